"""The kinds `sturp` and `sturp-eager`."""

import ipaddress
import os
import shlex
import sys
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from orchestrator.lab.model import Call, Lab, Node, first_address
from orchestrator.lab.plan import NodePlan, Process, Sample
from orchestrator.lab.values import Line, OneOrMore, Prefix, Seconds
from orchestrator.needs import SYSTEM_PATH, Needs
from orchestrator.paths import PACKAGE
from orchestrator.protocols.mesh import MeshKeys, MeshKind, cost_of, type_of
from orchestrator.protocols.sturp import addresses, settings, wire
from orchestrator.protocols.sturp.topology import MAX_NODES

COMMAND = [sys.executable, "-I", "-S", str(PACKAGE / "launch.py"), str(__package__)]
SCRIPT, SCRIPT_FOLDER = "bin/sturp", "/run/sturp"


def _service(name: str) -> str:
    wire.service_extension(name)
    return name


class SturpKeys(MeshKeys):
    announce: OneOrMore[Prefix] = Field(default_factory=list)
    hold: Seconds | None = None
    refresh: Seconds = settings.REFRESH
    services: OneOrMore[Annotated[Line, AfterValidator(_service)]] = Field(default_factory=list)
    sequence: int | None = Field(None, ge=0, le=65535)
    flood_reduction: bool = True

    @model_validator(mode="after")
    def _timers_fit(self) -> Self:
        settings.check_timers(self.hello, self.hold, self.refresh)
        return self


def router_id(node: Node) -> str:
    return first_address(node.loopbacks, 6) or f"fd00:ffff::{node.index + 1:x}"


class SturpKind(MeshKind[SturpKeys]):
    Settings = SturpKeys
    protocol = "sturp"
    eager: ClassVar[bool] = False

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ipv6", "tun")

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self.refuse_clashes(["sturp"], [SCRIPT])
        self.links(lab, node)
        if not first_address(node.loopbacks, 6):
            node.loopbacks.append(f"{router_id(node)}/128")
        if node.index >= MAX_NODES and sum(self.speaks(lab, n) for n in lab.nodes) > MAX_NODES:
            raise ValueError(f"a lab has at most {MAX_NODES:,} STURP nodes")
        if len(self.neighbours(lab, node.name)) > wire.MAX_LINKS:
            raise ValueError(f"a STURP node has at most {wire.MAX_LINKS} neighbours")
        extensions = [wire.prefix_extension(addresses.prefix(p)) for p in self._more(lab, node)]
        extensions += map(wire.service_extension, self.settings.services)
        wire.check_size(wire.Table(b"", 0, (), tuple(extensions)))

    def _more(self, lab: Lab, node: Node) -> list[str]:
        """The prefixes that it announces beside its ID."""
        own = ipaddress.ip_network(router_id(node))
        prefixes = dict.fromkeys([*self.prefixes(lab, node.name), *self.settings.announce])
        return [p for p in prefixes if ipaddress.ip_network(p) != own]

    def _arguments(self, lab: Lab, node: Node) -> list[str]:
        keys = self.settings
        words = [router_id(node)]
        words += [f"{n}:{type_of(k)}:{cost_of(k)}" for n, k in self.links(lab, node).items()]
        given = {key: getattr(keys, key) for key in ("hello", "hold", "refresh", "sequence")}
        words += [f"--{key}={value}" for key, value in given.items() if value is not None]
        words += [f"--service={name}" for name in keys.services]
        words += [f"--prefix={prefix}" for prefix in self._more(lab, node)]
        if not keys.flood_reduction:
            words.append("--no-flood-reduction")
        words += [f"--seed={lab.seed}", "--catch=::/0"]
        if source := first_address(node.loopbacks, 4):
            words += [f"--source={source}", "--catch=0.0.0.0/0"]
        return [*words, "--eager"] if self.eager else words

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        plan.processes.append(Process("sturp", [*COMMAND, "daemon", *self._arguments(lab, node)]))
        plan.files[SCRIPT] = f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n'
        plan.run_folders.append(SCRIPT_FOLDER)
        plan.binds[SCRIPT_FOLDER] = os.path.dirname(SCRIPT)
        plan.env["PATH"] = f"{SCRIPT_FOLDER}:{os.environ.get('PATH') or '/usr/bin'}:{SYSTEM_PATH}"
        peers = {name: router_id(lab.nodes[name]) for name in self.neighbours(lab, node.name)}
        wanted = {"neighbours": peers, "prefixes": self.wanted_routes(lab, node)}
        plan.probes.append(Call(f"{__package__}.probes:synchronised", wanted))
        plan.backlogs.append(Call(f"{__package__}.probes:held"))
        sample = Call(f"{__package__}.probes:summary")
        plan.samples.append(Sample("sturp", sample, every=max(self.settings.hello, 1.0)))
        super().plan(lab, node, plan)


class EagerKind(SturpKind):
    """Floods every change."""

    eager = True
