"""The runner's ends of the nodes' radios, and a timer that is finer than asyncio's millisecond."""

import ctypes
import mmap
import os
import socket
import struct
import time
from collections.abc import Iterator

from orchestrator.media.radio.names import PROTOCOL
from orchestrator.namespaces import libc

SOL_PACKET, RX_RING, STATISTICS, VERSION, TPACKET_V2 = 263, 5, 6, 10, 1
BLOCK, BLOCKS, ENTRY_SIZE = 1 << 16, 64, 256
# A tpacket2_hdr, and the interface index from the address after it.
ENTRY = struct.Struct("=I4xIH2xII8x4xi")
FILLED, FREE = 1, bytes(4)
ABSOLUTE = 1
BILLION = 1_000_000_000


class Listener:
    """Hears every twin in the current namespace, through a ring that saves system calls."""

    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(PROTOCOL))
        self.socket.setsockopt(SOL_PACKET, VERSION, TPACKET_V2)
        shape = struct.pack("=4I", BLOCK, BLOCKS, ENTRY_SIZE, BLOCK * BLOCKS // ENTRY_SIZE)
        self.socket.setsockopt(SOL_PACKET, RX_RING, shape)
        self._ring = mmap.mmap(self.socket.fileno(), BLOCK * BLOCKS)
        self._ring.madvise(mmap.MADV_DONTFORK)
        self._at = self._dropped = 0

    def heard(self) -> Iterator[tuple[int, int, bytes]]:
        """Each new frame, after its interface's index and its time in nanoseconds."""
        ring = self._ring
        while True:
            at = self._at
            status, size, offset, seconds, nanos, index = ENTRY.unpack_from(ring, at)
            if not status & FILLED:
                return
            frame = ring[at + offset : at + offset + size]
            ring[at : at + 4] = FREE
            self._at = (at + ENTRY_SIZE) % len(ring)
            yield index, seconds * BILLION + nanos, frame

    def dropped(self) -> int:
        counts = self.socket.getsockopt(SOL_PACKET, STATISTICS, 8)
        self._dropped += int(struct.unpack("=2I", counts)[1])
        return self._dropped


def speaker(twin: str) -> socket.socket:
    """What is sent on it reaches the twin's node alone. It hears nothing."""
    handle = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    handle.bind((twin, 0))
    return handle


class Alarm:
    """A timerfd on the capture's clock. It is readable from its time until it is set again."""

    def __init__(self) -> None:
        self.descriptor: int = libc.timerfd_create(time.CLOCK_REALTIME, os.O_CLOEXEC)
        if self.descriptor < 0:
            raise OSError(ctypes.get_errno(), "cannot make a timer for the radios")
        self._set: int | None = None

    def set(self, nanoseconds: int | None) -> None:
        if nanoseconds != self._set:
            self._set = nanoseconds
            value = struct.pack("@4l", 0, 0, *divmod(nanoseconds or 0, BILLION))
            libc.timerfd_settime(self.descriptor, ABSOLUTE, value, None)
