"""A shell on a node. Its screen is kept here, so the page gets plain text and no escapes."""

import contextlib
import os
import socket
import threading
import time
from collections import deque
from collections.abc import Mapping
from itertools import groupby

import pyte
from pyte.screens import Char

from orchestrator.errors import BadInput, NetrigError
from orchestrator.jsonable import Json
from orchestrator.live import LiveLab
from orchestrator.manager.execution import SHELL, execute

ROWS, SCROLLBACK = 24, 500
MIN_COLUMNS, MAX_COLUMNS = 20, 300
# Seconds that a page's question for a new screen is held.
PATIENCE = 15.0

# Pieces of text, each with its colour, its background, and "bold" or "cursor" and the like.
Row = list[tuple[str, str, str, str]]


class _Screen(pyte.Screen):
    def __init__(self, columns: int) -> None:
        super().__init__(columns, ROWS)
        self.scrolled = deque[Mapping[int, Char]](maxlen=SCROLLBACK)

    def index(self) -> None:
        if self.cursor.y == self.lines - 1 and self.margins in (None, (0, self.lines - 1)):
            self.scrolled.append(self.buffer[0])
        super().index()

    def _row(self, line: Mapping[int, Char], cursor: int = -1) -> Row:
        def look(column: int) -> tuple[str, str, str]:
            cell = line[column]
            flags = {"bold": cell.bold, "reverse": cell.reverse, "cursor": column == cursor}
            return cell.fg, cell.bg, " ".join(flag for flag, on in flags.items() if on)

        used = range(min(self.columns, max([cursor, *line]) + 1))
        return [("".join(line[c].data for c in run), *key) for key, run in groupby(used, look)]

    def rows(self) -> list[Row]:
        x, y = -1 if self.cursor.hidden else self.cursor.x, self.cursor.y
        shown = (self._row(self.buffer[n], x if n == y else -1) for n in range(self.lines))
        return [*map(self._row, self.scrolled), *shown]


def _fitted(columns: int) -> int:
    return max(MIN_COLUMNS, min(columns, MAX_COLUMNS))


class Terminal:
    def __init__(self, live: LiveLab, node: str, columns: int) -> None:
        self._screen = _Screen(_fitted(columns))
        self._stream = pyte.ByteStream(self._screen)
        self._changed = threading.Condition()
        self._version, self._ending = 1, ""
        self.watched = time.monotonic()
        self._client = live.connect()
        self._stdin, self._keyboard = os.pipe()
        os.set_blocking(self._keyboard, False)
        threading.Thread(target=self._run, args=[node], daemon=True).start()

    def _run(self, node: str) -> None:
        env = {"TERM": "linux", "PS1": f"{node}# ", "HISTFILE": "/dev/null"}
        try:
            with self._client as client:
                status = execute(client, node, SHELL, self._show, self._stdin, env, self._size)
            ending = f"The shell ended with status {status}."
        except (NetrigError, OSError) as error:
            ending = str(error)
        with self._changed:
            os.close(self._stdin)
            os.close(self._keyboard)
            self._ending = ending
            self._changed.notify_all()

    def _size(self) -> list[int]:
        return [ROWS, self._screen.columns]

    def _show(self, stream: int, data: bytes) -> None:
        with self._changed:
            # pyte trips over some private sequences, and then starts afresh.
            with contextlib.suppress(TypeError, ValueError):
                self._stream.feed(data)
            self._version += 1
            self._changed.notify_all()

    def type(self, text: str, columns: int) -> None:
        data = text.encode(errors="replace")
        with self._changed:
            self._screen.resize(ROWS, _fitted(columns))
            if self._ending:
                raise BadInput(self._ending)
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._keyboard, data) :]
        if data:
            raise BadInput(f"the program is not reading, so {len(data)} bytes were not typed")

    def screen(self, seen: int) -> Json:
        """Waits a while for a version other than the one seen."""
        self.watched = time.monotonic()
        with self._changed:
            self._changed.wait_for(lambda: self._version != seen or self._ending, PATIENCE)
            return {"version": self._version, "rows": self._screen.rows(), "ending": self._ending}

    def close(self) -> None:
        """The runner hangs up on a command whose client has gone."""
        with contextlib.suppress(OSError):
            self._client.socket.shutdown(socket.SHUT_RDWR)
