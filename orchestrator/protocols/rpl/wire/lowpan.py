"""IPv6 packets to the payloads of frames and back, with fragmentation (RFC 4944)."""

import struct

from orchestrator.protocols.rpl.wire import Malformed, Reader, frames, iphc

LONGEST_PACKET = 0x7FF
REASSEMBLY_SECONDS, MOST_DATAGRAMS = 60.0, 32
_FIRST, _LATER, _MESH, _BROADCAST = 0xC0, 0xE0, 0x80, 0x50
_FRAGMENT = struct.Struct("!HH")
# No last fragment is shorter, so that each holds a whole marker of the flow that it carries.
_SHORTEST_TAIL = 24


def payloads(packet: bytes, source: bytes, destination: bytes, tag: int) -> list[bytes]:
    """One for each frame that the packet needs."""
    room, size = frames.room(destination), len(packet)
    headers, at = iphc.compress(packet, source, destination)
    if len(headers) + size - at <= room:
        return [headers + packet[at:]]
    if size > LONGEST_PACKET:
        raise Malformed("too long for 6LoWPAN")
    found, opening = [], _FRAGMENT.pack(_FIRST << 8 | size, tag) + headers
    while at < size:
        end = at + room - len(opening)
        if end < size:
            end = max(at, min(end, size - _SHORTEST_TAIL) & ~7)
        found.append(opening + packet[at:end])
        at, opening = end, _FRAGMENT.pack(_LATER << 8 | size, tag) + bytes([end // 8 & 0xFF])
    return found


class _Datagram:
    def __init__(self, began: float) -> None:
        self.began = began
        self.start: iphc.Expanded | None = None
        self.pieces: dict[int, bytes] = {}

    def whole(self, size: int) -> bytes | None:
        if self.start is None:
            return None
        at, rest = len(self.start.data), []
        while at < size and (piece := self.pieces.get(at)):
            rest.append(piece)
            at += len(piece)
        if at > size:
            raise Malformed("fragments that run past their datagram's end")
        return self.start.completed(b"".join(rest)) if at == size else None


class Reassembler:
    """Turns data frames into packets. `contexts` holds the prefixes that senders may elide."""

    def __init__(self, contexts: dict[int, bytes] | None = None) -> None:
        self.contexts = contexts or {}
        self._datagrams: dict[tuple[bytes, bytes, int, int], _Datagram] = {}

    def packet(self, frame: frames.Frame, now: float = 0.0) -> bytes | None:
        """The IPv6 packet that this frame holds or completes."""
        payload, source, destination = _past_mesh_headers(frame)
        if not payload:
            return None
        dispatch = payload[0] & 0xF8
        if dispatch not in (_FIRST, _LATER):
            return iphc.expand(payload, source, destination, self.contexts).completed()
        reader = Reader(payload)
        word, tag = _FRAGMENT.unpack(reader.take(_FRAGMENT.size))
        size = word & LONGEST_PACKET
        datagram = self._datagram(key := (source, destination, size, tag), now)
        if dispatch == _FIRST:
            datagram.start = iphc.expand(reader.rest(), source, destination, self.contexts)
        else:
            offset = reader.byte() * 8
            datagram.pieces[offset] = reader.rest()
        if packet := datagram.whole(size):
            del self._datagrams[key]
        return packet

    def _datagram(self, key: tuple[bytes, bytes, int, int], now: float) -> _Datagram:
        known = self._datagrams
        if key not in known or now - known[key].began > REASSEMBLY_SECONDS:
            known.pop(key, None)
            if len(known) >= MOST_DATAGRAMS:
                del known[next(iter(known))]
            known[key] = _Datagram(now)
        return known[key]


def _past_mesh_headers(frame: frames.Frame) -> tuple[bytes, bytes, bytes]:
    """The rest of the payload, and the link addresses of the packet's two ends."""
    payload, source, destination = frame.payload, frame.source, frame.destination
    if payload and payload[0] & 0xC0 == _MESH:
        reader = Reader(payload)
        if (flags := reader.byte()) & 0xF == 0xF:
            reader.byte()
        source = reader.take(2 if flags & 0x20 else 8)
        destination = reader.take(2 if flags & 0x10 else 8)
        payload = reader.rest()
    if payload and payload[0] == _BROADCAST:
        payload = payload[2:]
    return payload, source, destination
