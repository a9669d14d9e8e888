"""The seam for what a node is made of."""

import contextlib
import os
import signal
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from orchestrator.runner import children
from orchestrator.runner.children import Child

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode


def kill_all_in(namespace: int, spared: Collection[int] = ()) -> None:
    """Every process that /proc shows in a network namespace."""
    own = os.fstat(namespace).st_ino
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with contextlib.suppress(OSError):
            if pid not in spared and os.stat(f"/proc/{pid}/ns/net").st_ino == own:
                os.kill(pid, signal.SIGKILL)


class Runtime:
    """Gives a node its namespaces. Links, processes and captures then work alike on all."""

    def __init__(self, node: "LiveNode") -> None:
        self.node = node

    async def create(self) -> int:
        """Make the node, and return a descriptor of its network namespace."""
        raise NotImplementedError

    def enter(self) -> None:
        """From the node's network namespace, move the runner into its files and its folder."""
        raise NotImplementedError

    def spawn(
        self, argv: Sequence[str], env: Mapping[str, str], streams: Sequence[int | str]
    ) -> Child:
        """Start a program on the node. `env` holds only what the lab adds."""
        with self.node.among_its_files():
            return children.spawn(argv, {**self.node.rig.env, **env}, streams)

    async def kill_strays(self) -> None:
        """Those that left their session, and shells. This /proc shows only the lab's own."""
        kill_all_in(self.node.namespace)

    async def close(self) -> None:
        """Remove whatever would outlive the runner."""
