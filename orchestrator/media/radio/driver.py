"""Radio links without airtime. The kernel carries and loses every frame by itself.

Each node's radio has a twin in the hub that hears it alone, and without loss. The capture listens
to the twins, so it holds each transmission once, under its sender's name.
"""

import asyncio
import socket
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from random import Random

from orchestrator import namespaces
from orchestrator.lab.model import Interface
from orchestrator.media.radio import hwsim
from orchestrator.media.radio.fading import Fading
from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.media.radio.names import LOWPAN, PAN_ID, WPAN
from orchestrator.media.radio.schedule import Draw, arriving, schedule
from orchestrator.netlink import devices
from orchestrator.runner.links.driver import Driver, LinkState
from orchestrator.runner.links.tap import Tap


@dataclass
class NodeRadio:
    # hwsim's ID, which is never 0, and so also marks its frames.
    number: int
    fading: Fading
    # The share of each neighbour's frames that arrive, by its number. Absent is out of range.
    hears: dict[int, float] = field(default_factory=dict)


class Radios(Driver):
    _tap: Tap | None = None

    async def create(self) -> None:
        rig = self.rig
        namespaces.enter(rig.outside["net"])
        try:
            self._simulator = hwsim.Simulator()
        finally:
            namespaces.enter(rig.hub["net"])
        self._states: dict[int, LinkState] = {}
        self._prepare()
        indices = {link.index for link in self.links}
        for name, node in rig.nodes.items():
            own = rig.lab.interfaces(name)
            if ends := [e for e in own if e.link in indices]:
                with node.blamed():
                    self._install(ends)
                rig.channel.beat()
        moments = groupby(schedule(self.links, rig.lab.seed), lambda draw: draw.time)
        self._rates = {draw.link: draw.rates for draw in next(moments)[1]}
        rig.launch(self._redraw(moments, time.monotonic()))

    def _prepare(self) -> None:
        """Before the first radio is made."""
        self._tap = Tap(self.rig.capture)
        self._radios: dict[str, NodeRadio] = {}

    def _install(self, ends: list[Interface]) -> None:
        node, raw = self.rig.nodes[ends[0].node], ends[0].name == WPAN
        number, phy = self._simulator.new_radio(node.namespace)
        with node.inside():
            index = wpan = hwsim.add_interface(phy, WPAN, ends[0].mac, None if raw else PAN_ID)
            requests = [devices.set_up(index)]
            if not raw:
                node.netlink.apply([hwsim.lowpan(LOWPAN, index)])
                index = socket.if_nametoindex(LOWPAN)
                addresses = dict.fromkeys(address for end in ends for address in end.addresses)
                requests.append(devices.set_up(index))
                requests += [devices.add_address(index, address) for address in addresses]
        self._join(ends[0], number, wpan)
        node.netlink.apply(requests)

    def _join(self, end: Interface, number: int, wpan: int) -> None:
        """Connect a node's new radio, whose interface has the index `wpan` and is still down."""
        assert self._tap
        chance = Random(f"{self.rig.lab.seed}/fading/{end.node}")
        with self.rig.nodes[end.node].inside():
            self._radios[end.node] = NodeRadio(number, Fading(WPAN, number, chance))
        _, index, captured_as = self._add_twin(end, number)
        self._tap.interfaces[index] = captured_as

    def _add_twin(self, end: Interface, number: int) -> tuple[int, int, int]:
        """Returns its ID, its interface's index, and the capture's number for the node's radio."""
        twin, phy = self._simulator.new_radio(self.rig.hub["net"])
        index = hwsim.add_interface(phy, f"twin{twin}", end.mac, None)
        self.rig.netlink.apply([devices.set_up(index)])
        self._simulator.set_edges([(number, twin, True)])
        return twin, index, self.rig.capture.interface(f"{end.node}:{end.name}", LINK_TYPE)

    async def _redraw(self, moments: Iterator[tuple[float, Iterable[Draw]]], start: float) -> None:
        for moment, draws in moments:
            await asyncio.sleep(start + moment - time.monotonic())
            drawn = {draw.link: draw.rates for draw in draws}
            self._rates |= drawn
            await self.apply([self._states[link] for link in drawn if link in self._states])

    async def apply(self, states: list[LinkState]) -> None:
        edges, touched = [], {}
        for state in states:
            link = state.link
            self._states[link.index] = state
            for place, drawn in enumerate(self._rates[link.index]):
                sender = self._radios[link.ends[place].node].number
                name = link.ends[1 - place].node
                receiver = touched[name] = self._radios[name]
                rate = arriving(state, place, drawn)
                if bool(rate) != (receiver.hears.pop(sender, None) is not None):
                    edges.append((sender, receiver.number, bool(rate)))
                if rate:
                    receiver.hears[sender] = rate
        # In this order no frame crosses an edge whose loss is not in place.
        self._simulator.set_edges([edge for edge in edges if not edge[2]])
        for radio in touched.values():
            radio.fading.set(radio.hears)
        self._simulator.set_edges([edge for edge in edges if edge[2]])

    async def catch_up(self) -> int:
        return await self._tap.catch_up() if self._tap else 0
