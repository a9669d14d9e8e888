"""The `rpl` kind, and the `global_repair` verb."""

import compileall
import ipaddress
import random
import shlex
import sys
from collections.abc import Callable
from functools import cache

from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Lab, Node, Step
from orchestrator.lab.plan import NodePlan, Process, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import NodeName
from orchestrator.needs import Needs
from orchestrator.paths import PACKAGE
from orchestrator.plugins import parts
from orchestrator.plugins.base import Action
from orchestrator.plugins.meter import Meter
from orchestrator.protocols.linux.kind import ProgramKind
from orchestrator.protocols.rpl import arguments, mesh, meters
from orchestrator.protocols.rpl.keys import ROOT_KEYS, MoteKeys
from orchestrator.protocols.rpl.mote import settings as mote_settings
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
        keys.for_daemon()
        for key in ROOT_KEYS:
            if key in keys.model_fields_set and not keys.root:
                raise Refusal("only the root takes this key; the others learn it from DIOs", key)
        if not mesh.radio_ends(lab, node.name):
            raise ValueError(f'"{node.name}" needs a link with "medium: radio"')
        # A mote goes by its address in the DODAG, and its default route is its parent.
        node.loopbacks = list(keys.loopback)
        if keys.gateway is None:
            node.gateways = []
        members = mesh.meshes(lab).members[node.name]
        if node.name == members[0]:
            _check_mesh(lab, members)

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
        super().plan(lab, node, plan)

    def _daemon_settings(self, lab: Lab, name: str) -> mote_settings.Settings:
        found = mesh.meshes(lab)
        root = next(member for member in found.members[name] if _is_root(lab, member))
        schedule = static_schedule(root, found.neighbours)
        settings = self.settings.for_daemon()._replace(
            seed=lab.seed,
            slot=schedule.shared[name],
            cells={mesh.eui64(lab, to): slots for to, slots in schedule.cells[name].items()},
        )
        if name != root:
            return settings
        prefix = ipaddress.ip_network(lab.links[mesh.radio_ends(lab, name)[0].link].subnets[0])
        return settings._replace(
            slotframe=schedule.slotframe, prefix=prefix.network_address.packed[:8]
        )


def _check_mesh(lab: Lab, members: list[str]) -> None:
    roots = [name for name in members if _is_root(lab, name)]
    if not roots:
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
