"""The metrics of a flow that stands for several, from many sources or over many ports."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cached_property

from orchestrator.lab.model import Flow, Lab
from orchestrator.measure.channel_changes import JoinMeter, LeaveMeter, worst
from orchestrator.measure.convergence import FlowConvergenceMeter
from orchestrator.measure.delivery import TOTALS, DeliveryMeter, totals
from orchestrator.measure.gaps import DuplicateMeter, GapMeter
from orchestrator.measure.goodput import GoodputMeter
from orchestrator.measure.loops import LoopMeter
from orchestrator.measure.streams import StreamMeter
from orchestrator.measure.traffic import traffic_of
from orchestrator.measure.transmissions import NeighbourMeter
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import Recording

SUMMED = ("sent", "duplicates", "goodput", "retransmissions", "loops", "frames")
AT_WORST = ("convergence", "gap", "join", "leave", "jitter")
METERS = (
    *(DeliveryMeter, GoodputMeter, StreamMeter, LoopMeter, NeighbourMeter),
    *(FlowConvergenceMeter, GapMeter, DuplicateMeter, JoinMeter, LeaveMeter),
)


def families(lab: Lab) -> dict[str, list[Flow]]:
    found = defaultdict(list)
    for flow in lab.flows:
        if flow.family:
            found[flow.family].append(flow)
    return dict(found)


class FamilyMeter(Meter):
    """It measures those that need the packets. `combine_families` adds the others."""

    sources = ("flows",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._families = families(lab)
        self._units: dict[str, str | None] = {}

    @cached_property
    def _meters(self) -> list[Meter]:
        return [meter(self.lab) for meter in METERS]

    def names(self) -> Iterable[str]:
        udp = (name for name, flows in self._families.items() if not flows[0].is_tcp)
        return [f"{name}.{suffix}" for name in udp for suffix in TOTALS]

    def known(self, wanted: Set[str]) -> Iterator[str]:
        """A family has what any of its flows has."""
        asked: dict[str, str] = {}
        for name in wanted if self._families else ():
            family, _, suffix = name.partition(".")
            asked |= {f"{flow.name}.{suffix}": name for flow in self._families.get(family, ())}
        for meter in self._meters if asked else ():
            self._units |= {asked[own]: meter.unit(own) for own in meter.known(asked.keys())}
        return (name for name in wanted if name in self._units)

    def unit(self, name: str) -> str | None:
        return self._units.get(name)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: list[Value] = []
        for flows in self._families.values():
            if not flows[0].is_tcp:
                values += totals([traffic_of(recording)[flow.index] for flow in flows])
        return dict(zip(self.names(), values, strict=True))


def combine_families(lab: Lab, values: dict[str, Value]) -> None:
    """Counts add up, and a time is the worst. What is unknown of one flow is unknown of all."""
    family_of = {flow.name: flow.family for flow in lab.flows if flow.family}
    parts = defaultdict[str, list[Value]](list)
    for name, value in values.items() if family_of else ():
        flow, _, suffix = name.partition(".")
        if flow in family_of:
            parts[f"{family_of[flow]}.{suffix}"].append(value)
    for name, found in parts.items():
        word = name.split(".")[1]
        if word in AT_WORST or (
            word in (*SUMMED, "delivery") and isinstance(worst(found), Missing)
        ):
            values[name] = worst(found)
        elif word in SUMMED:
            values[name] = sum(value for value in found if isinstance(value, int | float))
