"""Writes pcapng, with times in nanoseconds."""

import math
import struct
from pathlib import Path

from orchestrator.recording.capture_reader import IF_NAME, IF_TSRESOL, INTERFACE, PACKET, SECTION
from orchestrator.recording.marker import MAGIC, SIZE

ETHERNET = 1
_PACKET_HEAD = struct.Struct("<7I")


def _block(kind: int, body: bytes) -> bytes:
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def _option(code: int, value: bytes) -> bytes:
    return struct.pack("<HH", code, len(value)) + value + bytes(-len(value) % 4)


class CaptureWriter:
    def __init__(self, path: Path, snaplen: int | None = None) -> None:
        self._snaplen = snaplen
        self._file = path.open("wb", buffering=1 << 18)
        self._file.write(_block(SECTION, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)))
        self._interfaces = 0
        self.frames = 0
        # Bytes of frames that it may still take. Below 0, it has left frames out.
        self.room: float = math.inf
        # While this is set, it counts the frames that carry a flow.
        self.counts_flows, self.flow_frames = False, 0

    def interface(self, name: str, link_type: int = ETHERNET) -> int:
        """Declare `node:interface`. Returns the number that `write` takes."""
        options = _option(IF_NAME, name.encode()) + _option(IF_TSRESOL, b"\x09") + _option(0, b"")
        self._file.write(_block(INTERFACE, struct.pack("<HHI", link_type, 0, 0) + options))
        self._interfaces += 1
        return self._interfaces - 1

    def write(self, interface: int, nanoseconds: int, frame: bytes) -> None:
        size = whole = len(frame)
        # Control frames stay whole, and so does the first marker, so that no metric changes.
        if self._snaplen and size > self._snaplen and (at := frame.find(MAGIC)) >= 0:
            size = len(frame := frame[: max(self._snaplen, at + SIZE)])
        length = 32 + size + (padding := -size % 4)
        if self.counts_flows and MAGIC in frame:
            self.flow_frames += 1
        self.room -= length
        if self.room < 0:
            return
        self.frames += 1
        high, low = nanoseconds >> 32, nanoseconds & 0xFFFFFFFF
        head = _PACKET_HEAD.pack(PACKET, length, interface, high, low, size, whole)
        self._file.write(head + frame + bytes(padding) + head[4:8])

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()
