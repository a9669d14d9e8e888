"""`F.upstreams`: how many upstream routers carry a group, by the captured frames."""

from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from orchestrator.lab.model import Flow, Lab
from orchestrator.measure.timeline import NEVER_HAPPENED
from orchestrator.measure.traffic import traffic_of
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.protocols.pim.phases import Phase, endings, phases
from orchestrator.recording.folder import Recording

# By the number of hops from the receivers' routers.
TIERS = {1: "upstreams", 2: "upstreams.tier2"}
SILENT = Missing("the flow was not sending then")


def tiers_of(lab: Lab, flow: Flow) -> list[set[str]]:
    """The receivers' routers, the routers next to those, and so on."""

    def routers_beside(names: Iterable[str]) -> set[str]:
        ends = (end for name in names for end in lab.interfaces(name))
        return {peer.node for end in ends for peer in lab.peers(end) if lab.nodes[peer.node].router}

    routers = {name for name in flow.receivers if lab.nodes[name].router}
    tiers = [routers | routers_beside(set(flow.receivers) - routers)]
    for _ in TIERS:
        tiers.append(routers_beside(tiers[-1]).difference(*tiers))
    return tiers


class CarrierMeter(Meter):
    sources = ("capture", "flows")

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._flows = [flow for flow in lab.flows if flow.multicast]
        self._times: defaultdict[tuple[int, str], array[float]] = defaultdict(lambda: array("d"))

    def names(self) -> Iterable[str]:
        for ending in endings(self.lab) if self._flows else ():
            for tier in TIERS.values():
                yield from (f"{flow.name}.{tier}{ending}" for flow in self._flows)
                yield f"pim.mean.{tier}{ending}"

    def unit(self, name: str) -> str:
        return "number" if name.startswith("pim.mean.") else "count"

    def frame(self, frame: Frame) -> None:
        if frame.flow is None or not frame.flow.multicast:
            return
        # A wire's far end bears the load even if it forwards nothing. A LAN reaches everyone.
        reached = frame.addressees if len(frame.addressees) == 1 else ()
        for node in (frame.sender, *reached):
            self._times[frame.flow.index, node].append(frame.time)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        zero, spans = recording.info.zero or 0.0, phases(recording)
        counts: defaultdict[str, list[int]] = defaultdict(list)
        for flow in self._flows:
            sent = sorted(time - zero for time in traffic_of(recording)[flow.index].departures)
            for tier, routers in zip(TIERS.values(), tiers_of(self.lab, flow)[1:], strict=True):
                seen = [sorted(self._times.get((flow.index, name), ())) for name in routers]
                for ending, phase in spans.items():
                    count = _carriers(sent, seen, phase)
                    values[f"{flow.name}.{tier}{ending}"] = SILENT if count is None else count
                    counts[f"pim.mean.{tier}{ending}"] += [] if count is None else [count]
        return values | {name: fmean(found) if found else SILENT for name, found in counts.items()}


def _carriers(sent: list[float], seen: list[list[float]], phase: Phase) -> int | None:
    """Of the later half of the phase's packets, so that a tree has had time to move."""
    first, past = bisect_left(sent, phase.start), bisect_left(sent, phase.end)
    if first >= past:
        return None
    settled = sent[(first + past) // 2]
    return sum(bisect_left(times, settled) < bisect_left(times, phase.end) for times in seen)
