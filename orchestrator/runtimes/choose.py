"""Decides what each node of a lab is made of, and plans the lab accordingly."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.lab.model import Call, Lab
from orchestrator.lab.plan import Plan
from orchestrator.machines.base import Say
from orchestrator.needs import Needs
from orchestrator.plugins import parts, planning
from orchestrator.runner import sidecar

if TYPE_CHECKING:
    from orchestrator.runtimes.docker.planning import Containers

RUNTIMES = ("netns", "docker", "mininet")


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


class Placement:
    """`runtime` is what the user asked for. With None, a node with an image is a container."""

    def __init__(self, lab: Lab, runtime: str | None, say: Say) -> None:
        if runtime not in (None, *RUNTIMES):
            raise BadInput(f'no runtime "{runtime}"{suggest(str(runtime), RUNTIMES)}')
        self.lab, self.name, self._say = lab, runtime or "netns", say
        self._containers: Containers | None = None
        # Nodes whose optional image is not used.
        self._stand_ins: list[str] = []
        if runtime == "mininet":
            from orchestrator.runner.runtimes.mininet import library

            library.require()
        if runtime == "docker" or any("image" in node.features for node in lab.nodes.values()):
            self._place_containers(runtime)

    def _place_containers(self, runtime: str | None) -> None:
        from orchestrator.runtimes.docker import engine, feature
        from orchestrator.runtimes.docker.planning import Containers

        lab = self.lab
        keys = {name: feature.image_of(lab, node) for name, node in lab.nodes.items()}
        required = [n for n, k in keys.items() if runtime == "docker" or (k and not k.optional)]
        optional = [name for name, image in keys.items() if image and name not in required]
        if runtime == "mininet" and required:
            raise BadInput(f"Mininet has no containers, and an image is on {_listed(required)}")
        if runtime in ("netns", "mininet"):
            optional = self._stand_in(optional, f"--runtime {runtime}")
        try:
            client = engine.connect() if required or optional else None
        except engine.NoEngine as error:
            if required:
                raise
            client, optional = None, self._stand_in(optional, error.cause)
        if client:
            self._containers = Containers(lab, client, self._say)
            for name in [*required, *optional]:
                self._containers.add(lab.nodes[name])
            self.name = "docker" if len(self._containers.names) == len(lab.nodes) else self.name

    def _stand_in(self, names: list[str], why: str) -> list[str]:
        self._stand_ins = names
        for kind in dict.fromkeys(self.lab.nodes[name].kind for name in names):
            own = [name for name in names if self.lab.nodes[name].kind == kind]
            what = parts.kind_of(self.lab, self.lab.nodes[own[0]]).stand_in
            self._say(f"notice: no images are used ({why}): {what} on {_listed(own)}")
        return []

    def kernel_and_clock(self, kernel: str, clock: str | None) -> tuple[str, str | None]:
        """From those that were asked for. A clock of None is the machine's usual one."""
        usual = None if kernel == "host" else self.lab.clock
        if not self._containers:
            return kernel, clock or usual
        # The engine's threads spin for each other, and UML's virtual clock preempts no spinner.
        if clock == "virtual" and kernel == "uml":
            raise BadInput("containers stall UML's virtual clock: use --clock real, or qemu")
        if clock is None and usual == "virtual":
            self._say("notice: containers run on the real clock, unless you give --clock virtual")
        if kernel == "auto" and (clock == "virtual" or os.geteuid()):
            kernel = "uml" if clock != "virtual" and os.uname().machine == "x86_64" else "qemu"
            why = "on the virtual clock" if clock == "virtual" else "without root"
            self._say(f"notice: containers {why} take --kernel {kernel}")
        return kernel, clock or "real"

    @property
    def containers(self) -> list[str]:
        return list(self._containers.names) if self._containers else []

    def needs(self) -> Needs:
        return planning.needs_of(self.lab, self.containers)

    def plan(self, machine: str) -> Plan:
        try:
            plan = self._plan_containers(machine) if self._containers else None
        finally:
            if self._containers:
                self._containers.client.close()
        plan = plan or planning.plan_lab(self.lab)
        for name in self._stand_ins:
            from orchestrator.runtimes.docker.planning import plan_stand_in

            plan_stand_in(self.lab, self.lab.nodes[name], plan.nodes[name])
        if self.name == "mininet":
            for node in plan.nodes.values():
                node.runtime = Call("orchestrator.runner.runtimes.mininet.host:MininetHost")
            if "wire" in plan.drivers:
                plan.drivers["wire"] = "orchestrator.media.wire.mininet:MininetWires"
        return plan

    def _plan_containers(self, machine: str) -> Plan:
        from orchestrator.machines.features import require_programs
        from orchestrator.runtimes.docker.dockerd import PROGRAMS

        assert self._containers
        if machine != "host":
            require_programs(PROGRAMS, "a container in a guest")
        elif os.geteuid():
            raise CannotRun("only root can wire containers; fix: sudo, or --kernel uml or qemu")
        plan = planning.plan_lab(self.lab, self._containers.installed())
        for name in self._containers.names:
            self._containers.plan(self.lab.nodes[name], plan.nodes[name], machine != "host")
        return plan

    def save(self, folder: Path) -> None:
        if self._containers:
            (folder / sidecar.FILE).write_text("orchestrator.runtimes.docker.sidecar")
