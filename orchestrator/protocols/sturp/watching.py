"""How a router learns of traffic from programs that know nothing of it."""

import contextlib
import os
import socket
import struct
from collections import deque
from collections.abc import Callable, Iterable

from orchestrator.packet_io import (
    IF_AT_LEAST,
    IF_EQUAL,
    JUMP,
    LOAD_BYTE,
    LOAD_WORD,
    RETURN,
    Instruction,
    attach_filter,
    open_tun,
)
from orchestrator.protocols.sturp import addresses
from orchestrator.protocols.sturp.traffic import MAX_FLOWS, Pair
from orchestrator.protocols.sturp.wire import is_routable

IPV4, IPV6, EVERY_PROTOCOL = 0x0800, 0x86DD, 3
HEADER_BYTES, BATCH = 40, 64
PROTOCOL_FIELD, PACKET_TYPE_FIELD, INTERFACE_FIELD = 0xFFFFF000, 0xFFFFF004, 0xFFFFF008
IGNORE, ACCEPT = (RETURN, 0, 0, 0), (RETURN, 0, 0, HEADER_BYTES)

DEVICE = "sturp0"
MAX_HELD, HELD_SECONDS = 256, 3.0


def pair_of(packet: bytes) -> Pair | None:
    """The addresses of a unicast packet that may cross a router."""
    if len(packet) >= 40 and packet[0] >> 4 == 6:
        pair = packet[8:24], packet[24:40]
    elif len(packet) >= 20 and packet[0] >> 4 == 4:
        pair = packet[12:16], packet[16:20]
    else:
        return None
    return pair if all(map(is_routable, pair)) else None


def _ignore_if(load: int, offset: int, test: int, value: int) -> list[Instruction]:
    return [(load, 0, 0, offset), (test, 0, 1, value), IGNORE]


def _ignore_pair(pair: Pair) -> list[Instruction]:
    both = b"".join(pair)
    start = 12 if len(both) == 8 else 8
    code: list[Instruction] = []
    for place, (word,) in enumerate(struct.iter_unpack("!I", both)):
        rest = len(both) // 2 - 2 * place - 1
        code += [(LOAD_WORD, 0, 0, start + 4 * place), (IF_EQUAL, 0, rest, word)]
    return [*code, IGNORE]


def program(known: Iterable[Pair]) -> list[Instruction]:
    """A classic BPF filter that passes routable unicast packets, but for those of known pairs."""
    v4 = _ignore_if(LOAD_BYTE, 16, IF_AT_LEAST, 224)
    v6 = _ignore_if(LOAD_BYTE, 24, IF_AT_LEAST, 0xFE) + _ignore_if(LOAD_BYTE, 8, IF_AT_LEAST, 0xFE)
    for pair in known:
        (v4 if len(pair[0]) == 4 else v6).extend(_ignore_pair(pair))
    code = _ignore_if(LOAD_WORD, PACKET_TYPE_FIELD, IF_EQUAL, socket.PACKET_OTHERHOST)
    code += _ignore_if(LOAD_WORD, INTERFACE_FIELD, IF_EQUAL, 1)
    code.append((LOAD_WORD, 0, 0, PROTOCOL_FIELD))
    for protocol, part in ((IPV4, v4), (IPV6, v6)):
        code += [(IF_EQUAL, 1, 0, protocol), (JUMP, 0, 0, len(part) + 1), *part, ACCEPT]
    return [*code, IGNORE]


class Tap:
    """Reports each pair of addresses once until `rearm`. The kernel filters out the rest."""

    def __init__(self) -> None:
        self.socket = socket.socket(
            socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK, socket.htons(EVERY_PROTOCOL)
        )
        self._known: set[Pair] = set()
        self._filter()

    def read(self) -> set[Pair]:
        found = set()
        with contextlib.suppress(OSError):
            for _ in range(BATCH):
                if pair := pair_of(self.socket.recv(HEADER_BYTES)):
                    found.add(pair)
        if found := found - self._known:
            self._known |= found
            self._filter()
        return found

    def rearm(self) -> None:
        if self._known:
            self._known.clear()
            self._filter()

    def _filter(self) -> None:
        if len(self._known) >= MAX_FLOWS:
            attach_filter(self.socket, [IGNORE])
            return
        # With little memory for socket options, a long filter is refused and the last one stays.
        with contextlib.suppress(OSError):
            attach_filter(self.socket, program(self._known))


class Catcher:
    """A TUN device that takes the packets with no route, and holds them until there is one."""

    def __init__(self) -> None:
        self.descriptor = open_tun(DEVICE)
        self._held: deque[tuple[float, bytes, bytes]] = deque(maxlen=MAX_HELD)
        raw = socket.SOCK_RAW | socket.SOCK_NONBLOCK
        self._senders = {
            family: socket.socket(family, raw, socket.IPPROTO_RAW)
            for family in (socket.AF_INET, socket.AF_INET6)
        }

    def read(self, now: float, routed: Callable[[bytes], bool]) -> set[Pair]:
        """The pairs that have no route."""
        missed = set()
        with contextlib.suppress(BlockingIOError):
            for _ in range(BATCH):
                packet = os.read(self.descriptor, 2048)
                if pair := pair_of(packet):
                    self._held.append((now + HELD_SECONDS, pair[1], packet))
                    if not routed(pair[1]):
                        missed.add(pair)
        return missed

    def held(self, now: float) -> int:
        return sum(expires > now for expires, _, _ in self._held)

    def release(self, now: float, routed: Callable[[bytes], bool]) -> None:
        for _ in range(len(self._held)):
            expires, destination, packet = held = self._held.popleft()
            if expires <= now:
                continue
            if not routed(destination):
                self._held.append(held)
                continue
            with contextlib.suppress(OSError):
                sender = self._senders[addresses.family(destination)]
                sender.sendto(packet, (addresses.show(destination), 0))
