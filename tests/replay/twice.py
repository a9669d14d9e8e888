"""Runs labs twice with one seed, under other names and settings, and compares the bytes."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.labfile.catalog import shipped_labs
from orchestrator.labfile.loader import load_lab
from orchestrator.machines.choose import machine_named
from orchestrator.manager.external import external_runner_of
from orchestrator.measure.result import Result
from orchestrator.recording.folder import Recording
from orchestrator.replay import difference
from tests.support import NETRIG

CANNOT_RUN_HERE = 77
OTHER_SETTINGS = {
    "PATH": f"/nowhere/bin:{os.environ.get('PATH', '')}:/nowhere/else",
    "LANG": "de_DE.UTF-8",
    "TZ": "Asia/Tokyo",
    "TERM": "vt100",
    "NETRIG_UNUSED": "x" * 3000,
    "PYTHONHASHSEED": "7",
}


def run(lab, folder, *options, **settings):
    command = [NETRIG, "run", lab, "--kernel", "uml", "--clock", "virtual", "--out", folder]
    env = os.environ | settings
    done = subprocess.run([*command, *options], env=env, capture_output=True, text=True)
    if not (folder / "result.json").exists():
        raise CannotRun(done.stderr)
    return Recording(folder)


def first_difference(one, other):
    if found := difference.in_captures(one, other) or difference.in_logs(one, other):
        return found
    if Result.load(one.folder).metrics != Result.load(other.folder).metrics:
        return "the metrics"
    return None


def twice(lab, folder, *options):
    first = run(lab, folder / "a", *options)
    second = run(lab, folder / "another folder/with a much longer name", *options, **OTHER_SETTINGS)
    return first, second


def main(names):
    try:
        machine_named("uml").prepare(print)
    except CannotRun as error:
        print(error)
        return CANNOT_RUN_HERE
    status = 0
    for name in names or shipped_labs():
        if external_runner_of(load_lab(name)):
            continue
        with tempfile.TemporaryDirectory() as folder:
            try:
                # Containers stall the virtual clock.
                first, second = twice(name, Path(folder), "--runtime", "netns")
                found = first_difference(first, second)
                verdict = f"DIFFERS in {found}" if found else f"the same ({first.info.status})"
            except CannotRun as error:
                found = verdict = f"COULD NOT RUN: {error}"
        print(f"{name}: {verdict}", flush=True)
        status |= found is not None
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
