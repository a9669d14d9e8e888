"""From an intended path to a short SID list, and from labels back to the path they take."""

from collections.abc import Sequence

from orchestrator.protocols.sr.pce.topology import Hop, Path, Topology

# A router's name stands for its node SID, and a hop for its adjacency SID.
Segment = str | Hop


class NoPath(Exception):
    """Why a candidate path cannot be placed."""


def compress(view: Topology, path: Path) -> list[Segment]:
    """A shortest list that expands to exactly this path in this view.

    Each part of an only shortest path is one too, so taking the longest stretch each time is
    optimal. Removing other links keeps a path the only shortest, so a list made for the restored
    view holds under any subset of repairs.
    """
    segments: list[Segment] = []
    start = 0
    while start < len(path):
        tree, end = view.last_hops(path[start].source), start
        for place in range(start, len(path)):
            hop = path[place]
            if tree.get(hop.target) != hop:
                break
            if _node_label(view, path[start].source, hop.target) is not None:
                end = place + 1
        if end > start:
            segments.append(path[end - 1].target)
        elif view.links[path[start]].label is not None:
            segments.append(path[start])
        else:
            raise NoPath(f"no SID leads from {path[start].source} to {path[start].target}")
        start = max(end, start + 1)
    return segments


def _node_label(view: Topology, reader: str, target: str) -> int | None:
    index, router = view.routers[target].index, view.routers[reader]
    return None if index is None or index >= router.size else router.base + index


def labels_of(view: Topology, head: str, segments: Sequence[Segment]) -> tuple[int, ...]:
    """Each label is from the block of the router where its segment starts."""
    labels, at = [], head
    for segment in segments:
        if isinstance(segment, str):
            label, at = _node_label(view, at, segment), segment
        else:
            label, at = view.links[segment].label, segment.target
        if label is None:
            raise NoPath(f"the SID that leads to {at} is gone")
        labels.append(label)
    return tuple(labels)


def expand(view: Topology, head: str, labels: Sequence[int]) -> Path | None:
    """The one path that a label stack takes. None if it is dropped, or spreads over several."""
    hops: list[Hop] = []
    for label in labels:
        at = hops[-1].target if hops else head
        if (stretch := _stretch(view, at, label)) is None:
            return None
        hops += stretch
    return tuple(hops)


def _stretch(view: Topology, at: str, label: int) -> Path | None:
    if (router := view.routers.get(at)) is None:
        return None
    if 0 <= label - router.base < router.size:
        target = view.by_index.get(label - router.base)
        return None if target is None else view.only_shortest_path(at, target)
    return next(((hop,) for hop, _ in view.leaving[at] if view.links[hop].label == label), None)
