"""Cuts a schedule down to the fewest and simplest faults that still fail."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from orchestrator.hunt.faults import Fault, Schedule, is_possible

# The index of the first of these schedules that fails as the original did.
FirstFailing = Callable[[Sequence[Schedule]], int | None]
Simpler = Callable[[Fault], list[Fault]]
# The most alternatives that are tried for one fault at a time.
ALTERNATIVES = 8


def _with(schedule: Schedule, index: int, fault: Fault) -> Schedule:
    return [*schedule[:index], fault, *schedule[index + 1 :]]


def _subsets(schedule: Schedule) -> Iterator[Schedule]:
    """The smallest first. A schedule is short, so all can be tried."""
    for size in range(1, len(schedule)):
        yield from map(list, combinations(schedule, size))


def _on_grid(schedule: Schedule, step: float) -> Schedule:
    first = min(fault.at for fault in schedule)

    def rounded(fault: Fault) -> Fault:
        at = math.ceil(round((fault.at - first) / step, 6)) * step
        length = math.ceil(round(fault.length / step, 6)) * step
        return replace(fault, at=round(at, 3), length=round(length, 3))

    return [rounded(fault) for fault in schedule]


def _shorter(fault: Fault) -> list[Fault]:
    lengths = (1.0, 2.0, 5.0, 10.0)
    return [replace(fault, length=length) for length in lengths if length < fault.length]


class _Shrinker:
    def __init__(self, schedule: Schedule, first_failing: FirstFailing) -> None:
        self.best, self._first_failing = list(schedule), first_failing

    def take_first(self, candidates: Iterable[Schedule]) -> bool:
        """A candidate that is the best so far ends the list, since all after it are worse."""
        fresh: list[Schedule] = []
        for candidate in map(list, candidates):
            if candidate == self.best:
                break
            if is_possible(candidate) and candidate not in fresh:
                fresh.append(candidate)
        index = self._first_failing(fresh) if fresh else None
        if index is not None:
            self.best = list(fresh[index])
        return index is not None

    def replace_each(self, alternatives: Simpler) -> bool:
        changed = False
        for index in range(len(self.best)):
            while self.take_first(
                _with(self.best, index, fault)
                for fault in alternatives(self.best[index])[:ALTERNATIVES]
            ):
                changed = True
        return changed


def shrink(schedule: Schedule, first_failing: FirstFailing, simpler: Simpler) -> Schedule:
    shrinker = _Shrinker(schedule, first_failing)
    shrinker.take_first(_subsets(schedule))
    changed = shrinker.replace_each(simpler)
    changed |= shrinker.replace_each(_shorter)
    changed |= shrinker.take_first(_on_grid(shrinker.best, step) for step in (1.0, 0.1, 0.01))
    if changed:
        shrinker.take_first(_subsets(shrinker.best))
    return shrinker.best
