"""Reads a namespace's forwarding tables: unicast, multicast and MPLS."""

import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from orchestrator.netlink.devices import GET_LINK
from orchestrator.netlink.sockets import Netlink, attributes
from orchestrator.netlink.virtual import LAST_RESORT

GET_ROUTE = 26
MPLS, MULTICAST = 28, {128: socket.AF_INET, 129: socket.AF_INET6}
DESTINATION, SOURCE, IN, OUT, GATEWAY, METRIC, MULTIPATH, TABLE = 1, 2, 3, 4, 5, 6, 9, 15
VIA, NEW_LABELS, ENCAPSULATION_TYPE, ENCAPSULATION = 18, 19, 21, 22
DEFAULT_TABLE, MAIN_TABLE, LOCAL_TABLE = 253, 254, 255
DEAD, UNRESOLVED, CLONED = 1, 32, 0x200
# Kinds of route: local, broadcast and anycast.
OWN_ADDRESSES = (2, 3, 4)
DISCARDS = {6: "blackhole", 7: "unreachable", 8: "prohibit"}


class Route(NamedTuple):
    metric: int
    prefix: str
    via: list[str]


def _number(data: bytes) -> int:
    return int(struct.unpack_from("=I", data)[0]) if data else 0


def labels_in(stack: bytes) -> tuple[int, ...]:
    return tuple(entry >> 12 for (entry,) in struct.iter_unpack("!I", stack))


def _labels(stack: bytes) -> str:
    return "/".join(map(str, labels_in(stack)))


def next_hops(flags: int, keys: dict[int, bytes]) -> Iterator[tuple[int, int, dict[int, bytes]]]:
    """The flags, interface and attributes of each, from those of a route."""
    if (paths := keys.get(MULTIPATH)) is None:
        yield flags, _number(keys.get(OUT, b"")), keys
    while paths and len(paths) >= 8:
        length, flags, _, index = struct.unpack_from("=HBBi", paths)
        yield flags, index, attributes(paths[:length], 8)
        paths = paths[(length + 3) & ~3 :]


class Tables:
    def __init__(self, netlink: Netlink, vrfs: dict[int, str] | None = None) -> None:
        """`vrfs` has the names of tables, by their number."""
        self._netlink, self._vrfs = netlink, vrfs or {}
        self._names: dict[int, str] = {}
        # Most of a table is as it was, so each message is parsed once.
        self._parsed: dict[bytes, Route | None] = {}

    def read(self) -> dict[str, list[str]]:
        """The next hops of each prefix's best route."""
        known, bodies = self._parsed, self._netlink.dump(GET_ROUTE, bytes(12))
        self._parsed = {b: known[b] if b in known else self._route(b) for b in bodies}
        worst_first = sorted(filter(None, self._parsed.values()), reverse=True)
        return {route.prefix: route.via for route in worst_first}

    def _name(self, index: int) -> str:
        if index not in self._names:
            for body in self._netlink.dump(GET_LINK, bytes(16)):
                self._names[_number(body[4:])] = attributes(body, 16)[3][:-1].decode()
        return self._names.setdefault(index, str(index))

    def _route(self, body: bytes) -> Route | None:
        family, length, _, _, _, _, _, kind, flags = struct.unpack_from("=8BI", body)
        keys = attributes(body, 12)
        table = _number(keys.get(TABLE, b"")) or MAIN_TABLE
        if table == LOCAL_TABLE or flags & (UNRESOLVED | CLONED):
            return None
        if family in MULTICAST:
            pair = (socket.inet_ntop(MULTICAST[family], keys[key]) for key in (SOURCE, DESTINATION))
            prefix = f"({', '.join(pair)})"
        elif family == MPLS:
            prefix = f"label {_labels(keys[DESTINATION])}"
        elif family in (socket.AF_INET, socket.AF_INET6):
            anywhere = bytes(4 if family == socket.AF_INET else 16)
            prefix = f"{socket.inet_ntop(family, keys.get(DESTINATION, anywhere))}/{length}"
        else:
            return None
        via = [DISCARDS[kind]] if kind in DISCARDS else self._hops(keys, flags)
        if family in MULTICAST:
            via.append(f"from {self._name(_number(keys.get(IN, b'')))}")
        if prefix == "fe80::/64" or not via:
            return None
        if table in self._vrfs:
            # A VRF's table also holds what the local table would, and its last resort.
            last_resort = _number(keys.get(METRIC, b"")) == LAST_RESORT
            if kind in OWN_ADDRESSES or prefix == "ff00::/8" or last_resort:
                return None
            prefix += f" vrf {self._vrfs[table]}"
        elif table not in (MAIN_TABLE, DEFAULT_TABLE):
            prefix += f" table {table}"
        return Route(_number(keys.get(METRIC, b"")), prefix, via)

    def _hops(self, keys: dict[int, bytes], flags: int) -> list[str]:
        found = next_hops(flags, keys)
        return sorted(self._hop(index, own) for state, index, own in found if not state & DEAD)

    def _hop(self, index: int, keys: dict[int, bytes]) -> str:
        """As in `10.0.0.2 dev eth1 labels 16003`."""
        words = []
        if len(gateway := keys.get(GATEWAY) or keys.get(VIA, b"")[2:]) in (4, 16):
            family = socket.AF_INET if len(gateway) == 4 else socket.AF_INET6
            words.append(socket.inet_ntop(family, gateway))
        words.append(f"dev {self._name(index)}")
        labels = keys.get(NEW_LABELS)
        if keys.get(ENCAPSULATION_TYPE, b"\0")[0] == 1:
            labels = attributes(keys[ENCAPSULATION]).get(1)
        if labels:
            words.append(f"labels {_labels(labels)}")
        return " ".join(words)
