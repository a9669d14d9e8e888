"""The seam for what a node is made of."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode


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

    async def close(self) -> None:
        """Remove whatever would outlive the runner."""
