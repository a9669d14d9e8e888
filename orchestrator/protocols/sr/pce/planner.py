"""The PCE's view of the network, and the intended path and SID list of each candidate path."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from orchestrator.protocols.sr.pce import placement, segments
from orchestrator.protocols.sr.pce.config import PceConfig, WantedPath, WantedPolicy
from orchestrator.protocols.sr.pce.memory import Memory
from orchestrator.protocols.sr.pce.segments import NoPath
from orchestrator.protocols.sr.pce.topology import Hop, Path, Topology, nodes_of, reverse

log = logging.getLogger(__name__)
# A network that never stands still delays placement by at most this many holds.
MOST_HOLDS = 10


@dataclass(frozen=True)
class Leg:
    """A candidate path in one direction. Each head end has its own."""

    policy: WantedPolicy
    wanted: WantedPath
    path: Path

    @property
    def name(self) -> str:
        return f"{self.policy.name}/{self.wanted.name}"

    @property
    def head(self) -> str:
        return self.path[0].source

    @property
    def endpoint(self) -> str:
        return self.path[-1].target


class Planner:
    def __init__(self, config: PceConfig, memory: Memory) -> None:
        self.config, self.memory = config, memory
        # None while the IGP cannot be heard.
        self.current: Topology | None = None
        # Why a policy is not placed.
        self.problems: dict[str, str] = {}
        # Set when the memory is worth saving.
        self.unsaved = False
        self._changed = self._first_change = 0.0
        self._tried: dict[str, object] = {}
        asked = {policy.name: repr(policy) for policy in config.policies}
        kept = (name for name in memory.intended if memory.requests.get(name) == asked.get(name))
        memory.intended, memory.requests = {name: memory.intended[name] for name in kept}, asked

    def learn(self, current: Topology | None, now: float) -> None:
        if current is self.current or current == self.current:
            return
        if self.current is None or now - self._changed >= self.config.hold:
            self._first_change = now
        self.current, self._changed = current, now
        restored = current.with_memory(self.memory.restored) if current else self.memory.restored
        if restored != self.memory.restored:
            self.memory.restored, self.unsaved = restored, True

    def settled(self, now: float) -> bool:
        hold = self.config.hold
        quiet = now - self._changed >= hold or now - self._first_change >= MOST_HOLDS * hold
        return self.current is not None and quiet

    @property
    def view(self) -> Topology:
        """What paths are compressed against."""
        naive = self.config.view == "current" and self.current
        return naive or self.memory.restored

    def place(self, depths: Mapping[str, int]) -> None:
        """Place the policies that lack paths, in order. `depths` has the connected head ends."""
        assert self.current
        for policy in self.config.policies:
            circumstances = (self.current, dict(depths))
            if policy.name in self.memory.intended or self._tried.get(policy.name) == circumstances:
                continue
            self._tried[policy.name] = circumstances
            try:
                heads = [policy.head, *[policy.endpoint] * policy.bidirectional]
                if absent := [head for head in heads if head not in depths]:
                    raise NoPath(f"no PCEP session with {absent[0]}")
                misfit = partial(self._misfit, min(policy.max_depth, *(depths[h] for h in heads)))
                restored, reserved = self.memory.restored, self._reserved()
                paths = placement.place(policy, self.current, restored, reserved, misfit)
            except NoPath as problem:
                self.problems[policy.name] = str(problem)
                log.info("%s is not placed: %s", policy.name, problem)
                continue
            self.memory.intended[policy.name], self.unsaved = paths, True
            self.problems.pop(policy.name, None)
            for name, path in paths.items():
                log.info("%s/%s takes %s", policy.name, name, " ".join(nodes_of(path)))

    def _misfit(self, depth: int, path: Path) -> str | None:
        """Why no list will do. The way back counts too, since probes take it."""
        try:
            deep = any(len(self.compress(each)) > depth for each in (path, reverse(path)))
        except NoPath as problem:
            return str(problem)
        return "it needs more labels than the maximum depth" if deep else None

    def compress(self, path: Path) -> tuple[int, ...]:
        view = self.view if all(hop in self.view.links for hop in path) else self.memory.restored
        if not all(hop in view.links for hop in path):
            raise NoPath("a link of the path has changed its addresses")
        return segments.labels_of(view, path[0].source, segments.compress(view, path))

    def _reserved(self) -> dict[Hop, float]:
        reserved: defaultdict[Hop, float] = defaultdict(float)
        for policy in self.config.policies:
            paths = self.memory.intended.get(policy.name, {}).values()
            for hop in placement.reserved_hops(policy, paths):
                reserved[hop] += policy.bandwidth
        return reserved

    def legs(self) -> Iterator[Leg]:
        for policy in self.config.policies:
            paths = self.memory.intended.get(policy.name, {})
            for wanted in sorted(policy.paths, key=lambda p: -p.preference) if paths else ():
                yield Leg(policy, wanted, path := paths[wanted.name])
                if policy.bidirectional:
                    yield Leg(policy, wanted, reverse(path))
