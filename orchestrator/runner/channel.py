"""The runner's line to its manager: JSON lines on stdin and stdout. `manager.relay` lists them."""

import asyncio
import json
import os
import select
import time
from collections.abc import Callable
from typing import Any

from orchestrator.jsonable import Json

# The size of the pipe to a manager that answers questions.
SMALL_PIPE = 4096


class Channel:
    def __init__(self) -> None:
        self._in, self._out = os.dup(0), os.dup(1)
        # A plug-in that prints must not corrupt the line.
        os.dup2(2, 1)
        self._unread = b""
        self._last_beat = 0.0
        self._answer: asyncio.Future[Json] | None = None

    def send(self, kind: str, /, **fields: Any) -> None:
        self._write(json.dumps({"type": kind, **fields}).encode() + b"\n")

    async def ask(self, hold_clock: bool, **fields: Any) -> Json:
        """Put a question to the lab's partner in the manager, one at a time.

        In UML a write to a full pipe stops the whole guest, and with it the virtual clock. So the
        question is followed by more blanks than the manager's one read and the pipe can take.
        """
        self._answer = asyncio.get_running_loop().create_future()
        blanks = b" " * (2 * SMALL_PIPE if hold_clock else 0)
        self._write(json.dumps({"type": "ask", **fields}).encode() + b"\n" + blanks)
        return await self._answer

    def _write(self, data: bytes) -> None:
        try:
            while data:
                try:
                    data = data[os.write(self._out, data) :]
                except BlockingIOError:
                    select.select([], [self._out], [])
        except OSError:
            pass  # The manager is gone, and the end of the input will say so.

    def beat(self) -> None:
        """Show that the runner lives. Call it in any long loop that never awaits."""
        if (now := time.time()) - self._last_beat >= 0.5:
            self._last_beat = now
            self.send("beat", time=now)

    def listen(self, on_request: Callable[[Json], None], on_end: Callable[[], None]) -> None:
        loop = asyncio.get_running_loop()

        def read() -> None:
            if not (data := os.read(self._in, 1 << 16)):
                loop.remove_reader(self._in)
                on_end()
            *lines, self._unread = (self._unread + data).split(b"\n")
            for message in map(json.loads, lines):
                if "answer" not in message:
                    on_request(message)
                elif self._answer and not self._answer.done():
                    self._answer.set_result(message["answer"])

        loop.add_reader(self._in, read)
