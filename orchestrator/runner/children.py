"""Starts and reaps processes. The runner is PID 1, so orphans come to it too."""

import asyncio
import contextlib
import os
import shutil
import signal
from collections.abc import Iterator, Mapping, Sequence

from orchestrator.lab.matching import KEPT_OUTPUT
from orchestrator.runner.outcome import Outcome

TIMED_OUT, NOT_FOUND = 124, 127


class Child:
    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.ended: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        _running[pid] = self

    def signal(self, number: int) -> None:
        """To the child and to all that it started in its session."""
        if not self.ended.done():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, number)

    async def wait(self, timeout: float | None = None) -> int | None:
        """Its status, or None if it still runs."""
        await asyncio.wait([self.ended], timeout=timeout)
        return self.ended.result() if self.ended.done() else None


_running: dict[int, Child] = {}


def reap() -> None:
    with contextlib.suppress(ChildProcessError):
        while (found := os.waitpid(-1, os.WNOHANG))[0]:
            if child := _running.pop(found[0], None):
                code = os.waitstatus_to_exitcode(found[1])
                child.ended.set_result(code if code >= 0 else 128 - code)


def spawn(argv: Sequence[str], env: Mapping[str, str], streams: Sequence[int | str]) -> Child:
    """Start a program in the current namespaces and folder, in a session of its own.

    Its stdin, stdout and stderr are descriptors, or paths that it opens. A terminal that it
    opens so becomes its controlling one.
    """
    program = argv[0] if "/" in argv[0] else shutil.which(argv[0], path=env["PATH"])
    if program is None:
        raise FileNotFoundError(2, "command not found")
    actions: list[tuple[int | str, ...]] = [
        (os.POSIX_SPAWN_OPEN, number, stream, os.O_RDWR, 0)
        if isinstance(stream, str)
        else (os.POSIX_SPAWN_DUP2, stream, number)
        for number, stream in enumerate(streams)
    ]
    # Whoever started netrig may have ignored these, as a shell does for a background job.
    usual = (signal.SIGPIPE, signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGXFSZ)
    pid = os.posix_spawn(
        program, list(argv), env, file_actions=actions, setsid=True, setsigdef=usual, setsigmask=()
    )
    return Child(pid)


@contextlib.contextmanager
def memory_files(stdin: str = "") -> Iterator[list[int]]:
    """Three streams that never block, and that a background process cannot hold open."""
    streams = [os.memfd_create("stream") for _ in range(3)]
    try:
        os.pwrite(streams[0], stdin.encode(), 0)
        yield streams
    finally:
        for descriptor in streams:
            os.close(descriptor)


async def outcome_of(child: Child, streams: list[int], timeout: float | None) -> Outcome:
    try:
        status = await child.wait(timeout)
    finally:
        child.signal(signal.SIGKILL)
    output, errors = (
        os.pread(stream, min(os.fstat(stream).st_size, KEPT_OUTPUT), 0).decode(errors="replace")
        for stream in streams[1:]
    )
    if status is None:
        return Outcome(TIMED_OUT, output, f"{errors}it did not end within {timeout:g} s\n")
    return Outcome(status, output, errors)
