"""Lab seconds for each wall second in UML, and the wait for a guest. Whole process, warm cache."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines.choose import machine_named

NETRIG = str(Path(sys.executable).with_name("netrig"))
RUNS = 3
LEAST_RATIO, LONGEST_BOOT = 10, 3.0
PAIR = "nodes: {a: host, b: host}\nlinks: [a -- b]\nduration: 1ms\n"


class Cost(NamedTuple):
    wall: float
    cpu: float
    lab: float


def cost(*arguments: str) -> Cost:
    """The CPU time includes the guest's: its kernel reaps its processes, and netrig reaps it."""
    with tempfile.TemporaryDirectory() as folder:
        command = [NETRIG, "run", *arguments, "--kernel", "uml", "--out", folder]
        before, began = os.times(), time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True)
        wall, after = time.monotonic() - began, os.times()
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        cpu = sum(after[2:4]) - sum(before[2:4])
        return Cost(wall, cpu, json.loads(Path(folder, "result.json").read_text())["lab_seconds"])


def median(*arguments: str) -> Cost:
    return Cost(*map(statistics.median, zip(*(cost(*arguments) for _ in range(RUNS)), strict=True)))


def main() -> None:
    try:
        machine_named("uml").prepare(print)
    except CannotRun as error:
        print(f"not measured: {error}")
        return
    with tempfile.TemporaryDirectory() as folder:
        (pair := Path(folder, "pair.yaml")).write_text(PAIR)
        cost(str(pair))  # warms the host's page cache
        boot = median(str(pair))
    pim = median("pim/failover", "--set", "length=120s")
    print(f"{'':28} lab s  wall s  CPU s  lab/wall  lab/CPU")
    print(f"{'two hosts, up and down':28} {'':5}  {boot.wall:6.2f}  {boot.cpu:5.2f}")
    print(
        f"{'pim/failover, two minutes':28} {pim.lab:5.1f}  {pim.wall:6.2f}  {pim.cpu:5.2f}"
        f"  {pim.lab / pim.wall:8.1f}  {pim.lab / pim.cpu:7.1f}"
    )
    print(f"load average: {os.getloadavg()[0]:.1f} on {len(os.sched_getaffinity(0))} CPUs")
    if pim.lab / pim.wall < LEAST_RATIO or boot.wall >= LONGEST_BOOT:
        sys.exit(f"missed: {LEAST_RATIO} lab seconds a wall second, a guest in {LONGEST_BOOT:g} s")


if __name__ == "__main__":
    main()
