"""The head end's use of the kernel: the IGP's labels come out, and steering routes go in."""

import contextlib
import logging
import socket
import struct
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Network
from typing import NamedTuple

from orchestrator.netlink import tables
from orchestrator.netlink.sockets import (
    CREATE,
    EXCLUSIVE,
    REPLACE,
    Netlink,
    Request,
    attribute,
    attributes,
)

log = logging.getLogger(__name__)
# A table of our own, which FRR leaves alone, and the priority of the rule that leads to it.
TABLE = PRIORITY = 200
NEW_ROUTE, DELETE_ROUTE, NEW_RULE = 24, 25, 32
UNICAST, BLACKHOLE, THROW, STATIC = 1, 6, 9, 4
ROUTE_METRIC, FALLBACK_METRIC = 10, 1000
LINK_DOWN, MPLS_ENCAPSULATION, NESTED = 16, 1, 0x8000
LINK_GROUP, LABEL_GROUP = 1, 27
TO_TABLE, RULE_PRIORITY = 1, 6


class NextHop(NamedTuple):
    interface: int
    gateway: bytes
    # What replaces the label. Nothing if it is popped.
    labels: tuple[int, ...]


def _next_hop(flags: int, keys: dict[int, bytes]) -> NextHop | None:
    """The first that is alive. A circuit's own labels have only one."""
    for state, interface, own in tables.next_hops(flags, keys):
        gateway = own.get(tables.VIA, b"")[2:]
        if len(gateway) == 4 and not state & (tables.DEAD | LINK_DOWN):
            return NextHop(interface, gateway, tables.labels_in(own.get(tables.NEW_LABELS, b"")))
    return None


class Forwarding:
    def __init__(self, prefixes: Iterable[str], discard: bool) -> None:
        self._netlink = Netlink()
        # Readable when a label or a link has changed.
        self.changes = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.changes.bind((0, 1 << LINK_GROUP - 1 | 1 << LABEL_GROUP - 1))
        self.next_hops: dict[int, NextHop] = {}
        self._installed: dict[str, NextHop | None] = {}
        self._prefixes = list(prefixes)
        rule = struct.pack("=8BI", socket.AF_INET, 0, 0, 0, TABLE, 0, 0, TO_TABLE, 0)
        rule += attribute(RULE_PRIORITY, PRIORITY)
        with contextlib.suppress(FileExistsError):
            self._netlink.apply([("add a rule", NEW_RULE, CREATE | EXCLUSIVE, rule)])
        # Behind each route lies a discard, or the IGP would take over when a link loses carrier.
        # Where it should, a throw leads there, and not into the policy of a wider prefix.
        fallback = BLACKHOLE if discard else THROW
        for prefix in self._prefixes:
            self._netlink.apply([_route(NEW_ROUTE, prefix, fallback, FALLBACK_METRIC)])
        self.read_labels()

    def read_labels(self) -> None:
        with contextlib.suppress(OSError):
            while self.changes.recv(65536):
                pass
        found = {}
        for body in self._netlink.dump(tables.GET_ROUTE, bytes([tables.MPLS]) + bytes(11)):
            keys, (flags,) = attributes(body, 12), struct.unpack_from("=I", body, 8)
            if body[0] == tables.MPLS and (hop := _next_hop(flags, keys)):
                found[tables.labels_in(keys[tables.DESTINATION])[0]] = hop
        self.next_hops = found
        # The kernel drops our routes with their interface, so none is taken for granted.
        self._installed.clear()

    def steer(self, routes: Mapping[str, tuple[int, ...]]) -> None:
        for prefix in self._prefixes:
            wanted = None
            if (labels := routes.get(prefix)) and (first := self.next_hops.get(labels[0])):
                wanted = first._replace(labels=first.labels + labels[1:])
            if prefix in self._installed and self._installed[prefix] == wanted:
                continue
            self._installed[prefix] = wanted
            kind, via = (NEW_ROUTE, _via(wanted)) if wanted else (DELETE_ROUTE, b"")
            try:
                self._netlink.apply([_route(kind, prefix, UNICAST, ROUTE_METRIC, via)])
            except OSError as error:
                # The link has just gone, and news of that is on its way.
                if wanted:
                    log.info("%s", error.strerror)


def _route(kind: int, prefix: str, sort: int, metric: int, via: bytes = b"") -> Request:
    network = IPv4Network(prefix)
    body = struct.pack("=8BI", socket.AF_INET, network.prefixlen, 0, 0, TABLE, STATIC, 0, sort, 0)
    body += attribute(tables.DESTINATION, network.network_address.packed)
    body += attribute(tables.METRIC, metric) + via
    return f"steer {prefix}", kind, CREATE | REPLACE if kind == NEW_ROUTE else 0, body


def _via(hop: NextHop) -> bytes:
    via = attribute(tables.OUT, hop.interface) + attribute(tables.GATEWAY, hop.gateway)
    if hop.labels:
        entries = [label << 12 for label in hop.labels]
        entries[-1] |= 0x100
        stack = attribute(1, struct.pack(f"!{len(entries)}I", *entries))
        via += attribute(tables.ENCAPSULATION_TYPE, struct.pack("=H", MPLS_ENCAPSULATION))
        via += attribute(tables.ENCAPSULATION | NESTED, stack)
    return via
