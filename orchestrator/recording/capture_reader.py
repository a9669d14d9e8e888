"""Streams the packets of a pcapng file."""

import struct
from collections.abc import Callable, Iterator
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import BadInput
from orchestrator.recording.marker import MAGIC, SIZE

SECTION, INTERFACE, OBSOLETE_PACKET, SIMPLE_PACKET, PACKET = 0x0A0D0D0A, 1, 2, 3, 6
SECTION_BYTES = SECTION.to_bytes(4)
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
IF_NAME, IF_TSRESOL, IF_TSOFFSET = 2, 9, 14
LEAST_BLOCK = 12
LEAST_PACKET_BLOCK = 32
MAX_BLOCK = 16 << 20
CHUNK = 1 << 20


class CaptureInterface(NamedTuple):
    name: str
    link_type: int


# Plain tuples, since there are millions: the interface, the time in seconds, and the frame.
Packet = tuple[CaptureInterface, float, bytes]
# An interface, its ticks in a second, and the seconds to add.
_Clocked = tuple[CaptureInterface, int, int]
_Unpacker = Callable[[bytes, int], tuple[int, ...]]


class CaptureReader:
    """Iterate over it for the packets, in the file's order. Damage raises `BadInput`."""

    def __init__(self, path: Path, pads_flows: bool = False) -> None:
        """With `pads_flows`, zeros give each shortened frame of a flow its length back."""
        self.path, self._pads_flows = path, pads_flows
        # After iterating: whether the file ended inside a block, as a killed writer leaves it.
        self.cut_short = False
        # And whether a frame was longer than what the file holds of it.
        self.snapped = False

    def __iter__(self) -> Iterator[Packet]:
        try:
            with self.path.open("rb") as file:
                yield from self._packets(file)
        except OSError as error:
            raise BadInput(f"{self.path}: {error.strerror}") from None

    def _damaged(self, offset: int, what: str) -> BadInput:
        return BadInput(f"{self.path} is damaged at byte {offset}: {what}")

    def _shortened(self, frame: bytes, whole: int) -> bytes:
        if self._pads_flows and whole <= CHUNK and 0 <= frame.find(MAGIC) <= len(frame) - SIZE:
            return frame.ljust(whole, b"\0")
        self.snapped = True
        return frame

    def _packets(self, file: BufferedReader) -> Iterator[Packet]:
        buffer = file.read(max(CHUNK, 4))
        if not SECTION_BYTES.startswith(buffer[:4]):
            raise BadInput(f"{self.path} is not a pcapng file")
        interfaces: list[_Clocked] = []
        order = "<"
        block_head, packet_head = _unpackers(order)
        base = at = 0
        while True:
            size = len(buffer)
            while size - at >= LEAST_BLOCK:
                kind, length = block_head(buffer, at)
                if kind == SECTION:
                    if not (order := BYTE_ORDERS.get(buffer[at + 8 : at + 12], "")):
                        raise self._damaged(base + at, "a section has no byte order")
                    block_head, packet_head = _unpackers(order)
                    length, interfaces = block_head(buffer, at)[1], []
                if length & 3 or not LEAST_BLOCK <= length <= MAX_BLOCK:
                    raise self._damaged(base + at, f"a block cannot be {length} bytes long")
                if (end := at + length) > size:
                    break
                if buffer[end - 4 : end] != buffer[at + 4 : at + 8]:
                    raise self._damaged(base + at, "a block's two lengths differ")
                if kind == PACKET:
                    try:
                        index, high, low, captured, whole = packet_head(buffer, at + 8)
                        interface, ticks, offset = interfaces[index]
                    except (struct.error, IndexError):
                        raise self._damaged(base + at, "a packet has no interface") from None
                    if captured > length - LEAST_PACKET_BLOCK:
                        raise self._damaged(base + at, "a packet is longer than its block")
                    frame = buffer[at + 28 : at + 28 + captured]
                    if captured < whole:
                        frame = self._shortened(frame, whole)
                    time = (high << 32 | low) / ticks + offset
                    yield interface, time, frame
                elif kind == INTERFACE:
                    try:
                        interfaces.append(read_interface(buffer[at + 8 : end - 4], order))
                    except struct.error:
                        raise self._damaged(base + at, "an interface cannot be read") from None
                elif kind in (OBSOLETE_PACKET, SIMPLE_PACKET):
                    raise self._damaged(base + at, "a packet is not in an Enhanced Packet Block")
                at = end
            if not (more := file.read(CHUNK)):
                self.cut_short = at < size or base + at == 0
                return
            buffer, base, at = buffer[at:] + more, base + at, 0


def _unpackers(order: str) -> tuple[_Unpacker, _Unpacker]:
    return struct.Struct(f"{order}II").unpack_from, struct.Struct(f"{order}5I").unpack_from


def read_interface(body: bytes, order: str) -> _Clocked:
    (link_type,) = struct.unpack_from(f"{order}H6x", body)
    options, at = {}, 8
    while at < len(body):
        code, length = struct.unpack_from(f"{order}HH", body, at)
        if code == 0:
            break
        (options[code],) = struct.unpack_from(f"{length}s", body, at + 4)
        at += 4 + length + -length % 4
    (resolution,) = struct.unpack("B", options.get(IF_TSRESOL, b"\x06"))
    (offset,) = struct.unpack(f"{order}q", options.get(IF_TSOFFSET, bytes(8)))
    ticks = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
    name = options.get(IF_NAME, b"").rstrip(b"\0").decode(errors="replace")
    return CaptureInterface(name, link_type), ticks, offset
