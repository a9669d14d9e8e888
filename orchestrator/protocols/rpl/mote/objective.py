"""MRHOF (RFC 6719), and the Common Ancestor objective function's choice of alternative parents."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import NamedTuple

from orchestrator.protocols.rpl.mote.neighbours import Neighbour
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK, Configuration

MAX_LINK_METRIC, MAX_PATH_COST = 512, 32768

_COST, _RANK = attrgetter("cost"), attrgetter("rank")

ParentSet = tuple[bytes, ...]
# Whether a candidate's parent set suits the preferred parent's.
CRITERIA: dict[str, Callable[[ParentSet, ParentSet], bool]] = {
    "strict": lambda preferred, other: bool(preferred) and preferred[:1] == other[:1],
    "medium": lambda preferred, other: bool(preferred) and preferred[0] in other,
    "relaxed": lambda preferred, other: not set(preferred).isdisjoint(other),
    "second-etx": lambda preferred, other: True,
}


class Choice(NamedTuple):
    """The preferred parent comes first, and the others by their cost."""

    parents: Sequence[Neighbour] = ()
    rank: int = INFINITE_RANK


def _with_hysteresis(
    by_cost: list[Neighbour], current: Neighbour | None, threshold: int
) -> list[Neighbour]:
    """The current choice stays in front until the best is cheaper by the threshold."""
    if current in by_cost and current.cost - by_cost[0].cost < max(threshold, 1):
        return [current, *[other for other in by_cost if other is not current]]
    return by_cost


def choose_parents(
    candidates: list[Neighbour],
    current: Neighbour | None,
    configuration: Configuration,
    size: int,
    threshold: int,
) -> Choice:
    usable = sorted([n for n in candidates if n.cost < MAX_PATH_COST], key=_COST)
    # A poor link that still answers is better than no parent.
    usable = [n for n in usable if n.etx <= MAX_LINK_METRIC] or usable
    if not usable:
        return Choice()
    preferred, *others = _with_hysteresis(usable, current, threshold)
    step = configuration.min_hop_rank_increase
    rank = max(preferred.cost, preferred.rank + step)
    parents = [preferred, *[other for other in others if other.rank < rank]][:size]
    rank = max(rank, step * (1 + max(map(_RANK, parents)) // step))
    if allowance := configuration.max_rank_increase:
        rank = max(rank, max(map(_COST, parents)) - allowance)
    return Choice(parents, rank) if rank < INFINITE_RANK else Choice()


def choose_alternatives(
    parents: Sequence[Neighbour], policies: Sequence[str], current: Neighbour | None, threshold: int
) -> list[Neighbour]:
    """The alternative parent set of the first policy that finds one, with its choice in front."""
    for policy in policies:
        suits = CRITERIA[policy]
        if found := [other for other in parents[1:] if suits(parents[0].parents, other.parents)]:
            return _with_hysteresis(sorted(found, key=_COST), current, threshold)
    return []
