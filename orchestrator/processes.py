"""Small tools for the host processes that builds and guests start."""

import contextlib
import os
import signal
import time
from collections.abc import Callable


def die_with_parent(signal_number: int) -> Callable[[], None]:
    """A `preexec_fn` after which the child gets the signal when the calling thread ends."""
    from orchestrator.namespaces import signal_at_parents_death

    parent = os.getpid()

    def arm() -> None:
        signal_at_parents_death(signal_number)
        if os.getppid() != parent:
            os._exit(1)

    return arm


def await_exit(pid: int, seconds: float) -> os.waitid_result | None:
    """Wait without reaping, so that the child's number cannot pass to another process."""
    deadline = time.monotonic() + seconds
    while not (ended := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)):
        if time.monotonic() >= deadline:
            break
        time.sleep(0.005)
    return ended


def kill_notice(pid: int) -> list[str]:
    """A line that says so if the child got SIGKILL, which leaves it no last words of its own."""
    with contextlib.suppress(ChildProcessError):
        ended = await_exit(pid, 1)
        if ended and (ended.si_code, ended.si_status) == (os.CLD_KILLED, signal.SIGKILL):
            return ["It was killed by SIGKILL: by someone, or by the host for lack of memory."]
    return []
