"""The near side: hands an order to `serving`, and follows the run to its end."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from orchestrator import __version__, fingerprint
from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json, restore
from orchestrator.remote.connection import PATIENCE, Connection, Dropped, Stream


def this_release() -> str:
    """Two copies with one version can differ, so it has their fingerprint too."""
    return f"{__version__} ({fingerprint.of_netrig()})"


@dataclass
class Ending:
    """How a run ended. `error` is what `api.run` raised there, and `folder` is the far side's."""

    error: str = ""
    exit_status: int = 0
    interrupted: bool = False
    recorded: bool = False
    folder: str = ""

    def reason(self, folder: Path) -> str:
        """The error, with the place to which the run folder came."""
        return self.error.replace(self.folder, str(folder)) if self.folder else self.error


class RemoteRun:
    def __init__(
        self, stream: Stream, patience: float | None = PATIENCE, release: str | None = None
    ) -> None:
        self._release = release or this_release()
        self._line, self._patience = Connection(stream), patience
        # The far side's temporary folder, once it has answered.
        self.workspace = ""
        self._stop_wanted = self._ordered = False

    def stop(self) -> None:
        """Ask for an early end. Safe in a signal handler, since another thread sends."""
        self._stop_wanted = True
        if self._ordered:
            threading.Thread(target=self._send_stop, daemon=True).start()

    def give_up(self) -> None:
        raise KeyboardInterrupt

    def _send_stop(self) -> None:
        with contextlib.suppress(Dropped):
            self._line.send({"type": "stop"})

    def carry_out(
        self, order: IO[bytes], answer: IO[bytes], hear: Callable[[Json], None]
    ) -> Ending:
        """`answer` gets the packed run folder, and `hear` the progress. Raises Dropped."""
        self._line.await_greeting()
        with self._line as line:
            hello = line.receive()
            self.workspace = hello["workspace"]
            if hello["version"] != self._release:
                versions = f"netrig is {hello['version']} there and {self._release} here"
                raise CannotRun(f"{versions}; install the same on both")
            line.send({"type": "order", "patience": self._patience}, order)
            self._ordered = True
            if self._stop_wanted:
                self._send_stop()
            while (message := line.receive(answer))["type"] != "end":
                hear(message)
        return restore(Ending, message)
