"""The runtimes whose nodes are namespaces that see the machine's programs."""

from orchestrator.errors import BadInput
from orchestrator.lab.model import Lab
from orchestrator.lab.names import listed
from orchestrator.lab.plan import Plan
from orchestrator.machines.base import Say
from orchestrator.plugins import registry
from orchestrator.plugins.runtime import RuntimePlanner
from orchestrator.runner.runtimes.mininet import library


class NetnsPlanner(RuntimePlanner):
    """The default: the runner makes each node's namespaces itself."""


class MininetPlanner(RuntimePlanner):
    runtime = "orchestrator.runner.runtimes.mininet.host:MininetHost"

    def __init__(self, lab: Lab, nodes: list[str], say: Say) -> None:
        super().__init__(lab, nodes, say)
        self.check()
        own = set(nodes)
        if others := [name for name in lab.nodes if name not in own]:
            raise BadInput(f"Mininet has no containers, and an image is on {listed(others)}")

    @classmethod
    def check(cls) -> str:
        library.require()
        return ""

    def plan(self, plan: Plan, machine: str) -> None:
        super().plan(plan, machine)
        for medium, driver in plan.drivers.items():
            if driver == registry.medium("wire").driver:
                plan.drivers[medium] = "orchestrator.media.wire.mininet:MininetWires"
