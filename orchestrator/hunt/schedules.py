"""Draws random schedules. Each follows from the seed and the trial's number alone."""

import math
import random
from collections import defaultdict
from dataclasses import replace

from orchestrator.hunt.faults import Catalog, Fault, Schedule, is_possible

# How often a schedule has one fault, two and so on.
COUNT_WEIGHTS = (1, 4, 3, 2)
KIND_WEIGHTS = {"carrier": 5, "silent": 3}
# A link between two routers is this much likelier to fail than one to a host.
CORE_WEIGHT = 3
# The share of faults that begin just after another change, and how soon.
FOLLOWING, SOONEST, LATEST = 0.8, 0.005, 3.0
# The share of faults that are short flaps, and their lengths.
FLAPS, SHORTEST_FLAP, LONGEST_FLAP = 0.3, 0.02, 1.0
ATTEMPTS = 50


def _log_uniform(chance: random.Random, low: float, high: float) -> float:
    return math.exp(chance.uniform(math.log(low), math.log(high)))


class Schedules:
    """A fault lasts at most `longest`, and all are over by twice that."""

    def __init__(self, catalog: Catalog, longest: float, following: float = FOLLOWING) -> None:
        self._catalog, self._longest, self._following = catalog, longest, following
        self._by_kind = defaultdict[str, list[Fault]](list)
        for fault in catalog.faults:
            self._by_kind[fault.kind].append(fault)
        self.kinds = list(self._by_kind)
        self._seeds = [name for name in catalog.lab.nodes if catalog.partition([name])]
        if self._seeds:
            self.kinds.append("partition")

    def draw(self, seed: int, number: int) -> Schedule:
        chance = random.Random(f"{seed}/{number}")
        count = chance.choices(range(1, len(COUNT_WEIGHTS) + 1), COUNT_WEIGHTS)[0]
        schedule: list[Fault] = []
        for _ in range(ATTEMPTS):
            fault = self._timed(chance, self._fault(chance), schedule)
            if fault.at <= self._longest and is_possible([*schedule, fault]):
                schedule.append(fault)
            if len(schedule) == count:
                break
        return sorted(schedule, key=lambda fault: fault.at)

    def _fault(self, chance: random.Random) -> Fault:
        kind = chance.choices(self.kinds, [KIND_WEIGHTS.get(kind, 1) for kind in self.kinds])[0]
        if kind == "partition":
            return self._partition(chance)
        faults = self._by_kind[kind]
        return chance.choices(faults, [self._weight(fault) for fault in faults])[0]

    def _weight(self, fault: Fault) -> int:
        link, nodes = self._catalog.links.get(fault.target), self._catalog.lab.nodes
        return CORE_WEIGHT if link and sum(nodes[end.node].router for end in link.ends) > 1 else 1

    def _partition(self, chance: random.Random) -> Fault:
        """A group grows from one node along the links, to half of the lab at most."""
        lab, group = self._catalog.lab, [chance.choice(self._seeds)]
        for _ in range(chance.randrange(max(1, len(lab.nodes) // 2))):
            near = [
                peer.node for n in group for end in lab.interfaces(n) for peer in lab.peers(end)
            ]
            if self._catalog.partition(larger := [*group, chance.choice(near)]):
                group = larger
        fault = self._catalog.partition(group)
        assert fault is not None
        return fault

    def _timed(self, chance: random.Random, fault: Fault, earlier: Schedule) -> Fault:
        if not earlier:
            # Within a second, so that it meets the daemons' timers at any phase.
            at = chance.uniform(0, min(1.0, self._longest))
        elif chance.random() < self._following:
            before = chance.choice(earlier)
            at = chance.choice([before.at, before.over]) + _log_uniform(chance, SOONEST, LATEST)
        else:
            at = chance.uniform(0, self._longest)
        flap = min(LONGEST_FLAP, self._longest)
        lengths = (SHORTEST_FLAP, flap) if chance.random() < FLAPS else (flap, self._longest)
        length = _log_uniform(chance, *lengths) if fault.end else 0.0
        return replace(fault, at=round(at, 3), length=round(length, 3))
