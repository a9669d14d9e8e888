"""The seam for what links are made of, and the state that a driver gives each link."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from orchestrator.lab.model import Impairment, Link

if TYPE_CHECKING:
    from orchestrator.runner.rig import Rig


@dataclass
class LinkState:
    """What events have done to a link. Ends go by their place in `link.ends`."""

    link: Link
    # Of what each end sends.
    impairments: list[Impairment]
    # Ends on different islands do not hear each other, as in a partition.
    islands: list[Hashable]
    # Ends without carrier.
    cut: set[int] = field(default_factory=set)
    # Ends whose frames are dropped.
    muted: set[int] = field(default_factory=set)
    # Ends without carrier because a node has no power. A `repair` does not bring it back.
    unpowered: set[int] = field(default_factory=set)

    @classmethod
    def at_start(cls, link: Link) -> "LinkState":
        ends = range(len(link.ends))
        impairments = [replace(each) for each in link.impairments]
        return cls(link, impairments, [0 for _ in ends], set(ends if link.down else ()))

    def passes(self, sender: int, receiver: int) -> bool:
        blocked = sender in self.muted or sender in self.cut or receiver in self.cut
        return not blocked and self.islands[sender] == self.islands[receiver]


class Driver:
    """Makes one medium's links in the runner. It writes each transmission to `rig.capture`."""

    # Seconds between the runner's own neighbour queries, where two at once would collide.
    query_gap = 0.0

    def __init__(self, rig: "Rig", links: list[Link]) -> None:
        self.rig, self.links = rig, links

    async def create(self) -> None:
        """Give the nodes their interfaces and addresses. `apply` follows, for every link."""
        raise NotImplementedError

    async def apply(self, states: list[LinkState]) -> None:
        """Make these links behave as their states say."""
        raise NotImplementedError

    def restart(self, nodes: Sequence[str]) -> None:
        """These nodes start afresh, whether or not they were stopped."""

    async def catch_up(self) -> int:
        """Write all frames so far to the capture. Returns how many it has missed in all."""
        return 0
