"""Searches for paths over the hops that a policy may use."""

from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Set
from heapq import heappop, heappush

from orchestrator.protocols.sr.pce.topology import Hop, Path

# The metric of each usable hop.
Costs = Mapping[Hop, int]
_Leaving = Mapping[str, list[tuple[Hop, int]]]
# A router, and whether this is the side of it that links leave.
_Side = tuple[str, bool]


def paths_by_cost(costs: Costs, source: str, target: str) -> Iterator[Path]:
    """Every loop-free path, the cheapest first, by Yen's algorithm."""
    leaving = defaultdict(list)
    for hop, metric in costs.items():
        leaving[hop.source].append((hop, metric))
    first = _cheapest(leaving, source, target, set(), set())
    queue, seen, given = [(0, first)] if first else [], {first}, []
    while queue:
        given.append(path := heappop(queue)[1])
        yield path
        for place, hop in enumerate(path):
            root = path[:place]
            taken = {other[place] for other in given if other[:place] == root}
            spur = _cheapest(leaving, hop.source, target, {h.source for h in root}, taken)
            if spur and (found := root + spur) not in seen:
                seen.add(found)
                heappush(queue, (sum(costs[h] for h in found), found))


def _cheapest(
    leaving: _Leaving, source: str, target: str, closed: set[str], banned: Set[Hop]
) -> Path:
    queue: list[tuple[int, str, Path]] = [(0, source, ())]
    while queue:
        cost, node, path = heappop(queue)
        if node == target:
            return path
        if node not in closed:
            closed.add(node)
            for hop, metric in leaving[node]:
                if hop.target not in closed and hop not in banned:
                    heappush(queue, (cost + metric, hop.target, (*path, hop)))
    return ()


def disjoint_paths(costs: Costs, source: str, target: str, count: int, nodes: bool) -> list[Path]:
    """Up to `count` paths of least total cost that share no link, or with `nodes` no router.

    It is a minimum-cost flow, since the shortest path alone may block every second one.
    """
    # The residual graph: by tail, each arc's head and hop, and its cost. Each carries one path.
    arcs: defaultdict[_Side, dict[tuple[_Side, Hop | None], int]] = defaultdict(dict)
    for hop, metric in costs.items():
        # A cost above 0 keeps the flow from using a link in both directions.
        arcs[hop.source, nodes][(hop.target, False), hop] = max(metric, 1)
        if nodes:
            arcs[hop.target, False][(hop.target, True), None] = 0
    used: set[Hop] = set()
    for _ in range(count):
        came = _cheapest_arcs(arcs, (source, nodes))
        side = (target, False)
        while side in came:
            tail, crossed = came[side]
            arcs[side][tail, crossed] = -arcs[tail].pop((side, crossed))
            used ^= {crossed} if crossed else set()
            side = tail
    paths = list(_untangle(used, source, target))
    return sorted(paths, key=lambda path: (sum(costs[hop] for hop in path), path))


def _cheapest_arcs(
    arcs: Mapping[_Side, Mapping[tuple[_Side, Hop | None], int]], start: _Side
) -> dict[_Side, tuple[_Side, Hop | None]]:
    """Bellman-Ford, as an arc that undoes a path has a negative cost."""
    best, came, queue = {start: 0}, {}, deque([start])
    while queue:
        tail = queue.popleft()
        for (head, hop), cost in arcs[tail].items():
            if head not in best or best[tail] + cost < best[head]:
                best[head], came[head] = best[tail] + cost, (tail, hop)
                queue.append(head)
    return came


def _untangle(used: Set[Hop], source: str, target: str) -> Iterator[Path]:
    leaving = defaultdict(list)
    for hop in sorted(used, reverse=True):
        leaving[hop.source].append(hop)
    while leaving[source]:
        hops = [leaving[source].pop()]
        while hops[-1].target != target:
            hops.append(leaving[hops[-1].target].pop())
        yield tuple(hops)
