"""The seam for what nodes are made of, on the host's side. `runner.runtimes` has the other."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from orchestrator.lab.model import Call, Lab
from orchestrator.lab.plan import Plan
from orchestrator.needs import Needs


class RuntimePlanner:
    """Plans some nodes of one lab for a `--runtime`. Registered in `netrig.runtimes`."""

    # The `Runtime` that makes each of its nodes in the runner, as `module:Class`.
    runtime: ClassVar[str] = "orchestrator.runner.runtimes.netns:Namespaces"
    # Whether its nodes are containers, which take their programs from an image.
    runs_images: ClassVar[bool] = False

    def __init__(self, lab: Lab, nodes: list[str], say: Callable[[str], None]) -> None:
        """Raise BadInput for a lab that it cannot run, or CannotRun if something is missing."""
        self.lab, self.nodes, self.say = lab, nodes, say

    @classmethod
    def check(cls) -> str:
        """For `netrig doctor`: a note on what it found, or CannotRun with the fix."""
        return ""

    def needs(self) -> Needs:
        return Needs()

    def kernel_and_clock(self, kernel: str, clock: str | None) -> tuple[str, str | None]:
        """It may narrow those that were asked for. A clock of None is left to the lab."""
        return kernel, clock

    def installed(self) -> dict[str, dict[str, bool]]:
        """By node, the answers for `NodePlan.has` where they are not this machine's."""
        return {}

    def plan(self, plan: Plan, machine: str) -> None:
        """Change the finished plan. `machine` is `host`, `uml` or `qemu`."""
        for name in self.nodes:
            plan.nodes[name].runtime = Call(self.runtime)

    def save(self, folder: Path) -> None:
        """Add files to the run folder, before the runner starts."""
