"""The `rpl` kind, and the `global_repair` verb."""

import compileall
import ipaddress
import random
import shlex
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Lab, Node, Step
from orchestrator.lab.plan import NodePlan, Process, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import NodeName
from orchestrator.media.radio.transceivers import has_airtime
from orchestrator.needs import Needs
from orchestrator.paths import PACKAGE
from orchestrator.plugins import parts
from orchestrator.plugins.base import Action
from orchestrator.plugins.meter import Meter
from orchestrator.protocols.linux.kind import ProgramKind
from orchestrator.protocols.rpl import arguments, mesh, meters
from orchestrator.protocols.rpl.keys import MoteKeys
from orchestrator.protocols.rpl.mote import settings as mote_settings
from orchestrator.protocols.rpl.mote_meters import RADIO_SAMPLE
from orchestrator.protocols.rpl.schedule import static_schedule

PROGRAM = [sys.executable, "-I", "-S", str(PACKAGE / "launch.py"), "orchestrator.protocols.rpl"]
PROBES = "orchestrator.protocols.rpl.probes"
PROCESS = CLIENT = "mote"
# Each sample wakes every mote, so a long run takes them further apart.
MOST_SAMPLES = 100


def _is_root(lab: Lab, name: str) -> bool:
    node = lab.nodes[name]
    return node.is_a(mesh.KIND) and "root" in node.settings and _keys(lab, name).root


def _keys(lab: Lab, name: str) -> MoteKeys:
    keys: MoteKeys = parts.kind_of(lab, lab.nodes[name]).settings
    return keys


@cache
def _compile() -> None:
    """A guest cannot write bytecode, so each mote would compile the daemon afresh."""
    compileall.compile_dir(PACKAGE / "protocols" / "rpl", quiet=2)


class MoteKind(ProgramKind[MoteKeys]):
    Settings = MoteKeys
    raw_radio = True

    def routes(self) -> bool:
        """A mote forwards in its daemon. Only the root's kernel does, to and from wires."""
        return self.settings.root if self.settings.forward is None else self.settings.forward

    def radio_defaults(self) -> dict[str, Any]:
        if self.settings.mac != "csma":
            return {"promiscuous": False}
        # The transceiver makes one attempt, since the mote pauses before it tries again.
        return {"csma": True, "ack": True, "reports": True, "retries": 0}

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ipv6", "tun")

    def prepare(self, say: Callable[[str], None]) -> None:
        _compile()

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return meters.of(lab)

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self.refuse_clashes([PROCESS], [CLIENT])
        keys = self.settings
        keys.refuse_conflicts()
        if not mesh.radio_ends(lab, node.name):
            raise ValueError(
                f'"{node.name}" needs a link with "medium: radio", or a position in a field'
            )
        # A mote goes by its address in the DODAG, and its default route is its parent.
        node.loopbacks = list(keys.loopback)
        if keys.gateway is None:
            node.gateways = []
        members = mesh.meshes(lab).members[node.name]
        if node.name == members[0]:
            _check_mesh(lab, members)
        if keys.mac != (first := _keys(lab, members[0]).mac):
            reason = f'"{members[0]}" has "mac: {first}", and the motes of a mesh need the same'
            raise Refusal(reason, *(["mac"] if "mac" in keys.model_fields_set else []))

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        radio = mesh.radio_ends(lab, node.name)[0]
        words = arguments.words(self._daemon_settings(lab, node.name))
        plan.processes.append(Process(PROCESS, [*PROGRAM, "run", radio.name, radio.mac, *words]))
        plan.files[CLIENT] = f'#!/bin/sh\nexec {shlex.join(PROGRAM)} "$@"\n'
        plan.probes.append(Call(f"{PROBES}:attached"))
        plan.backlogs.append(Call(f"{PROBES}:queued"))
        if self.settings.root:
            others = [name for name in mesh.meshes(lab).members[node.name] if name != node.name]
            addresses = [mesh.radio_ends(lab, name)[0].address(6) for name in others]
            plan.probes.append(Call(f"{PROBES}:reaches", {"addresses": addresses}))
        every = max(1.0, lab.duration / MOST_SAMPLES)
        plan.samples.append(Sample("rpl", Call(f"{PROBES}:parents"), every))
        plan.samples.append(Sample(RADIO_SAMPLE, Call(f"{PROBES}:radio")))
        super().plan(lab, node, plan)

    def _daemon_settings(self, lab: Lab, name: str) -> mote_settings.Settings:
        found = mesh.meshes(lab)
        settings = self.settings.for_daemon()._replace(
            seed=lab.seed, airtime=lab.derived(has_airtime)
        )
        root = next((member for member in found.members[name] if _is_root(lab, member)), None)
        if root is None:
            return settings
        if name == root:
            link = lab.links[mesh.radio_ends(lab, name)[0].link]
            prefix = ipaddress.ip_network(link.subnets[0]).network_address.packed[:8]
            settings = settings._replace(prefix=prefix)
        root_keys = _keys(lab, root)
        if root_keys.objective not in mote_settings.OBJECTIVES:
            settings = settings._replace(objective=root_keys.for_daemon().objective)
        if settings.mac == "csma":
            return settings
        # Another stack cannot be expected to know the autonomous cells.
        mixed = name in found.mixed
        schedule = root_keys.schedule or ("static" if mixed else "autonomous")
        if schedule == "static":
            if self.settings.retries is None:
                settings = settings._replace(retries=mote_settings.Settings().retries)
            return _with_static_cells(lab, name, root, settings)
        if name != root:
            return settings
        length = root_keys.slotframe or mote_settings.SLOTFRAMES[schedule]
        return settings._replace(schedule=schedule, slotframe=length)


def _with_static_cells(
    lab: Lab, name: str, root: str, settings: mote_settings.Settings
) -> mote_settings.Settings:
    found = mesh.meshes(lab)
    schedule, neighbours = static_schedule(root, found.neighbours), found.neighbours[name]
    listening = sum(1 + len(schedule.cells[other].get(name, ())) for other in neighbours)
    return settings._replace(
        slot=schedule.shared[name],
        cells={mesh.eui64(lab, to): slots for to, slots in schedule.cells[name].items()},
        listening=0 if name in found.mixed else listening,
        slotframe=schedule.slotframe if name == root else settings.slotframe,
    )


def _check_mesh(lab: Lab, members: list[str]) -> None:
    roots = [name for name in members if _is_root(lab, name)]
    if not roots and members[0] not in mesh.meshes(lab).mixed:
        raise ValueError(f'no mote that "{members[0]}" can reach by radio has "root: true"')
    if len(roots) > 1:
        raise ValueError(f'"{roots[0]}" and "{roots[1]}" are both roots; a mesh has one')
    links = {end.link for name in members for end in mesh.radio_ends(lab, name)}
    prefixes = sorted({subnet for link in links for subnet in lab.links[link].subnets})
    if len(prefixes) > 1:
        raise ValueError(f"a mesh has one prefix, and its links have {' and '.join(prefixes[:2])}")


class GlobalRepairKeys(EventKeys):
    global_repair: NodeName


class GlobalRepair(Action[GlobalRepairKeys]):
    Settings = GlobalRepairKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        root = self.settings.global_repair
        if not _is_root(lab, root):
            raise Refusal(f'"{root}" is not an rpl node with "root: true"', "global_repair")
        return [Step(f"global repair at {root}", Call(f"{PROBES}:repair_globally", {"root": root}))]

    @classmethod
    def faults(cls, lab: Lab) -> list[tuple[str, dict[str, str], None]]:
        return [(name, {"global_repair": name}, None) for name in lab.nodes if _is_root(lab, name)]
