"""Decides what each node of a lab is made of, and plans the lab accordingly."""

from collections.abc import Collection
from pathlib import Path

from orchestrator.errors import BadInput, suggest
from orchestrator.lab.model import Lab
from orchestrator.lab.names import listed
from orchestrator.lab.plan import Plan
from orchestrator.machines.base import Say
from orchestrator.needs import Needs
from orchestrator.plugins import parts, planning, registry
from orchestrator.runtimes.docker.engine import NoEngine
from orchestrator.runtimes.docker.feature import image_of, plan_stand_in

DEFAULT, FOR_IMAGES = "netns", "docker"


class Placement:
    """`runtime` is what the user asked for. It gets all nodes but those that need an image."""

    def __init__(self, lab: Lab, runtime: str | None, say: Say) -> None:
        known = registry.names("runtimes")
        if runtime is not None and runtime not in known:
            raise BadInput(f'no runtime "{runtime}"{suggest(runtime, known)}')
        self.lab, self.name, self._say = lab, runtime or DEFAULT, say
        # Nodes whose optional image is not used.
        self._stand_ins: list[str] = []
        if registry.runtime(self.name).runs_images:
            self._place([])
            return
        images = {name: keys for name, node in lab.nodes.items() if (keys := image_of(lab, node))}
        optional = [name for name, keys in images.items() if keys.optional]
        if runtime is not None:
            self._do_without_images(optional, f"--runtime {runtime}")
        try:
            self._place([name for name in images if name not in self._stand_ins])
        except NoEngine as error:
            if len(optional) < len(images):
                raise
            self._do_without_images(optional, error.cause)
            self._place([])

    def _place(self, with_images: list[str]) -> None:
        taken = set(with_images)
        others = [name for name in self.lab.nodes if name not in taken]
        self._planners = [registry.runtime(self.name)(self.lab, others, self._say)]
        if with_images:
            self._planners.append(registry.runtime(FOR_IMAGES)(self.lab, with_images, self._say))
        if not others:
            self.name = FOR_IMAGES

    def _do_without_images(self, names: list[str], why: str) -> None:
        self._stand_ins = names
        by_kind: dict[str, list[str]] = {}
        for name in names:
            by_kind.setdefault(self.lab.nodes[name].kind, []).append(name)
        for own in by_kind.values():
            what = parts.container_spec(self.lab, self.lab.nodes[own[0]]).stand_in
            self._say(f"notice: no images are used ({why}): {what} on {listed(own)}")

    def kernel_and_clock(self, kernel: str, clock: str | None) -> tuple[str, str | None]:
        """From those that were asked for. A clock of None is the machine's usual one."""
        for planner in self._planners:
            kernel, clock = planner.kernel_and_clock(kernel, clock)
        if clock is None and kernel != "host":
            clock = self.lab.clock
        return kernel, clock

    @property
    def containers(self) -> list[str]:
        return [name for planner in self._planners if planner.runs_images for name in planner.nodes]

    def needs(self, in_systems: Collection[str] = ()) -> Needs:
        needs = planning.needs_of(self.lab, {*self.containers, *in_systems})
        for planner in self._planners:
            needs |= planner.needs()
        return needs

    def plan(self, machine: str) -> Plan:
        installed: dict[str, dict[str, bool]] = {}
        for planner in self._planners:
            installed |= planner.installed()
        plan = planning.plan_lab(self.lab, installed)
        for name in self._stand_ins:
            plan_stand_in(self.lab, self.lab.nodes[name], plan.nodes[name])
        for planner in self._planners:
            planner.plan(plan, machine)
        return plan

    def save(self, folder: Path) -> None:
        for planner in self._planners:
            planner.save(folder)
