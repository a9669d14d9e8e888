"""The verb `observe`, and the metrics of the packets that are sent from it to the next event."""

import random
from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Event, Lab, Step
from orchestrator.measure.delivery import NOTHING_ARRIVED, percentiles
from orchestrator.measure.loops import MAX_JOURNEYS, TOO_VARIED, LoopMeter
from orchestrator.measure.outages import NOT_SENDING
from orchestrator.measure.timeline import NEVER_HAPPENED, windows
from orchestrator.measure.traffic import NEVER, Traffic, traffic_of
from orchestrator.plugins.base import Action
from orchestrator.plugins.meter import Frame, Meter, Value
from orchestrator.recording.folder import Recording

VERB = "observe"
UNITS = {"sent": "count", "delivery": "ratio", "latency": "seconds"}


class ObserveKeys(EventKeys):
    observe: Literal[True] | None


class Observe(Action[ObserveKeys]):
    Settings = ObserveKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        return [Step(VERB, Call("orchestrator.hunt.live:observe"))]

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return [ObservedDeliveryMeter(lab), ObservedLoopMeter(lab)]


def _observations(lab: Lab) -> list[Event]:
    return [event for event in lab.events if event.verb == VERB]


def _packets(recording: Recording) -> Iterator[tuple[Traffic, str, list[int]]]:
    """For each flow and observation: the event's name, and the numbers of the packets sent."""
    for window in windows(recording):
        if window.event.verb == VERB:
            for traffic in traffic_of(recording):
                times = enumerate(traffic.departures)
                numbers = [n for n, time in times if window.start <= time < window.end]
                yield traffic, window.event.name, numbers


class ObservedDeliveryMeter(Meter):
    sources = ("flows",)

    def names(self) -> Iterable[str]:
        for flow in self.lab.flows:
            for event in _observations(self.lab):
                yield from (f"{flow.name}.{word}.{event.name}" for word in UNITS)
                if len(flow.receivers) > 1:
                    yield from (f"{flow.name}.delivery.{event.name}.{n}" for n in flow.receivers)

    def unit(self, name: str) -> str:
        return UNITS[name.split(".")[1]]

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        for traffic, event, numbers in _packets(recording):
            flow, sent = traffic.flow.name, len(numbers)
            latencies: list[float] = []
            for node, arrivals in traffic.arrivals.items():
                own = [arrivals[n] - traffic.departures[n] for n in numbers if arrivals[n] != NEVER]
                latencies += own
                if len(traffic.arrivals) > 1:
                    values[f"{flow}.delivery.{event}.{node}"] = _share(len(own), sent)
            values[f"{flow}.sent.{event}"] = sent
            values[f"{flow}.delivery.{event}"] = _share(
                len(latencies), sent * len(traffic.arrivals)
            )
            median = percentiles(latencies, 50)[0] if latencies else NOTHING_ARRIVED
            values[f"{flow}.latency.{event}"] = median
        return values


def _share(arrived: int, due: int) -> Value:
    return arrived / due if due else NOT_SENDING


class ObservedLoopMeter(LoopMeter):
    sources = ("capture", "flows")  # type: ignore[assignment]

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._first = min((event.at for event in _observations(lab)), default=0.0)

    def names(self) -> Iterable[str]:
        events = _observations(self.lab)
        return (f"{flow.name}.loops.{event.name}" for flow in self.lab.flows for event in events)

    def frame(self, frame: Frame) -> None:
        if frame.time >= self._first:
            super().frame(frame)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if len(self._last_hops) > MAX_JOURNEYS:
            return dict.fromkeys(self.names(), TOO_VARIED)
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        for traffic, event, numbers in _packets(recording):
            looped = self.looped(traffic.flow.index).keys() & numbers
            values[f"{traffic.flow.name}.loops.{event}"] = len(looped) if numbers else NOT_SENDING
        return values
