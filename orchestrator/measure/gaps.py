"""What receivers saw after each event, beside loss: silence, and extra copies."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from orchestrator.measure.convergence import FlowEventMeter
from orchestrator.measure.outages import NO_MEMBER, losses, not_back
from orchestrator.measure.timeline import Window
from orchestrator.measure.traffic import NEVER, Traffic
from orchestrator.plugins.meter import Missing, Value

# A packet is overdue after this many of its flow's intervals.
OVERDUE = 1.5


class GapMeter(FlowEventMeter):
    word = "gap"

    def values(self, traffic: Traffic, spans: list[Window]) -> Iterator[Value]:
        by_receiver = {receiver: _gaps(traffic, receiver, spans) for receiver in traffic.arrivals}
        for index, window in enumerate(spans):
            gaps = [by_receiver[receiver][index] for receiver in traffic.receivers_in(window)]
            unknown = next((gap for gap in gaps if isinstance(gap, Missing)), None)
            yield unknown or max(gaps, default=NO_MEMBER)


def _gaps(traffic: Traffic, receiver: str, spans: list[Window]) -> list[Value]:
    arrivals = _in_order(traffic.arrivals[receiver])
    # Silence after the flow's last packet was due is no gap.
    due = arrivals[-1] if arrivals else NEVER
    ends, dead = [window.end for window in spans], set()
    for loss in losses(traffic, receiver):
        if loss.over == NEVER:
            due += loss.lost / traffic.flow.rate
        reached = range(bisect_right(ends, loss.first), len(spans))
        for index in reached:
            if spans[index].began > loss.last:
                break
            if loss.covers(spans[index]):
                dead.add(index)
    gaps: list[Value] = []
    for index, window in enumerate(spans):
        inside = arrivals[bisect_left(arrivals, window.start) : bisect_left(arrivals, window.end)]
        longest = max((b - a for a, b in pairwise(chain([window.start], inside))), default=0.0)
        still_open = min(window.end, due) - (inside[-1] if inside else window.start)
        if index in dead or still_open > max(longest, OVERDUE * traffic.interval):
            gaps.append(not_back(receiver, window))
        else:
            gaps.append(round(max(longest, still_open), 9))
    return gaps


def _in_order(times: Sequence[float]) -> Sequence[float]:
    """Without those that never came. Sorting takes four times the memory, and is seldom needed."""
    found = array("d", (time for time in times if time != NEVER))
    if any(b < a for a, b in pairwise(found)):
        return array("d", sorted(found))
    return found


class DuplicateMeter(FlowEventMeter):
    word = "duplicates"

    def unit(self, name: str) -> str:
        return "count"

    def values(self, traffic: Traffic, spans: list[Window]) -> Iterator[Value]:
        times = _in_order(traffic.copy_arrivals)
        for window in spans:
            yield bisect_left(times, window.end) - bisect_left(times, window.began)
