"""An IS-IS neighbour that only listens. It has no LSP, so no route ever leads through it."""

import struct
from dataclasses import dataclass
from itertools import accumulate

from orchestrator.protocols.sr.pce.lsp import HEADER_SIZE, tlvs, topology_of
from orchestrator.protocols.sr.pce.topology import Topology

HELLO = 17
# By level.
LSP, CSNP, PSNP = {1: 18, 2: 20}, {1: 24, 2: 25}, {1: 26, 2: 27}
AREAS, ENTRIES, PROTOCOLS, ADDRESSES, THREE_WAY = 1, 9, 129, 132, 240
UP, INITIALIZING, DOWN = 0, 1, 2
HELLO_INTERVAL, HOLDING_TIME = 1.0, 10
ENTRY = struct.Struct("!H8sIH")
ENTRIES_IN_A_TLV = 15
_CIRCUIT = (1).to_bytes(4)


def _tlv(kind: int, value: bytes) -> bytes:
    return bytes([kind, len(value)]) + value


def _header(kind: int, size: int) -> bytes:
    return bytes([0x83, size, 1, 0, kind, 1, 0, 0])


def _checksum_holds(data: bytes) -> bool:
    return sum(data) % 255 == 0 and sum(accumulate(data)) % 255 == 0


@dataclass
class _Stored:
    sequence: int
    expires: float
    # Empty once it is purged.
    pdu: bytes


class Listener:
    """One point-to-point adjacency (RFC 5303). PDUs to send collect in `outbox`."""

    def __init__(self, address: bytes, level: int) -> None:
        self.outbox: list[bytes] = []
        self._address, self._level = address, level
        self._system = b"\xfc\xe0" + address
        self._state, self._neighbour, self._areas = DOWN, b"", b""
        self._heard_until = self._next_hello = 0.0
        self._database: dict[bytes, _Stored] = {}
        # The sequence numbers that the neighbour has listed and not yet sent.
        self._owed: dict[bytes, int] = {}
        self._listed = False
        self._topology: Topology | None = None

    def topology(self) -> Topology | None:
        """None while our database may differ from the neighbour's."""
        if self._state != UP or not self._listed or self._owed:
            return None
        if self._topology is None:
            self._topology = topology_of(s.pdu for s in self._database.values() if s.pdu)
        return self._topology

    def tick(self, now: float) -> None:
        if self._state != DOWN and now > self._heard_until:
            self._enter(DOWN)
        for identity in [i for i, stored in self._database.items() if stored.expires <= now]:
            del self._database[identity]
            self._topology = None
        if self._areas and now >= self._next_hello:
            self._greet(now)

    def receive(self, pdu: bytes, now: float) -> None:
        if len(pdu) < 20 or pdu[0] != 0x83:
            return
        kind = pdu[4] & 0x1F
        length = int.from_bytes(pdu[17:19] if kind == HELLO else pdu[8:10])
        if not 20 <= length <= len(pdu):
            return
        pdu = pdu[:length]
        if kind == HELLO:
            self._hear(pdu, now)
        elif self._state == UP and kind == LSP[self._level] and length >= HEADER_SIZE:
            self._store(pdu, now)
        elif self._state == UP and kind == CSNP[self._level] and length >= 33:
            self._compare(pdu)

    def _enter(self, state: int) -> None:
        self._state = state
        if state != UP:
            self._database, self._owed, self._listed, self._topology = {}, {}, False, None

    def _hear(self, pdu: bytes, now: float) -> None:
        fields = dict(tlvs(pdu[20:]))
        if not fields.get(THREE_WAY) or not fields.get(AREAS):
            return
        theirs, before = fields[THREE_WAY], self._state
        # Taking the neighbour's areas lets us join level 1 too.
        self._areas, self._neighbour = fields[AREAS], pdu[9:15] + theirs[1:5]
        self._heard_until = now + int.from_bytes(pdu[15:17])
        if theirs[0] == DOWN:
            self._enter(INITIALIZING)
        elif theirs[5:11] in (b"", self._system) and (theirs[0], before) != (UP, DOWN):
            self._enter(UP)
        if self._state != before:
            self._greet(now)

    def _greet(self, now: float) -> None:
        self._next_hello = now + HELLO_INTERVAL
        three_way = bytes([self._state]) + _CIRCUIT + self._neighbour * (self._state != DOWN)
        body = _tlv(PROTOCOLS, b"\xcc") + _tlv(AREAS, self._areas)
        body += _tlv(THREE_WAY, three_way) + _tlv(ADDRESSES, self._address)
        fixed = struct.pack("!B6sHHB", self._level, self._system, HOLDING_TIME, 20 + len(body), 1)
        self.outbox.append(_header(HELLO, 20) + fixed + body)

    def _store(self, pdu: bytes, now: float) -> None:
        lifetime, identity, sequence, _ = ENTRY.unpack_from(pdu, 10)
        if lifetime and not _checksum_holds(pdu[12:]):
            return
        known = self._database.get(identity)
        if known is None or (sequence, not lifetime) > (known.sequence, not known.pdu):
            kept = pdu if lifetime else b""
            self._database[identity] = _Stored(sequence, now + (lifetime or 60), kept)
            self._topology = None
        if not lifetime or sequence >= self._owed.get(identity, 0):
            self._owed.pop(identity, None)
        self._list([pdu[10:26]])

    def _compare(self, pdu: bytes) -> None:
        first, last, asks = pdu[17:25], pdu[25:33], []
        self._owed = {i: number for i, number in self._owed.items() if not first <= i <= last}
        for kind, value in tlvs(pdu[33:]):
            whole = value[: len(value) - len(value) % ENTRY.size] if kind == ENTRIES else b""
            for lifetime, identity, sequence, checksum in ENTRY.iter_unpack(whole):
                known = self._database.get(identity)
                if lifetime and sequence > (ours := known.sequence if known else 0):
                    self._owed[identity] = sequence
                    asks.append(ENTRY.pack(lifetime, identity, ours, checksum))
        self._listed |= last[:6] == b"\xff" * 6
        self._list(asks)

    def _list(self, entries: list[bytes]) -> None:
        """A PSNP acknowledges the LSPs that it lists, and asks for those it lists as older."""
        for start in range(0, len(entries), ENTRIES_IN_A_TLV):
            body = _tlv(ENTRIES, b"".join(entries[start : start + ENTRIES_IN_A_TLV]))
            fixed = struct.pack("!H6sx", 17 + len(body), self._system)
            self.outbox.append(_header(PSNP[self._level], 17) + fixed + body)
