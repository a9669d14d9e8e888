"""How long flows and forwarding tables took to settle after each event."""

from array import array
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from orchestrator.measure.meter import Meter, Missing, Value
from orchestrator.measure.soundness import records
from orchestrator.measure.timeline import NEVER_HAPPENED, Window, windows
from orchestrator.measure.traffic import NEVER, Traffic, traffic_of
from orchestrator.recording.folder import Recording

MAX_INTERVAL_SLACK = 0.05
# The longest latency among this many packets before an outage stands for the path's.
RECENT_PACKETS = 8


class Outage(NamedTuple):
    # When its first and last packets were sent.
    first: float
    last: float
    # When the packet after it arrived, or `NEVER`.
    over: float
    # How long before an event a packet can be sent, and still be lost to it.
    slack: float


def outages(traffic: Traffic, receiver: str) -> Iterator[Outage]:
    flow = traffic.flow
    least = max(1, flow.outage * flow.rate - 1e-6)
    margin = min(1 / flow.rate, MAX_INTERVAL_SLACK)
    recent = deque([0.0], maxlen=RECENT_PACKETS)
    lost, first, last = 0, 0.0, 0.0
    for departure, arrival in zip(traffic.departures, traffic.arrivals[receiver], strict=True):
        if arrival != NEVER:
            if lost >= least:
                yield Outage(first, last, arrival, max(recent) + margin)
            lost = 0
            recent.append(arrival - departure)
        elif departure != NEVER:
            first, last, lost = first if lost else departure, departure, lost + 1
    if lost >= least:
        yield Outage(first, last, NEVER, max(recent) + margin)


class FlowConvergenceMeter(Meter):
    sources = ("flows",)

    def names(self) -> Iterable[str]:
        lab = self.lab
        return (f"{f.name}.convergence.{event.name}" for f in lab.flows for event in lab.events)

    def unit(self, name: str) -> str:
        return "seconds"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        if spans := windows(recording):
            for traffic in traffic_of(recording):
                for window, value in zip(spans, _convergence(traffic, spans), strict=True):
                    values[f"{traffic.flow.name}.convergence.{window.event.name}"] = value
        return values


def _as_met(traffic: Traffic, spans: list[Window]) -> list[Window]:
    """An event that was slow counts from the flow's first loss, if that came before its end."""
    if not any(window.doubt for window in spans):
        return spans
    losses = sorted(each.first for node in traffic.arrivals for each in outages(traffic, node))
    losses.append(NEVER)
    met = []
    for window in spans:
        start = min(window.start, losses[bisect_left(losses, window.began)])
        met.append(window._replace(start=start, doubt=start - window.began))
    return met


def _convergence(traffic: Traffic, spans: list[Window]) -> Iterator[Value]:
    spans = _as_met(traffic, spans)
    # For each window: the latest end of an outage that counts to it, and whose it was.
    worst = [(window.start, "") for window in spans]
    ends = [window.end for window in spans]
    for receiver in traffic.arrivals:
        for outage in outages(traffic, receiver):
            for index in range(bisect_right(ends, outage.first), len(spans)):
                window = spans[index]
                if outage.last < window.began - outage.slack:
                    break
                cut_by_next = outage.first >= window.end - outage.slack and outage.over > window.end
                if not cut_by_next and outage.over > worst[index][0]:
                    worst[index] = (outage.over, receiver)
    idle = _idle_windows(traffic, spans)
    for index, (window, (over, receiver)) in enumerate(zip(spans, worst, strict=True)):
        if index in idle:
            yield Missing("the flow was not sending then")
        elif over >= window.end:
            limit = f'the next event, "{window.until}"' if window.until else "its end"
            yield Missing(f"the flow had not come back to {receiver} by {limit}")
        else:
            yield round(over - window.start, 9)


def _idle_windows(traffic: Traffic, spans: list[Window]) -> set[int]:
    """Those that began before the flow did, or in which it sent nothing."""
    times = traffic.departures
    if traffic.sent < len(times):
        times = array("d", (time for time in times if time != NEVER))
    idle = set()
    for index, window in enumerate(spans):
        following = bisect_left(times, window.start)
        begun = following > 0 or traffic.flow.start <= window.event.at
        if not begun or following == len(times) or times[following] >= window.end:
            idle.add(index)
    return idle


class RouteConvergenceMeter(Meter):
    sources = ("routes",)

    def names(self) -> Iterable[str]:
        return (f"routes.convergence.{event.name}" for event in self.lab.events)

    def unit(self, name: str) -> str:
        return "seconds"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        if spans := windows(recording):
            changes = sorted(record["time"] for record in records(recording, "routes", time=float))
            for window in spans:
                before_end = bisect_left(changes, window.end)
                last = max(changes[before_end - 1], window.start) if before_end else window.start
                values[f"routes.convergence.{window.event.name}"] = round(last - window.start, 9)
        return values
