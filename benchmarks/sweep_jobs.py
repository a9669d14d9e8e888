"""A sweep of virtual-clock labs with two jobs, beside the same with one. Whole process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines.choose import machine_named
from orchestrator.sweep.summary import Summary

NETRIG = str(Path(sys.executable).with_name("netrig"))
SWEEP = ["sweep", "ospf/ring", "pim/failover", "--seeds", "3", "--kernel", "uml"]
ROUNDS = 3
LEAST_RATIO = 1.7


def cost(jobs: int) -> tuple[float, float, int]:
    """Wall seconds, CPU seconds with the guests', and the number of runs."""
    with tempfile.TemporaryDirectory() as folder:
        command = [NETRIG, *SWEEP, "--jobs", str(jobs), "--out", folder]
        before, began = os.times(), time.monotonic()
        done = subprocess.run(command, capture_output=True, text=True)
        wall, after = time.monotonic() - began, os.times()
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        return wall, sum(after[2:4]) - sum(before[2:4]), len(Summary.load(folder).runs)


def main() -> None:
    cpus = len(os.sched_getaffinity(0))
    try:
        if cpus < 2:
            raise CannotRun("two jobs need two CPUs")
        machine_named("uml").prepare(print)
    except CannotRun as error:
        print(f"not measured: {error}")
        return
    print(f"netrig {' '.join(SWEEP)}; load average {os.getloadavg()[0]:.1f} on {cpus} CPUs")
    print("runs  one job: wall s  CPU s  two jobs: wall s  CPU s  ratio")
    ratios = []
    for _ in range(int(sys.argv[1]) if sys.argv[1:] else ROUNDS):
        (one, one_cpu, runs), (two, two_cpu, _) = cost(1), cost(2)
        ratios.append(one / two)
        print(
            f"{runs:4}  {one:15.1f}  {one_cpu:5.1f}  {two:16.1f}  {two_cpu:5.1f}  {one / two:5.2f}"
        )
    ratio = statistics.median(ratios)
    print(f"two jobs are {ratio:.2f} times as fast as one; the target is {LEAST_RATIO}")
    if ratio < LEAST_RATIO:
        sys.exit(f"missed: {LEAST_RATIO} times as fast")


if __name__ == "__main__":
    main()
