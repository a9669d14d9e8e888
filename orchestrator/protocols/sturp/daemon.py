"""Gives a `Router` sockets, a clock and the kernel's routing table."""

import contextlib
import select
import signal
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from random import Random, SystemRandom

from orchestrator.protocols.sturp import addresses, watching, wire
from orchestrator.protocols.sturp.control import Control
from orchestrator.protocols.sturp.forwarding import Forwarding
from orchestrator.protocols.sturp.router import Datagram, NextHop, Router
from orchestrator.protocols.sturp.settings import Settings
from orchestrator.protocols.sturp.topology import View

LARGEST_DATAGRAM, BATCH = 65535, 64


def _udp(port: int) -> socket.socket:
    handle = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    handle.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    handle.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    handle.bind(("::", port))
    return handle


def _chance(settings: Settings, now: float) -> Random:
    if settings.seed is None:
        return SystemRandom()
    # With the time in it, a router that starts again does not repeat its sequence numbers.
    return Random(hash((settings.seed, int.from_bytes(settings.router), int(now))))


class Daemon:
    def __init__(self, settings: Settings, sources: list[bytes], caught: list[wire.Prefix]) -> None:
        now = time.monotonic()
        self._router = Router(settings, now, _chance(settings, now))
        self._poll = select.poll()
        # First, so that a second daemon fails before it touches the routes of the first.
        self._control = Control(self._router, self._poll)
        self._sockets = {port: _udp(port) for port in (wire.HELLO_PORT, wire.TSM_PORT)}
        self._kernel = Forwarding([settings.router, *sources])
        self._kernel.flush()
        self._tap, self._catcher = watching.Tap(), watching.Catcher()
        self._kernel.catch(watching.DEVICE, caught)
        self._names: dict[int, str] = {}
        self._installed: View | None = None
        self._looping: set[bytes] = set()
        self._next_rearm, self._clashes_logged = 0.0, 0
        # Hellos come before TSMs, which count only from a known neighbour.
        self._readers: dict[int, Callable[[float], None]] = {
            self._kernel.news.fileno(): self._read_interfaces,
            **{h.fileno(): partial(self._receive, port) for port, h in self._sockets.items()},
            self._tap.socket.fileno(): self._read_tap,
            self._catcher.descriptor: self._read_catcher,
            self._control.listener.fileno(): self._control.accept,
        }
        for descriptor in self._readers:
            self._poll.register(descriptor, select.POLLIN)

    def run(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        try:
            self._read_interfaces(time.monotonic())
            while True:
                self._turn()
        finally:
            # A netlink request may have been interrupted, so its socket is not used again.
            Forwarding([]).flush()

    def _turn(self) -> None:
        now = time.monotonic()
        deadline = min(self._router.deadline, self._control.deadline(now))
        events = dict(self._poll.poll(1000 * min(max(deadline - now, 0), 60)))
        now = time.monotonic()
        for descriptor, read in self._readers.items():
            if descriptor in events:
                read(now)
        self._router.held_packets = self._catcher.held(now)
        self._control.serve(now, events)
        datagrams = self._router.advance(now)
        looping = self._router.looping()
        if changed := self._installed is not self._router.view or looping != self._looping:
            self._installed, self._looping = self._router.view, looping
            self._install_routes()
        for interface, address, port, data in datagrams:
            # An interface may not have its link-local address yet. That is a loss like any other.
            with contextlib.suppress(OSError):
                scope = self._kernel.indexes.get(interface, 0)
                self._sockets[port].sendto(data, (address, port, 0, scope))
        # After the TSMs, so that a packet follows the news that it waited for.
        if changed:
            self._read_catcher(now)
            self._catcher.release(now, self._has_route)
        self._log_clashes()
        if now >= self._next_rearm:
            self._next_rearm = now + self._router.settings.hello
            self._tap.rearm()

    def _install_routes(self) -> None:
        owners, routes = self._router.view.owners, self._router.routes()
        waiting = [prefix for prefix in routes if owners[prefix] in self._looping]
        self._kernel.install(routes | dict.fromkeys(waiting, NextHop(watching.DEVICE, "")))

    def _log_clashes(self) -> None:
        for clash in self._router.clashes[self._clashes_logged :]:
            self._clashes_logged += 1
            first, second = map(addresses.show, clash)
            print(
                f"the router IDs {first} and {second} have the same low 64 bits, so links cannot"
                " tell the two nodes apart; give one of them another ID",
                file=sys.stderr,
            )

    def _read_interfaces(self, now: float) -> None:
        working, self._installed = self._kernel.read_interfaces(), None
        self._names = {index: name for name, index in self._kernel.indexes.items()}
        for name in self._router.settings.interfaces:
            self._router.set_carrier(now, name, name in working)

    def _receive(self, port: int, now: float) -> None:
        with contextlib.suppress(OSError):
            for _ in range(BATCH):
                data, (address, _, _, scope) = self._sockets[port].recvfrom(LARGEST_DATAGRAM)
                # Only a link-local source has a scope.
                if scope in self._names:
                    self._router.receive(now, Datagram(self._names[scope], address, port, data))

    def _has_route(self, address: bytes) -> bool:
        node = self._router.view.owner(address)
        return node is not None and node not in self._looping

    def _read_tap(self, now: float) -> None:
        for pair in self._tap.read():
            self._router.see_traffic(now, pair)

    def _read_catcher(self, now: float) -> None:
        for pair in self._catcher.read(now, self._has_route):
            self._router.miss_route(now, pair)
