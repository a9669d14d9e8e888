"""The `service` key of an `frr` node: FRR as its own init script would start it."""

import re
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from orchestrator.interop import init_commands
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.refusal import known
from orchestrator.lab.values import FileText, Keys, Line
from orchestrator.needs import Needs
from orchestrator.protocols.frr import daemons, daemons_file
from orchestrator.protocols.frr.router import FrrFeature, Router

DAEMONS_FILE = "frr/daemons"
_PROBES = "orchestrator.protocols.frr."
# RIP has no neighbours to wait for, and holds a triggered update back for up to 5 s.
RIP_QUIET = 6.0


def _daemon(name: str) -> str:
    return known(name, daemons.NAMES, "FRR daemon")


DaemonName = Annotated[Line, AfterValidator(_daemon)]


class ServiceKeys(Keys):
    daemons_file: FileText
    # The daemons that run. The node's own file cannot add to them, but its other keys can.
    run: list[DaemonName] = Field(default_factory=list)
    # Those that the node's commands configure through vtysh.
    typed: list[DaemonName] = Field(default_factory=list)
    # With the node, by one of the node's commands, or only if the user does it.
    start: Literal["boot", "command", "never"] = "boot"


class Service(FrrFeature[ServiceKeys]):
    Settings = ServiceKeys
    order: ClassVar[int] = 0
    # The lines that show what a configuration is for. Others, such as BFD's, only add to it.
    _PURPOSE = re.compile(r"router \w|mpls ldp|vrrp |ip(v6)? pim\b")

    def needs(self, lab: Lab) -> Needs:
        return daemons.needs([name for name in self.settings.run if name != "mgmtd"])

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        keys, file = self.settings, daemons_file.parse(self.settings.daemons_file)
        configured = {*router.daemons, *keys.typed}
        router.daemons = {name: file.daemon(name) for name in keys.run if name != "mgmtd"}
        router.daemons.setdefault("zebra", file.daemon("zebra"))
        router.handwritten |= set(keys.typed)
        router.unwatched |= router.daemons.keys() - configured
        if keys.start == "never":
            router.unwatched |= set(daemons.NAMES)

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys = self.settings
        plan.files[DAEMONS_FILE] = keys.daemons_file
        running = [process.name for process in plan.processes if process.name in daemons.NAMES]
        for process in plan.processes:
            if process.name in (*running, daemons.LOADER):
                process.on_demand = keys.start != "boot"
            if process.name == daemons.LOADER:
                process.report = Call("orchestrator.interop.failures:rejected_lines")
        init_commands.install(plan, init_commands.FOR_FRR)
        plan.services.append(Call("orchestrator.interop.frr_control:serve"))
        lines = daemons.commands(plan.files[daemons.FILES[0]])
        purposes = daemons.needed_by("\n".join(filter(self._PURPOSE.match, lines)))
        if keys.start == "never":
            plan.probes = [p for p in plan.probes if not p.target.startswith(_PROBES)]
            plan.shortfalls += ["FRR is configured, but no command starts it"] if purposes else []
            return
        if off := [name for name in purposes if name not in running]:
            names = " and ".join(off)
            plan.shortfalls.append(f"its daemons file leaves {names} off, which FRR is set up for")
        if {"ripd", "ripngd"} & set(purposes):
            plan.quiet = RIP_QUIET
