"""Time and peak memory of a whole `netrig run`, at one size and at ten times that size.

Routers and motes run in UML. There the kernel's work and memory count too, and so does each
daemon's CPU time, which nobody is told of when the host ends a PID namespace.
"""

import argparse
import contextlib
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ring_of_hosts import ring
from rpl_grid import megabytes_of

from orchestrator.errors import CannotRun
from orchestrator.machines.choose import machine_named

# Ten times the nodes may cost ten times as much, and the rest is room for noise.
MOST_GROWTH = 13
# Reading a lab's memory takes at most this share of a CPU.
SAMPLING_SHARE = 0.05


def grid(count: int, letter: str) -> list[str]:
    """Links that lay the nodes out in rows, as near to a square as they go."""
    width = math.isqrt(count)
    across = [(n, n + 1) for n in range(1, count) if n % width]
    down = [(n, n + width) for n in range(1, count - width + 1)]
    return [f"{letter}{a} -- {letter}{b}" for a, b in across + down]


def routers(count: int) -> str:
    """One OSPF area, which a flow crosses from corner to corner."""
    links = ", ".join(["a -- r1", *grid(count, "r"), f"r{count} -- b"])
    return f"""
nodes: {{r1..r{count}: {{kind: frr, ospf: {{}}}}, a: host, b: host}}
links: [{links}]
flows: {{data: {{from: a, to: b, rate: 10/s, duration: 5s}}}}
expect: {{data.delivery: 100%}}
"""


def motes(count: int) -> str:
    """One DODAG, whose root hears from the far corner. With 100 motes a slotframe lasts 4.6 s."""
    links = ", ".join(f"{{link: {link}, medium: radio}}" for link in grid(count, "m"))
    return f"""
ip: v6
deadline: 10min
duration: 70s
nodes: {{m1: {{kind: rpl, root: true, schedule: static}}, m2..m{count}: rpl}}
links: [{links}]
flows: {{data: {{from: m{count}, to: m1, rate: 1/5s, count: 12}}}}
expect: {{data.delivery: 100%}}
"""


class Job(NamedTuple):
    lab: Callable[[int], str]
    size: int
    kernel: str


JOBS = {
    "hosts": Job(ring, 100, "host"),
    "guest-hosts": Job(ring, 100, "uml"),
    "routers": Job(routers, 10, "uml"),
    "motes": Job(motes, 10, "uml"),
}


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def cost_of(lab: str, kernel: str, out: Path) -> Cost:
    (file := out.with_suffix(".yaml")).write_text(lab)
    command = [sys.executable, "-m", "orchestrator.cli", "run", str(file)]
    command += ["--kernel", kernel, "--out", str(out)]
    before, began, peak = os.times(), time.monotonic(), 0.0
    with (log := out.with_suffix(".log")).open("w") as said:
        process = subprocess.Popen(command, stdout=said, stderr=said)
    while process.poll() is None:
        mark = time.process_time()
        peak = max(peak, megabytes_of(process.pid))
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait((time.process_time() - mark) / SAMPLING_SHARE)
    if process.returncode:
        sys.exit(log.read_text())
    return Cost(time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4]), peak)


def grows_with_the_job(name: str, folder: Path) -> bool:
    job, costs = JOBS[name], []
    try:
        machine_named(job.kernel).prepare(print)
    except CannotRun as error:
        print(f"{name} not measured: {error}")
        return True
    for size in (job.size, 10 * job.size):
        costs.append(cost := cost_of(job.lab(size), job.kernel, folder / f"{name}-{size}"))
        print(
            f"{size:5} {name}, kernel {job.kernel}: {cost.wall:.1f} wall s, {cost.cpu:.2f} CPU s,"
            f" {cost.megabytes:.0f} MB, load {os.getloadavg()[0]:.1f}",
            flush=True,
        )
    wall, cpu, memory = (large / small for small, large in zip(*costs, strict=True))
    print(f"      growth: wall {wall:.1f}, CPU {cpu:.1f}, memory {memory:.1f}", flush=True)
    return max(cpu, memory) <= MOST_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=JOBS)
    parser.add_argument("--out", type=Path, help="keep the labs and their run folders here")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.out or Path(scratch)).mkdir(parents=True, exist_ok=True)
        missed = [name for name in options.only or JOBS if not grows_with_the_job(name, folder)]
    print(f"target: CPU time and memory grow at most {MOST_GROWTH} times")
    if missed:
        sys.exit(f"missed by: {', '.join(missed)}")


if __name__ == "__main__":
    main()
