"""Objective functions: MRHOF (RFC 6719), OF0 (RFC 6552) and Common Ancestor, and their base."""

from collections.abc import Callable, Collection, Sequence
from importlib import import_module
from operator import attrgetter
from typing import ClassVar, NamedTuple

from orchestrator.protocols.rpl.mote.neighbours import ETX_UNIT, Neighbour
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire import messages
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK, Configuration

MAX_LINK_METRIC, MAX_PATH_COST = 512, 32768

_COST, _RANK = attrgetter("cost"), attrgetter("rank")

Cost = Callable[[Neighbour], int]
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
    by_cost: list[Neighbour], current: Neighbour | None, threshold: int, cost: Cost
) -> list[Neighbour]:
    """The current choice stays in front until the best is cheaper by the threshold."""
    if current in by_cost and cost(current) - cost(by_cost[0]) < max(threshold, 1):
        return [current, *[other for other in by_cost if other is not current]]
    return by_cost


def choose_parents(
    candidates: list[Neighbour],
    current: Neighbour | None,
    configuration: Configuration,
    size: int,
    threshold: int,
    alternatives: Collection[Neighbour] = (),
    cost: Cost = _COST,
) -> Choice:
    """MRHOF's rules. The `alternatives` in use lose their place only to a clearly better parent."""
    usable = sorted([n for n in candidates if cost(n) < MAX_PATH_COST], key=cost)
    # A poor link that still answers is better than no parent.
    usable = [n for n in usable if n.etx <= MAX_LINK_METRIC] or usable
    if not usable:
        return Choice()
    preferred, *others = _with_hysteresis(usable, current, threshold, cost)
    step = configuration.min_hop_rank_increase
    rank = max(cost(preferred), preferred.rank + step)
    others = [other for other in others if other.rank < rank]
    if alternatives and len(others) >= size:
        bonus = max(threshold, 1) - 0.5
        others.sort(key=lambda other: cost(other) - (bonus if other in alternatives else 0))
        others = sorted(others[: size - 1], key=cost)
    parents = [preferred, *others][:size]
    rank = max(rank, step * (1 + max(map(_RANK, parents)) // step))
    if allowance := configuration.max_rank_increase:
        rank = max(rank, max(map(cost, parents)) - allowance)
    return Choice(parents, rank) if rank < INFINITE_RANK else Choice()


def choose_alternatives(
    parents: Sequence[Neighbour],
    policies: Sequence[str],
    current: Neighbour | None,
    threshold: int,
    by_rank: bool = False,
    cost: Cost = _COST,
) -> list[Neighbour]:
    """The alternative parent set of the first policy that finds one, with its choice in front."""
    for policy in policies:
        suits = CRITERIA[policy]
        found = [other for other in parents[1:] if suits(parents[0].parents, other.parents)]
        if not found:
            continue
        found.sort(key=cost)
        if not by_rank:
            return _with_hysteresis(found, current, threshold, cost)
        lowest = min(map(_RANK, found))
        tied = _with_hysteresis([n for n in found if n.rank == lowest], current, threshold, cost)
        return tied + [other for other in found if other.rank != lowest]
    return []


class Objective:
    """The base of objective functions, and of plug-ins in the group `netrig.objectives`.

    A subclass gives its code point and `cost`. It may replace `choose` too.
    """

    # The Objective Code Point, by which the root names it in DIOs.
    ocp: ClassVar[int]
    # What the root announces as MinHopRankIncrease, which is also its own rank.
    min_hop_rank_increase: ClassVar[int] = ETX_UNIT
    # Whether DIOs carry the Parent Set TLV, which the Common Ancestor policies read.
    advertises_parents: ClassVar[bool] = False

    def __init__(self, settings: Settings, configuration: Configuration) -> None:
        self.settings, self.configuration = settings, configuration
        # By how much another parent must be cheaper to replace the present one.
        self.threshold = round(settings.switch_threshold * ETX_UNIT)

    def cost(self, neighbour: Neighbour) -> int:
        """The rank that this mote would have with the neighbour as its parent."""
        raise NotImplementedError

    def choose(
        self,
        candidates: list[Neighbour],
        current: Neighbour | None,
        alternatives: Collection[Neighbour],
    ) -> Choice:
        """The parent set and the rank. No candidate is known to lie below this mote."""
        size = self.settings.parent_set
        return choose_parents(
            candidates, current, self.configuration, size, self.threshold, alternatives, self.cost
        )


class Mrhof(Objective):
    ocp = messages.MRHOF
    # A neighbour keeps this sum of rank and ETX, which is read after every frame.
    cost = staticmethod(_COST)  # type: ignore[assignment]


class CommonAncestor(Mrhof):
    """Its code point is unassigned, and so a setting."""

    advertises_parents = True


class Of0(Objective):
    """With the step of rank of RFC 8180, section 5.1.1: three times the ETX, less two."""

    ocp = messages.OF0
    min_hop_rank_increase = 256
    LARGEST_STEP = 9

    def __init__(self, settings: Settings, configuration: Configuration) -> None:
        super().__init__(settings, configuration)
        # One ETX is three steps, and a hop over a perfect link is one.
        self.threshold = round(settings.switch_threshold * configuration.min_hop_rank_increase)

    def cost(self, neighbour: Neighbour) -> int:
        step = min(3 * neighbour.etx // ETX_UNIT - 2, self.LARGEST_STEP)
        return neighbour.rank + step * self.configuration.min_hop_rank_increase


BUILT_IN: dict[str, type[Objective]] = {
    "common-ancestor": CommonAncestor,
    "mrhof": Mrhof,
    "of0": Of0,
}


def named(name: str) -> type[Objective]:
    """A built-in one, or `module:Class`. Raises ValueError."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    module, _, attribute = name.partition(":")
    if not module or not attribute or module.startswith("."):
        raise ValueError(f"should be one of {', '.join(BUILT_IN)}, or MODULE:CLASS")
    try:
        found = getattr(import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"{name} failed to load: {error}") from None
    if not (isinstance(found, type) and issubclass(found, Objective)):
        raise ValueError(f"{name} does not extend netrig.rpl.Objective")
    if getattr(found, "ocp", None) not in range(0x10000):
        raise ValueError(f'{name} needs an "ocp" from 0 to 65535')
    return found


def code_point(settings: Settings) -> int:
    """Of the objective function that the settings name."""
    found = named(settings.objective)
    return settings.ocp if found is CommonAncestor else found.ocp


def known(settings: Settings) -> dict[int, type[Objective]]:
    """Those whose DODAGs a mote can join, by code point."""
    built_in = {Mrhof.ocp: Mrhof, Of0.ocp: Of0, settings.ocp: CommonAncestor}
    return {**built_in, code_point(settings): named(settings.objective)}
