"""The clock of a replay that has reached its moment. See `images/kernel/netrig_channel.c`.

It stands, except while the newest command waits for something other than its input.
"""

import contextlib
import fcntl
import os
from collections.abc import Iterator

DEVICE, HOLD_FOR_INPUT = "/dev/netrig", 0x4E01


class HeldClock:
    def __init__(self) -> None:
        self._device = os.open(DEVICE, os.O_RDONLY)
        self._inputs: list[int] = []
        self._holds = 0

    def _tell_kernel(self) -> None:
        followed = self._inputs[-1] if self._inputs and not self._holds else -1
        fcntl.ioctl(self._device, HOLD_FOR_INPUT, followed)

    @contextlib.contextmanager
    def following(self, stdin: int) -> Iterator[None]:
        """Let time pass whenever no process waits to read this pipe or terminal."""
        self._inputs.append(copy := os.dup(stdin))
        try:
            self._tell_kernel()
            yield
        finally:
            self._inputs.remove(copy)
            self._tell_kernel()
            os.close(copy)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        unread, unwritten = os.pipe()
        try:
            with self.following(unread):
                yield
        finally:
            os.close(unread)
            os.close(unwritten)

    @contextlib.contextmanager
    def standing(self) -> Iterator[None]:
        """For a wait on the manager, which must cost no lab time."""
        self._holds += 1
        try:
            self._tell_kernel()
            yield
        finally:
            self._holds -= 1
            self._tell_kernel()
