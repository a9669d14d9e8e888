"""Captures what arrives on many interfaces of one namespace, through one shared ring."""

import asyncio
import mmap
import socket
import struct

from orchestrator.recording.capture_writer import CaptureWriter

SOL_PACKET, RX_RING, STATISTICS, VERSION, IGNORE_OUTGOING = 263, 5, 6, 10, 23
BLOCK, BLOCKS, BLOCK_MILLISECONDS = 1 << 17, 128, 250
FULL, HAS_VLAN = 1, 16
BLOCK_HEAD = struct.Struct("=8xIII")
# A tpacket3_hdr, and the interface index from the address after it.
FRAME_HEAD = struct.Struct("=IIII4xIH6xIH14xi")


class Tap:
    """Make it in the namespace to watch, and then fill `interfaces`."""

    def __init__(self, writer: CaptureWriter) -> None:
        # The capture's interface number, by the kernel's index. Other frames are left out.
        self.interfaces: dict[int, int] = {}
        self._writer = writer
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        self._socket.setsockopt(SOL_PACKET, VERSION, 2)
        self._socket.setsockopt(SOL_PACKET, IGNORE_OUTGOING, 1)
        ring = struct.pack("=7I", BLOCK, BLOCKS, BLOCK, BLOCKS, BLOCK_MILLISECONDS, 0, 0)
        self._socket.setsockopt(SOL_PACKET, RX_RING, ring)
        self._ring = mmap.mmap(self._socket.fileno(), BLOCK * BLOCKS)
        self._ring.madvise(mmap.MADV_DONTFORK)  # The flows' process has no use for it.
        self._block = self._taken = self._dropped = 0
        asyncio.get_running_loop().add_reader(self._socket, self._take_full_blocks)

    def _take_full_blocks(self) -> None:
        for _ in range(BLOCKS):
            start = self._block * BLOCK
            status, count, _ = BLOCK_HEAD.unpack_from(self._ring, start)
            if not status & FULL:
                return
            self._take(count)
            # The count is cleared first, since the status hands the block back.
            struct.pack_into("=I", self._ring, start + 12, 0)
            struct.pack_into("=I", self._ring, start + 8, 0)
            self._block, self._taken = (self._block + 1) % BLOCKS, 0

    def _take(self, count: int) -> None:
        ring, write, interfaces = self._ring, self._writer.write, self.interfaces
        at = self._block * BLOCK
        at += BLOCK_HEAD.unpack_from(ring, at)[2]
        for place in range(count):
            step, seconds, nanos, size, status, mac, tag, kind, index = FRAME_HEAD.unpack_from(
                ring, at
            )
            if place >= self._taken and index in interfaces:
                frame = ring[at + mac : at + mac + size]
                if status & HAS_VLAN:
                    frame = frame[:12] + struct.pack("!HH", kind or 0x8100, tag) + frame[12:]
                write(interfaces[index], seconds * 1_000_000_000 + nanos, frame)
            at += step
        self._taken = max(self._taken, count)

    async def catch_up(self) -> int:
        """Write all frames up to now. Returns how many the kernel has had to drop."""
        self._take_full_blocks()
        block, count = self._block, BLOCK_HEAD.unpack_from(self._ring, self._block * BLOCK)[1]
        if count:
            # The kernel counts a frame a moment before it has copied it.
            await asyncio.sleep(0.005)
            if block == self._block:
                self._take(count)
        counts = self._socket.getsockopt(SOL_PACKET, STATISTICS, 12)
        self._dropped += int(struct.unpack("=3I", counts)[1])
        return self._dropped
