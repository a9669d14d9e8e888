"""Reads PIM Hellos and Join/Prunes from captured Ethernet frames."""

import math
import struct
from collections.abc import Iterator
from ipaddress import ip_address
from typing import NamedTuple

from orchestrator.protocols.pim.reference import Candidate

PIM, HELLO, JOIN_PRUNE = 103, 0x20, 0x23
HOLDTIME, ADDRESS_LIST, INTERFACE_ID = 1, 24, 31
ARISTA_MAGIC, ARISTA_COLOR, COLOR = 65001, 65002, 65010
MAGIC = 4028514875
DEFAULT_HOLDTIME, FOR_EVER = 105, 0xFFFF
WILDCARD, SHARED_TREE = 2, 1
ADDRESS_SIZES = {1: 4, 2: 16}


class Hello(NamedTuple):
    address: str
    options: list[tuple[int, bytes]]

    def value(self, option: int, size: int = 4) -> int | None:
        """An option of another size is malformed, and counts as absent."""
        sound = (data for kind, data in self.options if (kind, len(data)) == (option, size))
        return next(map(int.from_bytes, sound), None)

    @property
    def holdtime(self) -> float:
        seconds = self.value(HOLDTIME, 2)
        if seconds == FOR_EVER:
            return math.inf
        return DEFAULT_HOLDTIME if seconds is None else seconds

    def addresses(self) -> Iterator[str]:
        yield self.address
        for kind, data in self.options:
            reader = _Reader(data if kind == ADDRESS_LIST else b"")
            try:
                while reader.rest:
                    yield reader.unicast()
            except ValueError:
                continue

    def candidate(
        self, interface: str, color_option: int, arista: bool, tie_break: int | None
    ) -> Candidate:
        """Its sender, as a router with these settings on this interface sees it."""
        ids = self.value(INTERFACE_ID, 8)
        router_id, interface_id = (None, None) if ids is None else divmod(ids, 2**32)
        enabled = arista and self.value(ARISTA_MAGIC) == MAGIC
        theirs = self.value(ARISTA_COLOR) if enabled else None
        color = self.value(color_option) if theirs is None else theirs
        return Candidate(
            interface, self.address, router_id, interface_id, color, theirs is not None, tie_break
        )


class Tree(NamedTuple):
    """`root` is the source, or for a shared tree the RP."""

    root: str
    group: str
    shared: bool


class JoinPrune(NamedTuple):
    neighbour: str
    joins: list[Tree]
    prunes: list[Tree]


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, size: int) -> bytes:
        if len(self.rest) < size:
            raise ValueError("cut short")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def pair(self) -> tuple[int, int]:
        first, second = struct.unpack("!HH", self.take(4))
        return first, second

    def _address(self, family: int) -> str:
        return str(ip_address(self.take(ADDRESS_SIZES.get(family, 0))))

    def unicast(self) -> str:
        return self._address(self.take(2)[0])

    def flagged(self) -> tuple[str, int]:
        """An encoded group or source, and its flags."""
        family, _, flags, _ = self.take(4)
        return self._address(family), flags


def read_frame(data: bytes) -> Hello | JoinPrune | None:
    """None for any other frame, and for a message that is cut short."""
    if data[12:14] == b"\x08\x00" and data[23:24] == bytes([PIM]):
        sender = data[26:30]
        body = data[14 + (data[14] & 15) * 4 : 14 + int.from_bytes(data[16:18])]
    elif data[12:14] == b"\x86\xdd" and data[20:21] == bytes([PIM]):
        sender, body = data[22:38], data[54 : 54 + int.from_bytes(data[18:20])]
    else:
        return None
    reader = _Reader(body)
    try:
        kind = reader.take(4)[0]
        if kind == HELLO:
            return Hello(str(ip_address(sender)), list(_options(reader)))
        return _join_prune(reader) if kind == JOIN_PRUNE else None
    except ValueError:
        return None


def _options(reader: _Reader) -> Iterator[tuple[int, bytes]]:
    while reader.rest:
        kind, size = reader.pair()
        yield kind, reader.take(size)


def _join_prune(reader: _Reader) -> JoinPrune:
    message = JoinPrune(reader.unicast(), [], [])
    for _ in range(reader.take(4)[1]):
        group = reader.flagged()[0]
        for trees, count in zip((message.joins, message.prunes), reader.pair(), strict=True):
            for _ in range(count):
                root, flags = reader.flagged()
                # (S,G,rpt) follows the shared tree, and chooses nothing.
                if flags & WILDCARD or not flags & SHARED_TREE:
                    trees.append(Tree(root, group, bool(flags & WILDCARD)))
    return message
