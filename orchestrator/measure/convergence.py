"""How long flows and forwarding tables took to settle after each event."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping

from orchestrator.measure.outages import (
    NO_MEMBER,
    NOT_SENDING,
    Outage,
    idle_windows,
    is_outage,
    losses,
    not_back,
    outages,
)
from orchestrator.measure.route_changes import route_convergence
from orchestrator.measure.timeline import NEVER_HAPPENED, Window, windows
from orchestrator.measure.traffic import NEVER, Traffic, udp_traffic
from orchestrator.plugins.meter import Meter, Value
from orchestrator.recording.folder import Recording


class FlowEventMeter(Meter):
    """`F.WORD.E`: a value for each flow and event."""

    sources = ("flows",)
    word: str

    def names(self) -> Iterable[str]:
        flows, events = self.lab.udp_flows, self.lab.events
        return (f"{flow.name}.{self.word}.{event.name}" for flow in flows for event in events)

    def unit(self, name: str) -> str:
        return "seconds"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        if not (spans := windows(recording)):
            return values
        for traffic in udp_traffic(recording):
            idle = idle_windows(traffic, spans)
            for index, value in enumerate(self.values(traffic, spans)):
                name = f"{traffic.flow.name}.{self.word}.{spans[index].event.name}"
                if not traffic.receivers_in(spans[index]):
                    value = NO_MEMBER
                values[name] = NOT_SENDING if index in idle else value
        return values

    def values(self, traffic: Traffic, spans: list[Window]) -> Iterable[Value]:
        """One for each window."""
        raise NotImplementedError


class FlowConvergenceMeter(FlowEventMeter):
    word = "convergence"

    def values(self, traffic: Traffic, spans: list[Window]) -> Iterator[Value]:
        spans = _as_met(traffic, spans)
        # For each window: the latest end of an outage that counts to it, and whose it was.
        worst = [(window.start, "") for window in spans]
        present = [set(traffic.receivers_in(window)) for window in spans]
        for receiver in traffic.arrivals:
            for index, over in _ends_of_outages(traffic, receiver, spans):
                if over > worst[index][0] and receiver in present[index]:
                    worst[index] = (over, receiver)
        for window, (over, receiver) in zip(spans, worst, strict=True):
            if over >= window.end:
                yield not_back(receiver, window)
            else:
                yield round(over - window.start, 9)


def _as_met(traffic: Traffic, spans: list[Window]) -> list[Window]:
    """An event that was slow counts from the flow's first loss, if that came before its end."""
    if not any(window.doubt for window in spans):
        return spans
    firsts = sorted(each.first for node in traffic.arrivals for each in outages(traffic, node))
    firsts.append(NEVER)
    met = []
    for window in spans:
        start = min(window.start, firsts[bisect_left(firsts, window.began)])
        met.append(window._replace(start=start, doubt=start - window.began))
    return met


def _ends_of_outages(
    traffic: Traffic, receiver: str, spans: list[Window]
) -> Iterator[tuple[int, float]]:
    """Each outage's end, after the index of each window that it counts to."""
    ends = [window.end for window in spans]
    # Runs that are too short for an outage, and were still going on when a window ended.
    unfinished: list[tuple[int, Outage]] = []
    longest_finished = 0
    for loss in losses(traffic, receiver):
        counts, finished = is_outage(traffic, loss), loss.over != NEVER
        for index in range(bisect_right(ends, loss.first), len(spans)):
            window = spans[index]
            if loss.precedes(window.began):
                break
            if loss.covers(window):
                finished = False
                yield index, NEVER
            elif _lost_to_next_event(loss, window):
                continue
            elif counts:
                yield index, loss.over
            elif loss.after >= window.end:
                finished = False
                unfinished.append((index, loss))
        if finished and not counts:
            longest_finished = max(longest_finished, loss.lost)
    # One that is longer than any loss by chance may be the start of an outage.
    yield from ((index, NEVER) for index, loss in unfinished if loss.lost > longest_finished)


def _lost_to_next_event(loss: Outage, window: Window) -> bool:
    """Whether its packets may have been in flight when the next event happened."""
    return loss.first >= window.end - loss.slack and loss.over > window.end


class RouteConvergenceMeter(Meter):
    sources = ("routes",)

    def names(self) -> Iterable[str]:
        return (f"routes.convergence.{event.name}" for event in self.lab.events)

    def unit(self, name: str) -> str:
        return "seconds"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        for window, value in route_convergence(recording):
            values[f"routes.convergence.{window.event.name}"] = value
        return values
