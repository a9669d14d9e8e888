"""The kernel's side of a router: its routing table, and its interfaces' carrier."""

import contextlib
import errno
import socket
import struct
import sys

from orchestrator.netlink.devices import GET_LINK, NAME, NEW_ROUTE, set_up
from orchestrator.netlink.sockets import CREATE, REPLACE, Netlink, Request, attribute, attributes
from orchestrator.netlink.tables import (
    DESTINATION,
    GATEWAY,
    GET_ROUTE,
    MAIN_TABLE,
    METRIC,
    OUT,
    VIA,
)
from orchestrator.protocols.sturp import addresses
from orchestrator.protocols.sturp.router import NextHop
from orchestrator.protocols.sturp.wire import Prefix

DELETE_ROUTE, PREFERRED_SOURCE, LINK_NEWS = 25, 7, 1
UP_WITH_CARRIER = 0x10001
# `ip route show proto 77` lists our routes. Connected and static routes come before them.
PROTOCOL, ROUTE_METRIC, CATCH_METRIC = 77, 2048, 1 << 30


class Forwarding:
    def __init__(self, sources: list[bytes]) -> None:
        """Packets that this node sends come from the first of `sources` in their family."""
        self._netlink = Netlink()
        self._sources = {len(source): source for source in reversed(sources)}
        self._installed: dict[Prefix, NextHop | None] = {}
        self.indexes: dict[str, int] = {}
        self.news = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.news.bind((0, LINK_NEWS))

    def read_interfaces(self) -> set[str]:
        """Those that have carrier."""
        while True:
            try:
                self.news.recv(1)
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    break
        # An interface that was down for a moment has lost its routes, so all are set again.
        self._installed = dict.fromkeys(self._installed)
        working, self.indexes = set(), {}
        for body in self._netlink.dump(GET_LINK, bytes(16)):
            name = attributes(body, 16)[NAME][:-1].decode(errors="replace")
            self.indexes[name], flags = struct.unpack_from("=4xiI", body)
            if flags & UP_WITH_CARRIER == UP_WITH_CARRIER:
                working.add(name)
        return working

    def catch(self, device: str, prefixes: list[Prefix]) -> None:
        """Send what has no other route to a device."""
        index = socket.if_nametoindex(device)
        routes = [self._route(p, CATCH_METRIC, attribute(OUT, index)) for p in prefixes]
        self._netlink.apply([set_up(index), *routes])

    def install(self, routes: dict[Prefix, NextHop]) -> None:
        before, self._installed = self._installed, dict(routes)
        for prefix in before.keys() - routes.keys():
            self._delete(_key(prefix, ROUTE_METRIC))
        for prefix, hop in routes.items():
            if before.get(prefix) != hop:
                try:
                    self._netlink.apply([self._route(prefix, ROUTE_METRIC, self._via(prefix, hop))])
                except OSError as error:
                    del self._installed[prefix]
                    self._delete(_key(prefix, ROUTE_METRIC))
                    print(error.strerror, file=sys.stderr)

    def flush(self) -> None:
        """Remove our routes, and those that a killed instance left."""
        self._installed = {}
        for body in self._netlink.dump(GET_ROUTE, bytes(12)):
            if body[0] in (socket.AF_INET, socket.AF_INET6) and body[5] == PROTOCOL:
                keys = attributes(body, 12)
                kept = (attribute(key, keys[key]) for key in (DESTINATION, METRIC) if key in keys)
                self._delete(body[:8] + bytes(4) + b"".join(kept))

    def _delete(self, body: bytes) -> None:
        # The kernel has already removed a route whose interface went down.
        with contextlib.suppress(OSError):
            self._netlink.apply([("delete a route", DELETE_ROUTE, 0, body)])

    def _via(self, prefix: Prefix, hop: NextHop) -> bytes:
        out = self.indexes.get(hop.interface, 0)
        if not hop.address:
            return attribute(OUT, out)
        gateway = addresses.address(hop.address)
        if len(prefix.address) == 4:
            return attribute(VIA, struct.pack("=H", socket.AF_INET6), gateway) + attribute(OUT, out)
        return attribute(GATEWAY, gateway) + attribute(OUT, out)

    def _route(self, prefix: Prefix, metric: int, way: bytes) -> Request:
        if source := self._sources.get(len(prefix.address)):
            way += attribute(PREFERRED_SOURCE, source)
        what = f"route {addresses.show_prefix(prefix)}"
        return what, NEW_ROUTE, CREATE | REPLACE, _key(prefix, metric) + way


def _key(prefix: Prefix, metric: int) -> bytes:
    family, unicast = addresses.family(prefix.address), 1
    head = struct.pack("=8BI", family, prefix.length, 0, 0, MAIN_TABLE, PROTOCOL, 0, unicast, 0)
    return head + attribute(DESTINATION, prefix.address) + attribute(METRIC, metric)
