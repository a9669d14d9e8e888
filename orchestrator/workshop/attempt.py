"""Runs one lab in a process of its own, which can be ended when its time is up."""

import contextlib
import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from orchestrator import api
from orchestrator.errors import CannotRun, NetrigError
from orchestrator.jsonable import dumps, restore
from orchestrator.lab.model import Lab
from orchestrator.measure.result import Result
from orchestrator.paths import PACKAGE
from orchestrator.processes import die_with_parent

COMMAND = [sys.executable, "-I", str(PACKAGE / "launch.py"), "orchestrator.workshop.attempt"]
GRACE_SECONDS = 10


class OutOfTime(CannotRun):
    """The run was ended from outside."""


def attempt(
    lab: Lab, out: Path, kernel: str, clock: str, seconds: float, stop: threading.Event
) -> Result:
    """The result of a complete run. Raises CannotRun, also once `stop` is set."""
    order = {"lab": lab, "out": str(out), "kernel": kernel, "clock": clock}
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as errors:
        given.write(dumps(order).encode())
        given.seek(0)
        process = subprocess.Popen(
            COMMAND,
            stdin=given,
            stdout=errors,
            stderr=errors,
            start_new_session=True,
            preexec_fn=die_with_parent(signal.SIGKILL),
        )
        with process:
            deadline = time.monotonic() + seconds
            while process.poll() is None:
                if stop.wait(0.05) or time.monotonic() > deadline:
                    _end(process)
                    raise OutOfTime(f"it did not end within {seconds:g} s")
        if process.returncode:
            errors.seek(0)
            said = errors.read().decode(errors="replace").strip()
            raise CannotRun(said or f"its process ended with status {process.returncode}")
    return Result.load(out)


def _end(process: "subprocess.Popen[bytes]") -> None:
    """A lab dies with its manager, so even the last resort leaves nothing running."""
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(GRACE_SECONDS)
    process.kill()


def main() -> int | str:
    order = json.load(sys.stdin)
    try:
        api.run(restore(Lab, order.pop("lab")), **order)
    except NetrigError as error:
        return str(error)
    except KeyboardInterrupt:
        return "it was interrupted"
    return 0


if __name__ == "__main__":
    sys.exit(main())
