"""Runs a lab in a child process, which ends its lab and clears up if this process dies."""

import contextlib
import io
import shutil
import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable

from orchestrator.errors import CannotRun
from orchestrator.paths import python_command
from orchestrator.remote.client import Ending, RemoteRun
from orchestrator.remote.connection import Dropped

GRACE_SECONDS = 10


class RunDied(CannotRun):
    """The run's process ended without an answer."""


def run_in_child(
    order: bytes, stop: Callable[[], bool], release: str | None = None
) -> tuple[Ending, bytes]:
    """How the run ended, and its packed folder. It is ended early once `stop` returns true.

    `order` is from `archives.pack_order`, and `release` is its sender's, if that is elsewhere.
    """
    ours, theirs = socket.socketpair()
    run, answer, over = RemoteRun(ours, None, release), io.BytesIO(), threading.Event()

    def watch() -> None:
        while not stop():
            if over.wait(0.05):
                return
        run.stop()
        # A lab dies with its manager, so even the last resort leaves nothing running.
        if not over.wait(GRACE_SECONDS):
            process.kill()

    with ours, tempfile.TemporaryFile() as errors:
        with theirs:
            process = subprocess.Popen(
                python_command("orchestrator.cli.serving", site=True),
                stdin=theirs.fileno(),
                stdout=theirs.fileno(),
                stderr=errors,
                start_new_session=True,
            )
        try:
            threading.Thread(target=watch, daemon=True).start()
            with contextlib.suppress(Dropped):
                return run.carry_out(io.BytesIO(order), answer, lambda _: None), answer.getvalue()
        finally:
            ours.close()
            if process.wait() and run.workspace:
                shutil.rmtree(run.workspace, ignore_errors=True)
            over.set()
        if stop():
            return Ending(interrupted=True), b""
        errors.seek(0)
        last = errors.read().decode(errors="replace").splitlines()[-20:]
    ended = ": ".join([f"its process ended with status {process.returncode}", *last[-1:]])
    raise RunDied("\n".join([ended, *last[:-1]]))
