"""The faults that a lab can have, and a schedule of them as the events of a scenario."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from orchestrator.hunt.keys import KINDS, plugin_verbs, settings_of
from orchestrator.jsonable import Json
from orchestrator.lab.linktext import Port, find_ports, link_text
from orchestrator.lab.model import Lab, Link
from orchestrator.media.radio.schedule import starts_usable
from orchestrator.plugins import registry
from orchestrator.plugins.planning import plan_lab

LOSSES = ("20%", "50%", "80%")


@dataclass(frozen=True)
class Fault:
    """An event, and the one that undoes it. `at` counts from the end of the warm-up."""

    kind: str
    # The link or the node. Faults of one target never overlap.
    target: str
    begin: Json
    end: Json | None = None
    at: float = 0.0
    length: float = 0.0

    @property
    def over(self) -> float:
        return round(self.at + self.length, 3)


Schedule = Sequence[Fault]


def time_text(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + "s"


def events_of(schedule: Schedule, start: float) -> list[Json]:
    timed = [(fault.at, fault.begin) for fault in schedule]
    timed += [(fault.over, fault.end) for fault in schedule if fault.end]
    timed.sort(key=lambda each: each[0])
    return [{"at": time_text(start + at), **event} for at, event in timed]


def is_possible(schedule: Schedule) -> bool:
    for a, b in combinations(schedule, 2):
        overlap = a.at <= b.over and b.at <= a.over
        # A plug-in's event needs its node's programs, and nobody knows when those are back.
        needs_programs = (a.kind in KINDS) != (b.kind in KINDS)
        if a.target == b.target and (overlap or needs_programs):
            return False
    return True


def _wire_text(lab: Lab, link: Link) -> str:
    """With the interfaces only where the two nodes have several links."""
    text = " -- ".join(end.node for end in link.ends)
    return text if len(find_ports(lab, text)) == 2 else link_text(link)


class Catalog:
    """Every fault that the lab's `hunt` key allows, each at time 0."""

    def __init__(self, lab: Lab) -> None:
        settings = settings_of(lab)
        self.lab = lab
        allowed = settings.targets(lab)
        self._ports = allowed.ports
        self.nodes = [name for name in lab.nodes if name in allowed.nodes]
        # By its text, each wire and each port of a LAN.
        self.links = {text: link for link in lab.links for text in self._texts(link)}
        self.kinds = settings.settings.faults or [*KINDS, *plugin_verbs()]
        every = [*self._link_faults(), *self._node_faults(), *self._plugin_faults()]
        self.faults = [fault for fault in every if fault.kind in self.kinds]

    def _texts(self, link: Link) -> list[str]:
        ends = [end for n, end in enumerate(link.ends) if Port(link.index, n) in self._ports]
        if link.down or not ends or not starts_usable(self.lab, link):
            return []
        if link.lan:
            return [f"{end.node} -- {link.name}" for end in ends]
        return [_wire_text(self.lab, link)]

    def _link_faults(self) -> Iterator[Fault]:
        for text, link in self.links.items():
            repair = {"repair": text}
            if link.is_a("wire"):
                yield Fault("carrier", text, {"fail": text}, repair)
            yield Fault("silent", text, {"fail": text, "silent": True}, repair)
            if not link.lan:
                a, b = text.split(" -- ")
                for way in (f"{a} -> {b}", f"{b} -> {a}"):
                    yield Fault("one-way", text, {"fail": way}, {"repair": way})
            possible = registry.medium(link.medium).impairments
            if possible is None or "loss" in possible:
                before = [each.loss for each in link.impairments]
                # One event cannot give two directions different losses back.
                where = text if len(set(before)) == 1 else text.replace(" -- ", " -> ")
                restore = {"impair": where, "loss": before[0] or 0}
                for loss in LOSSES:
                    yield Fault("loss", text, {"impair": where, "loss": loss}, restore)

    def _node_faults(self) -> Iterator[Fault]:
        plan = plan_lab(self.lab)
        for name in self.nodes:
            daemons = [process.name for process in plan.nodes[name].processes if not process.once]
            if daemons or self.lab.nodes[name].router:
                for verb in ("kill", "stop"):
                    yield Fault("node", name, {verb: name}, {"restart": name})
            for daemon in daemons:
                which = {"process": daemon}
                yield Fault("daemon", name, {"kill": name, **which}, {"restart": name, **which})

    def _plugin_faults(self) -> Iterator[Fault]:
        for verb in plugin_verbs():
            for node, begin, end in registry.action(verb).faults(self.lab):
                if node in self.nodes:
                    yield Fault(verb, node, begin, end)

    def _crossing(self, group: Sequence[str]) -> list[Link]:
        links = [link for link in self.lab.links if not link.down]
        return [link for link in links if len({end.node in group for end in link.ends}) == 2]

    def partition(self, group: Sequence[str]) -> Fault | None:
        """None if it would cut nothing, or a link that may not be touched."""
        links = self._crossing(group)
        ports = {Port(link.index, end) for link in links for end in range(len(link.ends))}
        if "partition" not in self.kinds or not ports or not ports <= self._ports:
            return None
        members = [name for name in self.lab.nodes if name in group]
        return Fault("partition", "(partition)", {"partition": [members]}, {"heal": True})

    def simpler(self, fault: Fault) -> list[Fault]:
        """Those that do a part of what this one does, or do it more plainly."""
        if fault.kind not in KINDS:
            return []
        earlier = KINDS[: KINDS.index(fault.kind)]
        found = [f for f in self.faults if f.target == fault.target and f.kind in earlier]
        if fault.kind in ("node", "partition"):
            group = fault.begin["partition"][0] if fault.kind == "partition" else [fault.target]
            cut = {link.index for link in self._crossing(group)}
            silent = [f for f in self.faults if f.kind == "silent"]
            found += [f for f in silent if self.links[f.target].index in cut]
            smaller = (self.partition([n for n in group if n != left_out]) for left_out in group)
            found += filter(None, smaller)
        return [replace(each, at=fault.at, length=fault.length) for each in found]
