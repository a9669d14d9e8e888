"""Expands a set to its members, by draft-ietf-grow-rpsl-registry-scoped-members."""

from collections.abc import Iterator, Sequence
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
    # Dicts, not sets: in the order of the file they are repeatable, and quicker to walk.
    origins: dict[Member, None] = field(default_factory=dict)
    ranges: dict[str, None] = field(default_factory=dict)
    # References that match no set, each with a set that makes it.
    missing: dict[Member, RpslObject] = field(default_factory=dict)


class _Visits:
    """The sets to read, each once for every operator that it is reached under."""

    def __init__(self) -> None:
        # Flat, with no container for each set, since a tree may have 100,000 of them.
        self._plain: set[RpslObject] = set()
        self._ranged: dict[RpslObject, set[Operator]] = {}
        self._groups: list[RpslObject] = []
        self._operators: list[Operator | None] = []

    def add(self, group: RpslObject, operator: Operator | None) -> None:
        if operator is None:
            if group in self._plain:
                return
            self._plain.add(group)
        else:
            known = self._ranged.setdefault(group, set())
            # Each turn of a cycle through ^- makes a new operator, which adds nothing.
            if operator in known or (operator.shift > 1 and any(o.covers(operator) for o in known)):
                return
            known.add(operator)
        self._groups.append(group)
        self._operators.append(operator)

    def take_level(self) -> Iterator[tuple[RpslObject, Operator | None]] | None:
        """Those added since the last call, if there are any."""
        groups, operators, self._groups, self._operators = self._groups, self._operators, [], []
        return zip(groups, operators, strict=True) if groups else None


class Resolver:
    """`sources` are the enabled registries, in order. The others are unknown to it."""

    def __init__(
        self, database: Database, sources: Sequence[str] | None = None, limits: Limits | None = None
    ) -> None:
        self.database, self.limits = database, limits or Limits()
        self.sources = list(database.registries if sources is None else sources)

    def candidates(
        self, reference: Member, sources: Sequence[str] | None = None
    ) -> list[RpslObject]:
        """The sets that a reference could mean. The first is the one that it does."""
        searched = self._searched(reference, sources)
        if self.database.unreadable and self.unreadable(reference, searched):
            return []
        return self.database.holders(reference.kind, reference.name, searched)

    def unreadable(self, reference: Member, sources: Sequence[str] | None = None) -> str | None:
        """The file and line of the set that a reference means, if that set could not be read."""
        for name in self._searched(reference, sources):
            if self.database.get(name, reference.kind, reference.name):
                break
            if place := self.database.unreadable.get((name, reference.name)):
                return place
        return None

    def _searched(self, reference: Member, sources: Sequence[str] | None) -> Sequence[str]:
        if sources is None:
            sources = self.sources
        if reference.registry:
            return [reference.registry] if reference.registry in sources else []
        return sources

    def expand(self, root: RpslObject) -> Expansion:
        """Breadth first, so that a set's depth is that of the shortest way to it."""
        found, work, depth = Expansion(), 0, 1
        visits = _Visits()
        visits.add(root, None)
        while level := visits.take_level():
            for group, outer in level:
                if depth > self.limits.depth:
                    limit = f"the depth limit of {self.limits.depth:,} sets"
                    raise OverLimit(f"{root} nests past {limit}, at {group}")
                work += self._read(group, outer, found, visits)
                self._within_size(root, len(found.origins) + len(found.ranges))
                self._within_work(root, work)
            depth += 1
        return found

    def _read(
        self, group: RpslObject, outer: Operator | None, found: Expansion, visits: _Visits
    ) -> int:
        """Take in one set's own members, and count them."""
        count = 0
        for item in self.database.members_of(group):
            count += 1
            operator = outer.around(item.operator) if outer else item.operator
            if outer and not operator:
                continue
            if item.kind == ASN:
                found.origins[item._replace(operator=operator) if outer else item] = None
            elif item.kind == PREFIX:
                _add_range(found.ranges, item.name, operator)
            elif targets := self.candidates(item):
                visits.add(targets[0], operator)
            else:
                found.missing.setdefault(item, group)
        return count

    def members(self, root: RpslObject, found: Expansion) -> list[str]:
        """AS numbers and prefix ranges, in order."""
        listed = dict(found.ranges)
        for _, origin, operator, _ in found.origins:
            if operator is None or operator.writable:
                listed[f"{origin}{operator}" if operator else origin] = None
            else:
                self._add_routes(listed, origin, operator)
                self._within_size(root, len(listed))
        return sorted(listed, key=in_order)

    def prefixes(self, root: RpslObject, found: Expansion) -> list[str]:
        """The same, with each AS number replaced by the prefixes of its routes."""
        listed = dict(found.ranges)
        for _, origin, operator, _ in found.origins:
            self._add_routes(listed, origin, operator)
            self._within_size(root, len(listed))
        return sorted(listed, key=in_order)

    def _add_routes(self, ranges: dict[str, None], origin: str, operator: Operator | None) -> None:
        for prefix in self.database.routes(origin, self.sources):
            _add_range(ranges, prefix, operator)

    def _within_size(self, root: RpslObject, size: int) -> None:
        if size > self.limits.size:
            raise OverLimit(f"{root} has more members than the size limit of {self.limits.size:,}")

    def _within_work(self, root: RpslObject, work: int) -> None:
        if work > (most := _WORK_PER_MEMBER * max(self.limits.size, 100_000)):
            raise OverLimit(f"{root} takes more than the {most:,} steps that the size limit allows")


def _add_range(ranges: dict[str, None], prefix: str, operator: Operator | None) -> None:
    if made := operator.on(prefix) if operator else prefix:
        ranges[made] = None
