"""The draft's static schedule: a beacon slot, a shared slot for each mote, and two for each link.

Shared slots run from the root outwards and dedicated cells from the edge inwards, so a packet
can cross the whole mesh in one slotframe, either way.
"""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

CELLS_FOR_A_LINK = 2


class Schedule(NamedTuple):
    slotframe: int
    shared: dict[str, int]
    # By sender and then receiver, for each link to a neighbour that is nearer the root.
    cells: dict[str, dict[str, list[int]]]


def hops_from(root: str, neighbours: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The nearest first."""
    hops, reached = {root: 0}, [root]
    for node in reached:
        for other in neighbours[node]:
            if other not in hops:
                hops[other] = hops[node] + 1
                reached.append(other)
    return hops


def static_schedule(root: str, neighbours: Mapping[str, Sequence[str]]) -> Schedule:
    hops, slots = hops_from(root, neighbours), count(1)
    shared = {node: next(slots) for node in hops}
    cells = {
        node: {
            other: [next(slots) for _ in range(CELLS_FOR_A_LINK)]
            for other in neighbours[node]
            if hops[other] < hops[node]
        }
        for node in reversed(hops)
    }
    return Schedule(next(slots), shared, cells)
