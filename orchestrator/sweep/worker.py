"""What a Dask worker does for one run. Only bytes and plain values pass through Dask."""

import socket
import threading

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.remote.child import RunDied, run_in_child

_changes = threading.Condition()
# For each run of this worker, the sweep that it belongs to.
_running: list[str] = []
_abandoned: set[str] = set()


def carry_out(sweep: str, order: bytes, release: str) -> tuple[Json, bytes]:
    """The fields of the run's `Ending`, and its packed folder."""
    with _changes:
        if sweep in _abandoned:
            return {"interrupted": True}, b""
        _running.append(sweep)
    try:
        ending, folder = run_in_child(order, lambda: sweep in _abandoned, release)
        return vars(ending), folder
    except RunDied:
        raise  # Dask then tries it again.
    except CannotRun as error:
        return {"error": f"on {socket.gethostname()}: {error}"}, b""
    finally:
        with _changes:
            _running.remove(sweep)
            _changes.notify_all()


def abandon(sweep: str, seconds: float = 0) -> None:
    """End a sweep's runs on this worker, and wait this long for them to go."""
    with _changes:
        _abandoned.add(sweep)
        _changes.wait_for(lambda: sweep not in _running, seconds)
