"""The runner's half of a mixed lab: the simulator's radio links, and its motes' serial lines.

A serial line ends in a TUN device. A border router's has one in the node across its SLIP link. A
mote with the built-in firmware has one in its own node, whose programs are that mote's application.
"""

import asyncio
import contextlib
import os
import socket
import struct
import time
from collections.abc import Callable, Sequence
from functools import partial

from orchestrator import packet_io
from orchestrator.lab.model import Link
from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.media.radio.names import WPAN
from orchestrator.media.radio.schedule import schedule
from orchestrator.netlink import devices, sockets
from orchestrator.recording import marker
from orchestrator.runner.links.driver import Driver, LinkState
from orchestrator.runner.node import LiveNode, set_sysctls
from orchestrator.simulators import slip
from orchestrator.simulators.mixed.clock import SimulatorClock
from orchestrator.simulators.motes import (
    SLIP,
    is_built_in,
    is_mote,
    number_of,
    radio_ends,
    serial_line,
)
from orchestrator.simulators.orders import Rates, serial_input
from orchestrator.simulators.trace import Output, Trace

APPLICATION, MTU = "mote0", 1280
RAW_IP, DESTINATION, MULTICAST = 101, slice(24, 40), b"\xff"
ROUTE_INTERFACE = 4
# Microseconds: how far the simulator may fall behind unremarked, and the longest pause in a
# packet's way through the mesh.
TOLERATED_LAG, QUIET = 500_000, 1_000_000


class Mesh(Driver):
    async def create(self) -> None:
        rig, lab = self.rig, self.rig.lab
        self._clock, self._rates = SimulatorClock(rig), Rates(lab)
        self._motes = [name for name in lab.nodes if is_mote(lab, name)]
        self._radios = {n: rig.capture.interface(f"{n}:{WPAN}", LINK_TYPE) for n in self._motes}
        self._lines = {n: link for n in self._motes if (link := serial_line(lab, n))}
        self._captures = {
            (link.index, end.node): rig.capture.interface(f"{end.node}:{end.name}", RAW_IP)
            for link in self._lines.values()
            for end in link.ends
        }
        self._off: set[str] = set()
        self._last_flow_frame = -QUIET
        # By mote: the TUN devices, and the address that the application shares with it.
        self._borders: dict[str, int] = {}
        self._applications: dict[str, tuple[int, bytes]] = {}
        rig.channel.send("progress", text="starting the simulator")
        booting = await self._clock.start()
        for mote in self._motes:
            (rig.nodes[mote].folder / "serial.log").touch()
            if is_built_in(lab, mote):
                self._attach_application(mote)
            if mote in self._lines:
                self._attach_border(mote, self._lines[mote])
        self._draws = schedule(self.links, lab.seed)
        self._draw = next(self._draws, None)
        self._redraw()
        self._record(booting)
        rig.launch(self._follow_the_clock())

    def _attach_application(self, mote: str) -> None:
        node = self.rig.nodes[mote]
        address = radio_ends(self.rig.lab, mote)[0].address(6) or ""
        tun, index = _make_tun(node, APPLICATION, [f"{address}/128"])
        with node.blamed(), node.inside():
            # A flow label would cost four bytes in each frame.
            set_sysctls({"net.ipv6.auto_flowlabels": "0"})
            node.netlink.apply([_default_route(index)])
        self._applications[mote] = tun, socket.inet_pton(socket.AF_INET6, address)
        _read_packets(tun, partial(self._to_mote, mote))

    def _attach_border(self, mote: str, link: Link) -> None:
        end = next(end for end in link.ends if end.node != mote)
        self._borders[mote], _ = _make_tun(self.rig.nodes[end.node], end.name, end.addresses)
        _read_packets(self._borders[mote], partial(self._from_border, mote, end.node))

    def _to_mote(self, mote: str, frame: bytes) -> None:
        self._clock.order(serial_input(number_of(self.rig.lab, mote), frame))

    def _crosses(self, mote: str, sender: str, nanos: int, packet: bytes) -> bool:
        """Capture a packet on a mote's SLIP link, and tell whether it arrives."""
        link = self._lines[mote]
        self.rig.capture.write(self._captures[link.index, sender], nanos, packet)
        return self._passes(link, sender)

    def _passes(self, link: Link, sender: str) -> bool:
        place = [end.node for end in link.ends].index(sender)
        return self.rig.network.states[link.index].passes(place, 1 - place)

    def _from_border(self, mote: str, border: str, packet: bytes) -> None:
        if self._crosses(mote, border, time.time_ns(), packet):
            self._note_flow(packet)
            self._to_mote(mote, packet)

    def _note_flow(self, data: bytes) -> None:
        if marker.MAGIC in data:
            self._last_flow_frame = self._clock.reached

    def _from_mote(self, output: Output) -> None:
        mote, packet = output.node, output.data
        application, own_address = self._applications.get(mote, (0, b""))
        link = self._lines.get(mote)
        if packet == slip.PREFIX_REQUEST:
            if link and self._passes(link, mote):
                prefix = socket.inet_pton(socket.AF_INET6, link.subnets[0].split("/")[0])
                self._to_mote(mote, slip.PREFIX_REPLY + prefix[:8])
        elif packet[DESTINATION] == own_address:
            _deliver(application, packet)
        elif link and self._crosses(mote, mote, self._nanos(output), packet):
            _deliver(self._borders[mote], packet)

    def _nanos(self, output: Output) -> int:
        return self._clock.epoch + round(output.time * 1e6) * 1000

    def _record(self, trace: Trace) -> None:
        for frame in trace.frames:
            self.rig.capture.write(self._radios[frame.node], self._nanos(frame), frame.data)
            self._note_flow(frame.data)
        for line in trace.serial:
            with (self.rig.nodes[line.node].folder / "serial.log").open("ab") as log:
                log.write(b"%.6f %s\n" % (line.time, line.data))
        for packet in trace.packets:
            self._from_mote(packet)

    async def _follow_the_clock(self) -> None:
        while True:
            self._record(await self._clock.advance())
            self._redraw()
            if self.rig.info.zero and self._clock.now - self._clock.reached > TOLERATED_LAG:
                self.rig.notice(
                    f"the simulator fell more than {TOLERATED_LAG / 1e6:g} s behind the real clock,"
                    " which delays the mesh's packets; the virtual clock waits for it"
                )

    def _redraw(self) -> None:
        while self._draw and self._draw.time * 1e6 <= self._clock.reached:
            self._rates.drawn[self._draw.link] = self._draw.rates
            self._order_rates(self.rig.network.states[self._draw.link])
            self._draw = next(self._draws, None)

    def _order_rates(self, state: LinkState) -> None:
        for order in self._rates.of(state):
            self._clock.order(order)

    async def apply(self, states: list[LinkState]) -> None:
        for mote in self._motes:
            if mote in self.rig.network.stopped and mote not in self._off:
                self._off.add(mote)
                self._clock.order(f"off {number_of(self.rig.lab, mote)}")
        for state in states:
            if not state.link.is_a(SLIP):
                self._order_rates(state)

    def restart(self, nodes: Sequence[str]) -> None:
        for mote in self._motes:
            if mote in nodes:
                self._off.discard(mote)
                self._clock.order(f"on {number_of(self.rig.lab, mote)}")

    @property
    def busy(self) -> bool:
        lagging = self._clock.now - self._clock.reached > TOLERATED_LAG
        return lagging or self._clock.reached - self._last_flow_frame < QUIET


async def busy(node: LiveNode) -> int:
    """A mote's queue cannot be seen, so the mesh counts as empty once it has been quiet."""
    return sum(d.busy for d in node.rig.network.drivers.values() if isinstance(d, Mesh))


def _make_tun(node: LiveNode, name: str, addresses: list[str]) -> tuple[int, int]:
    """Returns its descriptor and its index."""
    with node.blamed(), node.inside():
        descriptor, index = packet_io.open_tun(name), socket.if_nametoindex(name)
        what, kind, flags, body = devices.set_up(index)
        requests = [(what, kind, flags, body + sockets.attribute(devices.MTU, MTU))]
        node.netlink.apply([*requests, *(devices.add_address(index, a) for a in addresses)])
    return descriptor, index


def _default_route(index: int) -> sockets.Request:
    body = struct.pack("=8BI", socket.AF_INET6, 0, 0, 0, 254, 4, 0, 1, 0)
    body += sockets.attribute(ROUTE_INTERFACE, index)
    return f"route through {APPLICATION}", devices.NEW_ROUTE, sockets.CREATE, body


def _read_packets(tun: int, take: Callable[[bytes], None]) -> None:
    """The mesh routes no multicast, and Linux's own would only wake the motes."""

    def read() -> None:
        packet = os.read(tun, 1 << 16)
        if slip.is_ipv6(packet) and not packet[DESTINATION].startswith(MULTICAST):
            take(packet)

    asyncio.get_running_loop().add_reader(tun, read)


def _deliver(tun: int, packet: bytes) -> None:
    # Someone may have set the interface down.
    with contextlib.suppress(OSError):
        os.write(tun, packet)
