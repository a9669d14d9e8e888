"""Follows the capture of a lab that is still running, and picks some interfaces out of it."""

import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from orchestrator.errors import CannotRun
from orchestrator.recording.capture_reader import (
    INTERFACE,
    LEAST_BLOCK,
    MAX_BLOCK,
    PACKET,
    SECTION,
    read_interface,
)


class CaptureFollower:
    """Its blocks, in order, are a pcapng stream. It reads what `CaptureWriter` writes."""

    def __init__(self, file: BinaryIO, names: Collection[str]) -> None:
        self._file, self._names = file, names
        self._declared = 0
        # The number of each chosen interface in the stream, by its number in the file.
        self._numbers: dict[int, int] = {}

    def blocks(self) -> Iterator[tuple[bool, bytes]]:
        """Those that are new and whole, each after whether it is a packet."""
        while block := self._next_block():
            kind, _, index = struct.unpack_from("<III", block)
            if kind == PACKET and index in self._numbers:
                yield True, block[:8] + struct.pack("<I", self._numbers[index]) + block[12:]
            elif kind == INTERFACE:
                self._declared += 1
                if read_interface(block[8:-4], "<")[0].name in self._names:
                    self._numbers[self._declared - 1] = len(self._numbers)
                    yield False, block
            elif kind == SECTION:
                yield False, block

    def _next_block(self) -> bytes:
        block = self._file.read(8)
        if len(block) == 8:
            length = int.from_bytes(block[4:], "little")
            if not LEAST_BLOCK <= length <= MAX_BLOCK:
                raise CannotRun(f"{self._file.name} is damaged at byte {self._file.tell() - 8}")
            block += self._file.read(length - 8)
            if len(block) == length:
                return block
        # The rest of it is still on its way.
        self._file.seek(-len(block), 1)
        return b""
