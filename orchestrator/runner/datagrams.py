"""Reads many datagrams with one system call, since each call is slow in a guest."""

import ctypes
import os
import struct
from collections.abc import Iterator
from errno import EAGAIN, EINTR

from orchestrator.namespaces import libc

BATCH = 256
# An mmsghdr: no address, one iovec, the control buffer, flags, and the length received.
HEADER = struct.Struct("@PIPNPNi0PI0P")
VECTOR = struct.Struct("@PN")


class DatagramReader:
    """For non-blocking sockets with SO_TIMESTAMPNS. It keeps each datagram's first `size` bytes."""

    def __init__(self, size: int) -> None:
        # The control message, which holds a timespec, and then the data.
        control = struct.calcsize("@Niill")
        self._slot = struct.Struct(f"@Niill{size}s0P")
        self._slots = ctypes.create_string_buffer(BATCH * self._slot.size)
        places = [ctypes.addressof(self._slots) + n * self._slot.size for n in range(BATCH)]
        vectors = b"".join(VECTOR.pack(place + control, size) for place in places)
        self._vectors = ctypes.create_string_buffer(vectors)
        first = ctypes.addressof(self._vectors)
        self._blank = b"".join(
            HEADER.pack(0, 0, first + n * VECTOR.size, 1, place, control, 0, 0)
            for n, place in enumerate(places)
        )
        self._headers = ctypes.create_string_buffer(len(self._blank))

    def drain(self, descriptor: int) -> Iterator[tuple[bytes, int, int]]:
        """The data, and the seconds and nanoseconds of arrival, of each datagram that waits."""
        count = BATCH
        while count == BATCH:
            self._headers.raw = self._blank
            if (count := libc.recvmmsg(descriptor, self._headers, BATCH, 0, None)) < 0:
                if (number := ctypes.get_errno()) in (EAGAIN, EINTR):
                    return
                raise OSError(number, os.strerror(number))
            headers = HEADER.iter_unpack(self._headers.raw[: count * HEADER.size])
            for header, slot in zip(headers, self._slot.iter_unpack(self._slots), strict=False):
                yield slot[5][: header[7]], slot[3], slot[4]
