"""`F.goodput` of a UDP flow."""

from collections.abc import Iterable, Mapping

from orchestrator.measure.delivery import NOTHING_DUE, NOTHING_SENT
from orchestrator.measure.traffic import NEVER, Traffic, udp_traffic
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import Recording

UNKNOWN_SIZE = Missing("the firmware chooses the size of these packets")


class GoodputMeter(Meter):
    sources = ("flows",)

    def names(self) -> Iterable[str]:
        return (f"{flow.name}.goodput" for flow in self.lab.udp_flows)

    def unit(self, name: str) -> str:
        return "bits/s"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if recording.info.runtime == "simulator":
            return dict.fromkeys(self.names(), UNKNOWN_SIZE)
        return dict(zip(self.names(), map(_worst, udp_traffic(recording)), strict=True))


def _worst(traffic: Traffic) -> Value:
    rates = [_goodput(traffic, node) for node in traffic.arrivals if traffic.due(node)]
    return min(rates, default=NOTHING_DUE if traffic.sent else NOTHING_SENT)


def _goodput(traffic: Traffic, receiver: str) -> float:
    """Over the time that sending took, or that arriving did if a queue made that longer."""
    flow, arrivals = traffic.flow, traffic.arrivals[receiver]
    arriving = 0.0
    for start, end in traffic.memberships[receiver]:
        first = min((time for time in arrivals if start <= time < end), default=0.0)
        arriving += max((time for time in arrivals if start <= time < end), default=0.0) - first
    delivered = len(arrivals) - arrivals.count(NEVER)
    return round(8 * flow.size * delivered / max(traffic.due(receiver) / flow.rate, arriving), 3)
