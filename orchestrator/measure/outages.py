"""A receiver's runs of lost packets, and the windows in which a flow shows nothing."""

from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from orchestrator.measure.timeline import Window
from orchestrator.measure.traffic import MAX_INTERVAL_SLACK, NEVER, RECENT_PACKETS, Traffic
from orchestrator.plugins.meter import Missing

NOT_SENDING = Missing("the flow was not sending then")
NO_MEMBER = Missing("no receiver was in the group then")


class Outage(NamedTuple):
    # When its first and last packets were sent.
    first: float
    last: float
    # When the packet after it arrived, or `NEVER`.
    over: float
    # How long before an event a packet can be sent, and still be lost to it.
    slack: float
    lost: int
    # When the packets before and after it were sent, or -`NEVER` and `NEVER`.
    before: float
    after: float

    def precedes(self, time: float) -> bool:
        """Whether its last packet was due before this time, by the latencies around it."""
        following = self.over - self.after if self.over != NEVER else 0.0
        return self.last + max(self.slack, following) < time

    def covers(self, window: Window) -> bool:
        """Whether nothing arrived that was sent between the event's last step and the next."""
        return self.before < window.last_step <= self.last and self.after >= window.end


def losses(traffic: Traffic, receiver: str) -> Iterator[Outage]:
    """Every run of lost packets, however short."""
    margin = min(1 / traffic.flow.rate, MAX_INTERVAL_SLACK)
    recent = deque([0.0], maxlen=RECENT_PACKETS)
    lost, first, last, before = 0, 0.0, 0.0, -NEVER
    for departure, arrival in zip(traffic.meant[receiver], traffic.arrivals[receiver], strict=True):
        if arrival != NEVER:
            if lost:
                yield Outage(first, last, arrival, max(recent) + margin, lost, before, departure)
            lost, before = 0, departure
            recent.append(arrival - departure)
        elif departure != NEVER:
            first, last, lost = first if lost else departure, departure, lost + 1
    if lost:
        yield Outage(first, last, NEVER, max(recent) + margin, lost, before, NEVER)


def is_outage(traffic: Traffic, loss: Outage) -> bool:
    return loss.lost >= traffic.flow.outage * traffic.flow.rate - 1e-6


def outages(traffic: Traffic, receiver: str) -> Iterator[Outage]:
    """The runs that are as long as the flow's `outage`."""
    return (loss for loss in losses(traffic, receiver) if is_outage(traffic, loss))


def not_back(receiver: str, window: Window) -> Missing:
    limit = f'the next event, "{window.until}"' if window.until else "its end"
    return Missing(f"the flow had not come back to {receiver} by {limit}")


def idle_windows(traffic: Traffic, spans: Sequence[Window]) -> set[int]:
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
