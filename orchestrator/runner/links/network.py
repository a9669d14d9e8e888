"""The state of every link. Failures, partitions and stopped nodes overlap, and end apart."""

import asyncio
from collections.abc import Iterable, Sequence
from dataclasses import replace

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.runner.links.driver import Driver, LinkState

# A link's index, and the place of a sender among its ends.
Ports = Sequence[Sequence[int]]


class Network:
    def __init__(self, lab: Lab, drivers: dict[str, Driver]) -> None:
        self.drivers = drivers
        self._driver_of = {link.index: each for each in drivers.values() for link in each.links}
        self.states = [LinkState.at_start(link) for link in lab.links]
        self.stopped: set[str] = set()
        self._unpowered: set[str] = set()
        self._groups: dict[str, int] = {}
        self._turn = asyncio.Lock()

    async def create(self) -> None:
        for driver in self.drivers.values():
            await driver.create()
        await self._apply(range(len(self.states)))

    async def _apply(self, links: Iterable[int]) -> None:
        states = [self.states[index] for index in dict.fromkeys(links)]
        async with self._turn:
            for driver in self.drivers.values():
                own = [each for each in states if self._driver_of[each.link.index] is driver]
                if own:
                    await driver.apply(own)

    async def fail(self, ports: Ports, silent: bool) -> None:
        for link, end in ports:
            (self.states[link].muted if silent else self.states[link].cut).add(end)
        await self._apply(link for link, _ in ports)

    async def repair(self, ports: Ports) -> None:
        for link, end in ports:
            self.states[link].muted.discard(end)
            self.states[link].cut.discard(end)
        await self._apply(link for link, _ in ports)

    async def impair(self, ports: Ports, changes: Json) -> None:
        for link, end in ports:
            impairments = self.states[link].impairments
            impairments[end] = replace(impairments[end], **changes)
        await self._apply(link for link, _ in ports)

    async def partition(self, groups: Sequence[Sequence[str]]) -> None:
        self._groups = {node: n for n, group in enumerate(groups, 1) for node in group}
        await self._redraw_islands()

    async def set_stopped(self, nodes: Iterable[str], stopped: bool, carrier: bool = True) -> None:
        """A stopped node's kernel must not go on forwarding. It keeps carrier if it has power."""
        nodes = set(nodes)
        if not stopped:
            self._unpowered -= nodes
        elif not carrier:
            self._unpowered |= nodes
        self.stopped = self.stopped.union(nodes) if stopped else self.stopped.difference(nodes)
        await self._redraw_islands()

    async def _redraw_islands(self) -> None:
        changed = []
        for state in self.states:
            nodes = [end.node for end in state.link.ends]
            islands = [n if n in self.stopped else self._groups.get(n, 0) for n in nodes]
            unpowered = {place for place, node in enumerate(nodes) if node in self._unpowered}
            if unpowered and not state.link.lan:
                unpowered = {0, 1}
            if (islands, unpowered) != (state.islands, state.unpowered):
                state.islands, state.unpowered = list(islands), unpowered
                changed.append(state.link.index)
        await self._apply(changed)
