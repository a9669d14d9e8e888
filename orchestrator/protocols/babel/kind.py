"""The `babel` kind."""

import subprocess
from functools import cache
from typing import Self

from pydantic import Field, model_validator

from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.values import Line, OneOrMore, Seconds
from orchestrator.needs import IP, Needs, Program
from orchestrator.plugins.templates import render
from orchestrator.protocols.mesh import RADIO, MeshKeys, MeshKind, cost_of

BABELD = Program("babeld", "babeld")
CONFIG = "babeld.conf"
# Babel sends intervals as 16 bits of centiseconds, and an IHU's is three Hellos.
SHORTEST, LONGEST_HELLO, LONGEST_REFRESH = 0.01, 218.0, 655.0
# A killed babeld leaves its routes, and the next one cannot replace them.
START = 'for v in -4 -6; do ip $v route flush proto babel 2>/dev/null; done; exec "$@"'


class BabelKeys(MeshKeys):
    refresh: Seconds | None = None
    config: OneOrMore[Line] = Field(default_factory=list)

    @model_validator(mode="after")
    def _timers_fit(self) -> Self:
        if not SHORTEST <= self.hello <= LONGEST_HELLO:
            raise ValueError(f'"hello" should be from {SHORTEST:g}s to {LONGEST_HELLO:g}s')
        if self.refresh is not None and not self.hello <= self.refresh <= LONGEST_REFRESH:
            raise ValueError(f'"refresh" should be from "hello" to {LONGEST_REFRESH:g}s')
        return self


@cache
def _version() -> str:
    if (path := BABELD.find()) is None:
        return "missing"
    done = subprocess.run([path, "-V"], capture_output=True, text=True, check=False)
    return (done.stdout + done.stderr).strip().removeprefix("babeld-")


class BabelKind(MeshKind[BabelKeys]):
    Settings = BabelKeys
    protocol = "babel"

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ipv6", BABELD, IP)

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self.refuse_clashes(["babeld"], [CONFIG])
        if not self.links(lab, node):
            raise ValueError("babeld needs at least one link")

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        plan.ipv6 = True
        plan.files[CONFIG] = render(
            "babel/babeld.conf.j2",
            keys=self.settings,
            interfaces=[
                (name, link.is_a(RADIO), cost_of(link))
                for name, link in self.links(lab, node).items()
            ],
            prefixes=self.prefixes(lab, node.name),
            loopbacks=[address.partition("/")[0] for address in node.loopbacks],
        )
        argv = ["/bin/sh", "-c", START, "sh", BABELD.name, "-c", CONFIG]
        plan.processes.append(Process("babeld", argv, stale=["/run/babeld.sock"]))
        wanted = {"prefixes": self.wanted_routes(lab, node)}
        plan.probes.append(Call(f"{__package__}.probes:has_routes", wanted))
        plan.versions["babeld"] = _version()
        super().plan(lab, node, plan)
