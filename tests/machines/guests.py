"""Shared by the tests that boot a guest."""

import os
import time
from pathlib import Path

import pytest

from orchestrator.machines.choose import machine_named

x86_only = pytest.mark.skipif(os.uname().machine != "x86_64", reason="UML has no arm64 port")
GUESTS = [pytest.param("uml", marks=x86_only), "qemu"]


def prepared(name):
    machine = machine_named(name)
    machine.prepare(print)
    return machine


def processes_in(folder):
    """A guest's host processes all work in its run folder."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if (process / "cwd").readlink() == folder:
                found.append(int(process.name))
        except OSError:
            pass
    return found


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return value
