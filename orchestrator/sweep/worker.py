"""What a Dask worker does for one run.

Each run gets a process of its own, which ends its lab and clears up when the worker dies.
"""

import contextlib
import io
import shutil
import socket
import subprocess
import sys
import tempfile
import threading

from orchestrator.errors import CannotRun
from orchestrator.paths import PACKAGE
from orchestrator.remote.client import Ending, RemoteRun
from orchestrator.remote.connection import Dropped

_changes = threading.Condition()
# The connection to each run of this worker, and the sweep that it belongs to.
_running: dict[socket.socket, str] = {}
_abandoned: set[str] = set()


class RunDied(Exception):
    """The run's process ended without an answer. Dask then tries it again."""


def _hang_up(connection: socket.socket) -> None:
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def carry_out(sweep: str, order: bytes) -> tuple[Ending, bytes]:
    """How the run ended, and its packed folder."""
    command = [sys.executable, "-I", str(PACKAGE / "launch.py"), "orchestrator.cli.serving"]
    ours, theirs = socket.socketpair()
    remote_run, answer = RemoteRun(ours, patience=None), io.BytesIO()
    with ours, tempfile.TemporaryFile() as errors:
        with theirs, _changes:
            if sweep in _abandoned:
                return Ending(interrupted=True), b""
            process = subprocess.Popen(
                command,
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=errors,
                start_new_session=True,
            )
            _running[ours] = sweep
        try:
            return remote_run.carry_out(
                io.BytesIO(order), answer, lambda _: None
            ), answer.getvalue()
        except CannotRun as error:
            return Ending(f"on {socket.gethostname()}: {error}"), b""
        except Dropped:
            pass
        finally:
            _hang_up(ours)
            if process.wait() and remote_run.workspace:
                shutil.rmtree(remote_run.workspace, ignore_errors=True)
            with _changes:
                del _running[ours]
                _changes.notify_all()
        if sweep in _abandoned:
            return Ending(interrupted=True), b""
        errors.seek(0)
        last = errors.read().decode(errors="replace").splitlines()[-20:]
    ended = ": ".join([f"its process ended with status {process.returncode}", *last[-1:]])
    raise RunDied("\n".join([ended, *last[:-1]]))


def abandon(sweep: str, seconds: float = 0) -> None:
    """End a sweep's runs on this worker, and wait this long for them to go."""
    with _changes:
        _abandoned.add(sweep)
        for connection, owner in _running.items():
            if owner == sweep:
                _hang_up(connection)
        _changes.wait_for(lambda: sweep not in _running.values(), seconds)
