"""Small tools for the tests that run labs."""

import subprocess
import sys
import time
from pathlib import Path

NETRIG = str(Path(sys.executable).with_name("netrig"))
LISTENING = "0A"


def assert_passed(result):
    assert result.checks, "the lab expects nothing"
    assert result.passed, f"{result.failures} {result.reason} in {result.folder}"


def tshark(folder, shown, *fields, options=()):
    """A row of these fields for each captured frame that the display filter shows."""
    command = ["tshark", "-n", "-r", f"{folder}/capture.pcapng", "-Y", shown, "-T", "fields"]
    command += [word for field in fields or ["frame.number"] for word in ("-e", field)]
    done = subprocess.run([*command, *options], capture_output=True, text=True, check=True)
    return [line.split("\t") for line in done.stdout.splitlines()]


def processes_in(folder):
    """Those that work in or under a run folder, as guests and nodes do, or that name it."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            named = bytes(Path(folder)) in (process / "cmdline").read_bytes()
            if named or (process / "cwd").readlink().is_relative_to(folder):
                found.append(int(process.name))
        except OSError:
            pass
    return found


def listeners(folder):
    """The TCP sockets on which a process in the folder listens."""
    tables = "".join(table.read_text() for table in Path("/proc/net").glob("tcp*"))
    rows = [row.split() for row in tables.splitlines()]
    listening = {f"socket:[{row[9]}]" for row in rows if row[3] == LISTENING}
    found = set()
    for process in processes_in(folder):
        try:
            found |= {str(fd.readlink()) for fd in Path(f"/proc/{process}/fd").iterdir()}
        except OSError:
            continue
    return found & listening


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return value
