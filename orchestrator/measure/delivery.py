"""What a flow's receivers saw: delivery, duplicates, latency and jitter."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice, pairwise

from orchestrator.measure.traffic import Traffic, udp_traffic
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import Recording

NOTHING_SENT = Missing("the flow sent no packet")
NOTHING_DUE = Missing("no receiver was in the group while the flow was sent")
NOTHING_ARRIVED = Missing("no packet arrived")
# Each with its unit.
SUFFIXES = {
    "sent": "count",
    "delivery": "ratio",
    "duplicates": "count",
    "latency.p50": "seconds",
    "latency.p99": "seconds",
    "jitter": "seconds",
}
TOTALS = ("delivery", "duplicates", "latency.p50", "latency.p99")
SORTED_AT_ONCE = 1 << 18


class DeliveryMeter(Meter):
    sources = ("flows",)

    def names(self) -> Iterable[str]:
        return (f"{flow.name}.{suffix}" for flow in self.lab.udp_flows for suffix in SUFFIXES)

    def unit(self, name: str) -> str:
        return next(unit for suffix, unit in SUFFIXES.items() if name.endswith(f".{suffix}"))

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values = chain.from_iterable(map(_values, udp_traffic(recording)))
        return dict(zip(self.names(), values, strict=True))


class TotalMeter(Meter):
    """Over all flows' packets. A flow that is named `flows` keeps these names for itself."""

    sources = ("flows",)

    def names(self) -> Iterable[str]:
        if any("flows" in (flow.name, flow.family) for flow in self.lab.flows):
            return []
        return [f"flows.{suffix}" for suffix in TOTALS if self.lab.udp_flows]

    def unit(self, name: str) -> str:
        return SUFFIXES[name.partition(".")[2]]

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if not (names := self.names()):
            return {}
        return dict(zip(names, totals(udp_traffic(recording)), strict=True))


def totals(flows: list[Traffic]) -> list[Value]:
    """In the order of `TOTALS`."""
    due = sum(traffic.due(receiver) for traffic in flows for receiver in traffic.arrivals)
    delivered = sum(traffic.delivered for traffic in flows)
    nothing_due = NOTHING_DUE if any(traffic.sent for traffic in flows) else NOTHING_SENT
    values: list[Value] = [delivered / due if due else nothing_due]
    values.append(sum(traffic.duplicates for traffic in flows))
    if not delivered:
        return values + [NOTHING_ARRIVED if due else nothing_due] * 2
    latencies = (traffic.latencies(receiver) for traffic in flows for receiver in traffic.arrivals)
    return [*values, *percentiles(chain.from_iterable(latencies), 50, 99)]


def _values(traffic: Traffic) -> Iterator[Value]:
    """In the order of `SUFFIXES`."""
    yield traffic.sent
    yield from (values := totals([traffic]))
    yield _jitter(traffic) if traffic.delivered else values[-1]


def percentiles(seconds: Iterable[float], *percents: int) -> list[float]:
    """By nearest rank, to the nanosecond. It sorts in pieces, to hold 8 bytes for each value."""
    nanoseconds = (round(value * 1e9) for value in seconds)
    pieces = []
    while piece := sorted(islice(nanoseconds, SORTED_AT_ONCE)):
        pieces.append(array("q", piece))
    total = sum(map(len, pieces))

    def at_most(value: int) -> int:
        return sum(bisect_right(piece, value) for piece in pieces)

    span = range(min(piece[0] for piece in pieces), max(piece[-1] for piece in pieces) + 1)
    ranks = (-(-percent * total // 100) for percent in percents)
    return [span[bisect_left(span, rank, key=at_most)] / 1e9 for rank in ranks]


def _jitter(traffic: Traffic) -> Value:
    total, pairs = 0.0, 0
    for receiver in traffic.arrivals:
        for before, after in pairwise(traffic.latencies(receiver)):
            total += abs(after - before)
            pairs += 1
    return round(total / pairs, 9) if pairs else Missing("no receiver got two packets")
