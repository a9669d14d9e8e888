"""A sweep's folder. A run folder appears in it by one rename, so it is whole or absent."""

import contextlib
import fcntl
import io
import shutil
from collections.abc import Iterator
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.measure.result import Result
from orchestrator.remote.archives import unpack_folder
from orchestrator.remote.client import Ending
from orchestrator.sweep.planning import Task
from orchestrator.sweep.summary import ERROR, NOT_RUN

# It marks the folder as a sweep's, and its lock keeps a second sweep out.
MARK = ".sweep"
INCOMING = ".incoming"
FINGERPRINT = "fingerprint"


@contextlib.contextmanager
def claimed(folder: Path, what: str = "sweep") -> Iterator[None]:
    path = folder / (MARK if what == "sweep" else f".{what}")
    try:
        if folder.exists() and not path.exists() and any(folder.iterdir()):
            raise BadInput(f"{folder} is not empty, and holds no {what} to resume")
        folder.mkdir(parents=True, exist_ok=True)
        mark = path.open("a")
    except OSError as error:
        raise BadInput(f"{folder}: {error.strerror}") from None
    with mark:
        try:
            fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CannotRun(f"another {what} is writing to {folder}") from None
        yield


def resume(folder: Path, task: Task) -> None:
    """Take the result of an earlier sweep, if it finished this run."""
    place = folder / task.place
    try:
        result, fingerprint = Result.load(place), (place / FINGERPRINT).read_text().strip()
    except (BadInput, OSError, ValueError):
        return
    if result.status != "complete":
        return
    if fingerprint != task.fingerprint:
        raise BadInput(
            f"{place} was run with another lab file, other options or another netrig.\n"
            "Results are never mixed or overwritten: choose another --out."
        )
    task.run.take(result)
    task.run.folder = task.place


def keep(folder: Path, task: Task, ending: Ending, packed: bytes) -> None:
    """Save what came back, in place of any unfinished attempt, and note its outcome."""
    run, place, incoming = task.run, folder / task.place, folder / INCOMING
    result = None
    if ending.recorded:
        shutil.rmtree(incoming, ignore_errors=True)
        unpack_folder(io.BytesIO(packed), incoming)
        (incoming / FINGERPRINT).write_text(f"{task.fingerprint}\n")
        shutil.rmtree(place, ignore_errors=True)
        place.parent.mkdir(parents=True, exist_ok=True)
        incoming.rename(place)
        run.folder = task.place
        with contextlib.suppress(BadInput):
            result = Result.load(place)
    if result:
        run.take(result)
        return
    refused = ending.exit_status == CannotRun.exit_status and not ending.recorded
    run.status = NOT_RUN if refused else ERROR
    run.reason = ending.reason(place) or "a signal ended the run"
