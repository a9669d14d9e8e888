"""Expands a set to its members, by draft-ietf-grow-rpsl-registry-scoped-members."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from orchestrator.errors import BadInput
from orchestrator.protocols.irr.database import Database
from orchestrator.protocols.irr.objects import RpslObject
from orchestrator.protocols.irr.ranges import Operator
from orchestrator.protocols.irr.syntax import ASN, PREFIX, Member, in_order

# Operators can make one set worth reading many times. This bounds the reading, in sizes.
_WORK_PER_MEMBER = 10


class Limits(NamedTuple):
    """Levels of sets, the first included, and members of one answer."""

    depth: int = 256
    size: int = 2_000_000


class OverLimit(BadInput):
    """The whole answer cannot be given, so none is."""


@dataclass
class Expansion:
    origins: set[tuple[str, Operator | None]] = field(default_factory=set)
    ranges: set[str] = field(default_factory=set)
    # References that match no set, each with a set that makes it.
    missing: dict[Member, RpslObject] = field(default_factory=dict)


class Resolver:
    """`sources` are the enabled registries, in order. The others are unknown to it."""

    def __init__(
        self, database: Database, sources: Sequence[str] | None = None, limits: Limits | None = None
    ) -> None:
        self.database, self.limits = database, limits or Limits()
        self.sources = list(database.registries if sources is None else sources)

    def candidates(self, reference: Member) -> list[RpslObject]:
        """The sets that a reference could mean. The first is the one that it does."""
        sources = self.sources
        if reference.registry:
            sources = [reference.registry] if reference.registry in sources else []
        return self.database.holders(reference.kind, reference.name, sources)

    def expand(self, root: RpslObject) -> Expansion:
        """Breadth first, so that a set's depth is that of the shortest way to it."""
        found, work = Expansion(), 0
        seen: dict[RpslObject, set[Operator | None]] = {root: {None}}
        queue: deque[tuple[RpslObject, Operator | None, int]] = deque([(root, None, 1)])
        while queue:
            group, outer, depth = queue.popleft()
            if depth > self.limits.depth:
                limit = f"the depth limit of {self.limits.depth:,} sets"
                raise OverLimit(f"{root} nests past {limit}, at {group}")
            for item in self.database.members_of(group):
                work += 1
                operator = outer.around(item.operator) if outer else item.operator
                if outer and not operator:
                    continue
                if item.kind == ASN:
                    found.origins.add((item.name, operator))
                elif item.kind == PREFIX:
                    _add_range(found.ranges, item.name, operator)
                elif not (targets := self.candidates(item)):
                    found.missing.setdefault(item, group)
                elif _is_new(operator, seen.setdefault(targets[0], set())):
                    queue.append((targets[0], operator, depth + 1))
            self._within_size(root, len(found.origins) + len(found.ranges))
            self._within_work(root, work)
        return found

    def members(self, root: RpslObject, found: Expansion) -> list[str]:
        """AS numbers and prefix ranges, in order."""
        listed = set(found.ranges)
        for origin, operator in found.origins:
            if operator is None or operator.writable:
                listed.add(f"{origin}{operator or ''}")
            else:
                self._add_routes(listed, origin, operator)
                self._within_size(root, len(listed))
        return sorted(listed, key=in_order)

    def prefixes(self, root: RpslObject, found: Expansion) -> list[str]:
        """The same, with each AS number replaced by the prefixes of its routes."""
        listed = set(found.ranges)
        for origin, operator in found.origins:
            self._add_routes(listed, origin, operator)
            self._within_size(root, len(listed))
        return sorted(listed, key=in_order)

    def _add_routes(self, ranges: set[str], origin: str, operator: Operator | None) -> None:
        for prefix in self.database.routes(origin, self.sources):
            _add_range(ranges, prefix, operator)

    def _within_size(self, root: RpslObject, size: int) -> None:
        if size > self.limits.size:
            raise OverLimit(f"{root} has more members than the size limit of {self.limits.size:,}")

    def _within_work(self, root: RpslObject, work: int) -> None:
        if work > (most := _WORK_PER_MEMBER * max(self.limits.size, 100_000)):
            raise OverLimit(f"{root} takes more than the {most:,} steps that the size limit allows")


def _add_range(ranges: set[str], prefix: str, operator: Operator | None) -> None:
    if made := operator.on(prefix) if operator else prefix:
        ranges.add(made)


def _is_new(operator: Operator | None, known: set[Operator | None]) -> bool:
    """Whether a set under this operator can add anything. If so, it is now known."""
    if operator in known:
        return False
    # Each turn of a cycle through ^- makes a new operator, which adds nothing.
    if operator and operator.shift > 1 and any(old and old.covers(operator) for old in known):
        return False
    known.add(operator)
    return True
