"""A node as a set of namespaces, which sees the machine's programs and has its own /run."""

import contextlib
import os
import socket
from collections.abc import Mapping, Sequence

from orchestrator import namespaces
from orchestrator.paths import PACKAGE
from orchestrator.runner.children import Child
from orchestrator.runner.runtimes.base import Runtime
from orchestrator.systems import root


class Namespaces(Runtime):
    _others: tuple[int, ...] = ()

    async def create(self) -> int:
        try:
            return namespaces.create("net")
        finally:
            namespaces.enter(self.node.rig.hub["net"])

    def enter(self) -> None:
        # Most hosts never run a program, and so never pay for a copy of the mount table.
        if self._others:
            for descriptor in self._others:
                namespaces.enter(descriptor)
        else:
            made = namespaces.create("uts"), namespaces.create("mnt")
            socket.sethostname(self.node.name)
            self._mount()
            self._others = made
        os.chdir(self.node.folder)

    def spawn(
        self, argv: Sequence[str], env: Mapping[str, str], streams: Sequence[int | str]
    ) -> Child:
        # Events and probes name netrig's programs with the Python that read the lab.
        if "NETRIG_SITE" in env and str(PACKAGE / "launch.py") in argv[2:4]:
            argv = [root.PYTHON, *argv[1:]]
        return super().spawn(argv, env, streams)

    def _mount(self) -> None:
        node, folder = self.node, str(self.node.rig.folder)
        if node.plan.root:
            root.switch(node.plan.root, node.rig.plan.shown)
            namespaces.bind(f"{folder}/hosts", "/etc/hosts")
        # A container may forbid it. The node then sees the machine's interfaces in /sys.
        with contextlib.suppress(OSError):
            namespaces.mount("sysfs", "/sys", "sysfs")
        if node.plan.own_root:
            from orchestrator.runner.runtimes.overlays import cover_root

            binds = {target: str(node.folder / path) for target, path in node.plan.binds.items()}
            binds = {folder: folder, "/etc/hosts": f"{folder}/hosts", **binds}
            cover_root(binds, node.plan.read_only, ["/run/lock", *node.plan.run_folders])
            return
        os.chdir(folder)
        namespaces.mount("tmpfs", "/run", "tmpfs", options="mode=755")
        for path in ["/run/lock", *node.plan.run_folders]:
            os.makedirs(path, exist_ok=True)
        _uncover(folder)
        for target, source in node.plan.binds.items():
            namespaces.bind(str(node.folder / source), target)
            _uncover(folder)


def _uncover(folder: str) -> None:
    """Bring back the run folder, which is the current one, if a mount has hidden it."""
    if not os.path.exists(f"{folder}/plan.json"):
        os.makedirs(folder, exist_ok=True)
        namespaces.bind(".", folder)
