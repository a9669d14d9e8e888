"""Runs one student's lab, and ends it when its time is up."""

import io
import threading
import time
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Lab
from orchestrator.measure.result import Result
from orchestrator.remote.archives import pack_order
from orchestrator.remote.child import run_in_child


class OutOfTime(CannotRun):
    """The run was ended from outside."""


def attempt(
    lab: Lab, out: Path, kernel: str, clock: str, seconds: float, stop: threading.Event
) -> Result:
    """The result of a complete run. Raises CannotRun, also once `stop` is set."""
    deadline = time.monotonic() + seconds

    def is_over() -> bool:
        return stop.is_set() or time.monotonic() > deadline

    options = {"out": str(out), "kernel": kernel, "clock": clock}
    pack_order(order := io.BytesIO(), lab, options, same_disk=True)
    ending, _ = run_in_child(order.getvalue(), is_over)
    if ending.interrupted and is_over():
        raise OutOfTime(f"it did not end within {seconds:g} s")
    if ending.interrupted or ending.error:
        raise CannotRun(ending.error or "it was interrupted")
    return Result.load(out)
