"""The manager's half of a mixed lab: runs the simulator for as long as the runner's orders say.

The orders and the trace pass through named pipes, so no port is opened.
"""

import contextlib
import os
import select
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.simulators.backend import SCRATCH, Backend
from orchestrator.simulators.process import running
from orchestrator.simulators.session import POLL, Session, Stopped

# An answer must fit the pipe to the runner in one piece.
LONGEST_ANSWER = 1 << 15
PAUSED = b" pause\n"


class Stepper(Session):
    def __init__(
        self, backend: Backend, folder: Path, stop: Callable[[], bool], held: contextlib.ExitStack
    ) -> None:
        super().__init__(backend, folder, lambda news: None, stop)
        self._held, self._turn = held, held.enter_context(contextlib.ExitStack())
        self._process: subprocess.Popen[bytes] | None = None
        self._unread, self._reached = b"", 0.0

    def answer(self, question: Json) -> Json:
        """The first question starts the simulator, and each later one holds orders."""
        try:
            if self._process is None:
                return self._start()
            if orders := question["orders"].encode():
                self._play(self._process, orders)
        except Stopped:
            return {"stopped": True}
        except CannotRun as error:
            return {"error": str(error)}
        except OSError as error:
            return {"error": f"{error.filename or self.folder}: {error.strerror}"}
        piece, self._unread = self._unread[:LONGEST_ANSWER], self._unread[LONGEST_ANSWER:]
        return {"trace": piece.decode("latin-1"), "more": bool(self._unread)}

    def _start(self) -> Json:
        backend = self.backend
        backend.write(self.folder)
        versions, arguments = self.versions(), backend.arguments(self.folder, self.ask)
        (self.folder / SCRATCH).mkdir(exist_ok=True)
        self._orders, self._trace = (self._pipe(backend.exchange[n]) for n in ("orders", "trace"))
        self._take_turn(self._turn)
        self._process = self._held.enter_context(
            running(backend, arguments, self.folder, self._log)
        )
        return {"versions": versions, "step": backend.step}

    def _pipe(self, name: str) -> int:
        """Open both ways, so that neither side waits for the other to open it."""
        os.mkfifo(self.folder / name, 0o600)
        descriptor = os.open(self.folder / name, os.O_RDWR | os.O_NONBLOCK)
        self._held.callback(os.close, descriptor)
        return descriptor

    def _play(self, process: "subprocess.Popen[bytes]", orders: bytes) -> None:
        """Until the pause that ends the orders."""
        until = int(orders.splitlines()[-1].split()[0]) / 1e6
        deadline = time.monotonic() + self.backend.settings.patience
        watch = select.poll()
        watch.register(self._trace, select.POLLIN)
        while not self._unread.endswith(PAUSED):
            if orders:
                with contextlib.suppress(BlockingIOError):
                    orders = orders[os.write(self._orders, orders) :]
            if watch.poll(1 if orders else POLL * 1000):
                self._unread += os.read(self._trace, 1 << 16)
            elif (status := process.poll()) is not None:
                raise self._ended(status, self._reached)
            elif self._stop():
                raise Stopped
            elif time.monotonic() > deadline:
                raise self._hung(self._reached)
        self._reached = until
        self._turn.close()


@contextlib.contextmanager
def stepping(
    backend: Backend, folder: Path, stop: Callable[[], bool]
) -> Iterator[Callable[[Json], Json]]:
    with contextlib.ExitStack() as held:
        yield Stepper(backend, folder / backend.settings.name, stop, held).answer
