"""A view of the network, and the shortest paths that routers find in it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from heapq import heappop, heappush
from typing import NamedTuple

KEPT_TREES = 1024


class Hop(NamedTuple):
    """One direction of a link. The subnet tells parallel links apart."""

    source: str
    target: str
    subnet: str = ""

    @property
    def reverse(self) -> "Hop":
        return Hop(self.target, self.source, self.subnet)


Path = tuple[Hop, ...]


def reverse(path: Path) -> Path:
    return tuple(hop.reverse for hop in reversed(path))


def nodes_of(path: Path) -> list[str]:
    return [path[0].source, *(hop.target for hop in path)]


@dataclass(frozen=True)
class Link:
    metric: int
    # The adjacency SID.
    label: int | None = None
    # What may be reserved, in bits a second. None if the IGP does not say.
    bandwidth: float | None = None


@dataclass(frozen=True)
class Router:
    address: str = ""
    # Its node SID, and the block of labels by which it knows those of others.
    index: int | None = None
    base: int = 0
    size: int = 0
    overloaded: bool = False


class Topology:
    """It never changes once made, so its shortest-path trees are kept."""

    def __init__(self, routers: dict[str, Router], links: dict[Hop, Link]) -> None:
        self.routers, self.links = routers, links
        self.leaving: dict[str, list[tuple[Hop, int]]] = {name: [] for name in routers}
        for hop, link in sorted(links.items()):
            self.leaving[hop.source].append((hop, link.metric))
        self.by_index = {r.index: name for name, r in routers.items() if r.index is not None}
        self.last_hops = lru_cache(KEPT_TREES)(self._last_hops)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Topology) and (self.routers, self.links) == (
            other.routers,
            other.links,
        )

    def with_memory(self, earlier: "Topology") -> "Topology":
        """The restored view: this one, and all that an earlier one had and this one lacks.

        A SID is remembered only until it is given to something else, as FRR soon does with the
        label of a link that is down.
        """
        routers = {
            name: replace(router, index=None) if router.index in self.by_index else router
            for name, router in earlier.routers.items()
        }
        for name, router in self.routers.items():
            # A router that restarts announces itself before its SIDs.
            if router.index is not None or name not in routers:
                routers[name] = replace(router, overloaded=False)
        taken = {(hop.source, link.label) for hop, link in self.links.items()}
        links = {
            hop: replace(link, label=None) if (hop.source, link.label) in taken else link
            for hop, link in earlier.links.items()
        }
        for hop, link in self.links.items():
            known = links.get(hop, link)
            bandwidth = known.bandwidth if link.bandwidth is None else link.bandwidth
            links[hop] = Link(link.metric, link.label or known.label, bandwidth)
        # A link that was first announced without its subnet is no second link.
        named = {Hop(hop.source, hop.target) for hop in links if hop.subnet} - self.links.keys()
        return Topology(routers, {hop: link for hop, link in links.items() if hop not in named})

    def _last_hops(self, source: str) -> dict[str, Hop | None]:
        """How the shortest paths from a router reach each other one. None where they tie."""
        tree: dict[str, Hop | None] = {}
        best, queue = {source: 0}, [(0, source)]
        while queue:
            cost, node = heappop(queue)
            if cost > best[node] or (node != source and self.routers[node].overloaded):
                continue
            for hop, metric in self.leaving[node]:
                target, total = hop.target, cost + metric
                known = best.get(target)
                if known is None or total < known:
                    best[target], tree[target] = total, hop
                    heappush(queue, (total, target))
                elif total == known:
                    tree[target] = None
        return tree

    def only_shortest_path(self, source: str, target: str) -> Path | None:
        """None if there is no path, or if traffic would spread over several."""
        tree, hops = self.last_hops(source), []
        while target != source:
            if (hop := tree.get(target)) is None:
                return None
            hops.append(hop)
            target = hop.source
        return tuple(reversed(hops))
