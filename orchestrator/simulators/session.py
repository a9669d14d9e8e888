"""One run of a simulator: write its input, watch it work, and transcribe its trace."""

import contextlib
import fcntl
import os
import re
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.recording.folder import RunInfo
from orchestrator.simulators.backend import TRACE, Backend
from orchestrator.simulators.process import running
from orchestrator.simulators.trace import TraceReader
from orchestrator.simulators.transcript import transcribe
from orchestrator.textfile import tail

POLL = 0.1
LAST_LINES = 20
# Wall seconds for a simulator to quit once its trace has ended.
GRACE = 10.0
COLOURS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
# A long stack trace would push its own cause out of sight.
STACK_FRAME = re.compile(r"\s+at \S")


class Stopped(Exception):
    """The user asked for the run to end."""


class Session:
    def __init__(
        self, backend: Backend, folder: Path, tell: Callable[[Json], None], stop: Callable[[], bool]
    ) -> None:
        self.backend, self.folder, self._tell, self._stop = backend, folder, tell, stop
        self.reader = TraceReader(folder / TRACE, backend.lab)
        self._log = folder / "console.log"
        self._playing, self._steps_told = False, 0

    def _failure(self, what: str) -> CannotRun:
        printed = COLOURS.sub("", tail(self._log, 1000)).splitlines()
        lines = [line for line in printed if not STACK_FRAME.match(line)][-LAST_LINES:]
        ending = "; its last lines:" if lines else ", and printed nothing"
        return CannotRun("\n  ".join([f"{self.backend.title} {what}{ending}", *lines]))

    def _pause(self) -> None:
        if self._stop():
            raise Stopped
        time.sleep(POLL)

    def ask(self, arguments: list[str]) -> str:
        deadline = time.monotonic() + self.backend.settings.patience
        with running(self.backend, arguments, self.folder, self._log) as process:
            while process.poll() is None:
                if time.monotonic() > deadline:
                    raise self._failure(f"did not answer {arguments[0]}")
                self._pause()
        if process.returncode:
            raise self._failure(f"could not start (status {process.returncode})")
        return self._log.read_text(errors="replace")

    def versions(self) -> dict[str, str]:
        found = re.search(rf"{self.backend.title} v?(\d[\w.]*)", self.ask(["--version"]))
        return {self.backend.settings.name: found[1]} if found else {}

    def _ended(self, status: int, reached: float) -> CannotRun:
        how = f"signal {-status}" if status < 0 else f"status {status}"
        return self._failure(f"ended with {how}, at {reached:g} s of lab time")

    def _hung(self, reached: float) -> CannotRun:
        return self._failure(
            f"hung: its clock stood at {reached:g} s for {self.backend.settings.patience:g} s"
            ' (the simulator\'s "patience")'
        )

    def _take_turn(self, turn: contextlib.ExitStack) -> None:
        """Two runs that compiled the same firmware at once would spoil each other's objects."""
        for folder in self.backend.shared_folders():
            turn.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            while True:
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    self._tell({"type": "progress", "text": f"waiting for a build in {folder}"})
                    self._pause()
                    continue
                except OSError:
                    pass  # Not every file system has locks.
                break

    def play(self) -> None:
        arguments = self.backend.arguments(self.folder, self.ask)
        trace, patience = self.reader.trace, self.backend.settings.patience
        with contextlib.ExitStack() as turn:
            self._take_turn(turn)
            with running(self.backend, arguments, self.folder, self._log) as process:
                reached, deadline = 0.0, time.monotonic() + patience
                while True:
                    status = process.poll()
                    if self.reader.read().time > reached:
                        reached, deadline = trace.time, time.monotonic() + patience
                        turn.close()
                        self._report()
                    if trace.ended:
                        with contextlib.suppress(subprocess.TimeoutExpired):
                            process.wait(GRACE)
                        return
                    if status is not None:
                        raise self._ended(status, reached)
                    if time.monotonic() > deadline:
                        raise self._hung(reached)
                    self._pause()

    def _report(self) -> None:
        trace, lab = self.reader.trace, self.backend.lab
        if trace.time < (zero := lab.settle or 0.0):
            self._tell({"type": "progress", "text": f"settling: {trace.time:.0f} of {zero:g} s"})
            return
        if not self._playing:
            self._playing = True
            self._tell({"type": "ready", "time": zero, "seconds": zero})
            self._tell({"type": "playing", "time": zero, "duration": lab.duration})
        for step in trace.steps[self._steps_told :]:
            self._tell({"type": "event", **step})
        self._steps_told = len(trace.steps)
        self._tell({"type": "beat", "time": trace.time})


def record(
    backend: Backend,
    folder: Path,
    info: RunInfo,
    tell: Callable[[Json], None],
    stop: Callable[[], bool],
) -> None:
    name = backend.settings.name
    session = Session(backend, folder / name, tell, stop)
    backend.write(session.folder)
    tell({"type": "progress", "text": f"starting {backend.title}"})
    try:
        info.versions |= session.versions()
        session.play()
        info.status = "complete"
    except Stopped:
        info.status = "interrupted"
    except CannotRun as error:
        info.status, info.reason = "failed", str(error)
    transcribe(backend.lab, session.reader.trace, folder, info)
