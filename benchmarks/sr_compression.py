"""How many labels compression saves against adjacency lists, and its speed on 1,000 routers.

The networks are Watts-Strogatz graphs of mean degree 4, with 5% of their links down. A circuit is a
pair of link-disjoint paths between random routers, and each path is compressed.
"""

import random
import sys
import time
from collections.abc import Callable
from statistics import mean

import networkx as nx

from orchestrator.protocols.sr.pce.search import disjoint_paths
from orchestrator.protocols.sr.pce.segments import compress, expand, labels_of
from orchestrator.protocols.sr.pce.topology import Hop, Link, Path, Router, Topology

CIRCUITS = 100
DOWN = 0.05
MOST_DEPTH_RATIO = 0.5
MOST_TIME_RATIO = 1.0


def views(size: int, most_metric: int) -> tuple[Topology, Topology]:
    """The network with all links restored, and as it is."""
    chance = random.Random(1)
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.1, seed=1)
    routers = {str(node): Router(str(node), node, 16000, 8000) for node in graph}
    restored, current = {}, {}
    for number, (a, b) in enumerate(graph.edges):
        link = Link(chance.randint(1, most_metric), 1000 + number)
        both = dict.fromkeys([Hop(str(a), str(b)), Hop(str(b), str(a))], link)
        restored |= both
        current |= both if chance.random() >= DOWN else {}
    return Topology(routers, restored), Topology(routers, current)


def intended_paths(view: Topology) -> list[Path]:
    chance, costs = random.Random(2), {hop: link.metric for hop, link in view.links.items()}
    ends = (chance.sample(sorted(view.routers), 2) for _ in range(CIRCUITS))
    return [path for a, b in ends for path in disjoint_paths(costs, a, b, 2, nodes=False)]


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def strays(made_for: Topology, repaired: Topology, paths: list[Path]) -> int:
    lists = (labels_of(made_for, path[0].source, compress(made_for, path)) for path in paths)
    return sum(expand(repaired, p[0].source, s) != p for p, s in zip(paths, lists, strict=True))


def depths(size: int, most_metric: int) -> bool:
    restored, current = views(size, most_metric)
    paths = intended_paths(current)
    hops = [len(path) for path in paths]
    resilient, naive = ([len(compress(v, path)) for path in paths] for v in (restored, current))
    ratio, moved = sum(resilient) / sum(hops), strays(restored, restored, paths)
    print(
        f"{size:5} routers, metrics 1 to {most_metric:<3}: adjacency list {mean(hops):4.1f} labels"
        f" (most {max(hops)}), compressed {mean(resilient):.1f} (most {max(resilient)}),"
        f" ratio {ratio:.2f}; naive {mean(naive):.1f}. Of {len(paths)} paths, repairs move"
        f" {moved} resilient and {strays(current, restored, paths)} naive"
    )
    return ratio <= MOST_DEPTH_RATIO and not moved


def speed() -> bool:
    restored, current = views(1000, 100)
    paths, graph = intended_paths(current), nx.DiGraph()
    graph.add_weighted_edges_from((*hop[:2], link.metric) for hop, link in restored.links.items())
    starts = []
    for path in paths:
        segments = compress(restored, path)[:-1]
        starts += [path[0].source, *(s if isinstance(s, str) else s.target for s in segments)]

    def from_scratch() -> None:
        for path in paths:
            restored.last_hops.cache_clear()
            compress(restored, path)

    ours = seconds(from_scratch)
    theirs = seconds(lambda: [nx.dijkstra_predecessor_and_distance(graph, s) for s in starts])
    print(
        f"1,000 routers: {ours / len(paths) * 1000:.2f} ms of CPU for a path with nothing cached;"
        f" networkx takes {theirs / len(paths) * 1000:.2f} ms for the same shortest-path trees;"
        f" ratio {ours / theirs:.2f}"
    )
    return ours / theirs <= MOST_TIME_RATIO


if __name__ == "__main__":
    held = [depths(size, metric) for size in (100, 1000) for metric in (1, 100)] + [speed()]
    print(
        f"target: a depth ratio of at most {MOST_DEPTH_RATIO}, no resilient path moved,"
        f" a time ratio of at most {MOST_TIME_RATIO}: {'met' if all(held) else 'MISSED'}"
    )
    sys.exit(not all(held))
