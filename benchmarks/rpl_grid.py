"""Speed and memory of a whole `rpl/ca-grid` case, or with --table the draft's comparison."""

import argparse
import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines.choose import machine_named

LEAST_RATIO, MOST_MEGABYTES = 50, 2000
BUSIEST_CASE = "ca-relaxed"
COLUMNS = ("data.delivery", "data.forwarders", "data.transmissions")
DRAFT = {
    "rpl": "82.70 / 5.56 / 7.02",
    "second-etx": "99.38 / 14.43 / 31.29",
    "ca-strict": "97.32 / 9.86 / 18.23",
    "ca-medium": "99.66 / 13.75 / 28.86",
    "ca-relaxed": "",
}
# Student's t for a 95% interval, by the number of seeds.
T_VALUES = {2: 12.706, 3: 4.303, 5: 2.776, 10: 2.262, 20: 2.093}


class Run(NamedTuple):
    metrics: dict[str, float]
    passed: bool
    lab: float
    wall: float
    cpu: float
    megabytes: float


def megabytes_of(pid: int) -> float:
    """The proportional memory of a process and its descendants. A guest's is among it."""
    children = defaultdict(list)
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            children[stat.read_text().rpartition(")")[2].split()[1]].append(stat.parent.name)
    total, family = 0, [str(pid)]
    for member in family:
        family += children[member]
        with contextlib.suppress(OSError, IndexError):
            rollup = Path("/proc", member, "smaps_rollup").read_text()
            total += int(rollup.split("Pss:")[1].split()[0])
    return total * 1024 / 1e6


def run(case: str, seed: int, folder: Path, params: list[str]) -> Run:
    command = [sys.executable, "-m", "orchestrator.cli", "run", "rpl/ca-grid", "--case", case]
    command += ["--seed", str(seed), "--kernel", "uml", "--out", str(folder)]
    command += [f"--set={param}" for param in params]
    before, began, peak = os.times(), time.monotonic(), 0.0
    with tempfile.TemporaryFile("w+") as said:
        process = subprocess.Popen(command, stdout=said, stderr=said)
        while process.poll() is None:
            peak = max(peak, megabytes_of(process.pid))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
        wall, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
        if process.returncode > 1:
            said.seek(0)
            sys.exit(said.read())
    result = json.loads((folder / "result.json").read_text())
    done = Run(result["metrics"], result["passed"], result["lab_seconds"], wall, cpu, peak)
    print(
        f"{case:10} seed {seed}: {done.lab:.0f} lab s in {wall:.1f} wall s ({done.lab / wall:.0f}x)"
        f" and {cpu:.1f} CPU s ({done.lab / cpu:.0f}x), {peak:.0f} MB,"
        f" load {os.getloadavg()[0]:.1f}{'' if done.passed else ', FAILED its expectations'}",
        flush=True,
    )
    return done


def interval(values: list[float]) -> str:
    half = T_VALUES[len(values)] * statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.mean(values):.2f} ± {half:.2f}"


def table(seeds: int, folder: Path, params: list[str]) -> None:
    rows = ["| case | delivery, % | forwarders | transmissions | the draft |", "| --- " * 5 + "|"]
    for case, drafts in DRAFT.items():
        runs = [run(case, n, folder / f"{case}-{n}", params) for n in range(1, seeds + 1)]
        cells = [
            interval([each.metrics[name] * scale for each in runs])
            for name, scale in zip(COLUMNS, (100, 1, 1), strict=True)
        ]
        rows.append(f"| `{case}` | {' | '.join(cells)} | {drafts} |")
    print("\n".join(rows))


def speed(folder: Path, params: list[str]) -> None:
    done = run(BUSIEST_CASE, 1, folder, params)
    target = f"{LEAST_RATIO} lab seconds a wall second in under {MOST_MEGABYTES} MB"
    print(f"target: {target}")
    if done.lab / done.wall < LEAST_RATIO or done.megabytes >= MOST_MEGABYTES or not done.passed:
        sys.exit(f"missed: {target}, with the lab's expectations held")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="store_true", help="run every case with every seed")
    parser.add_argument("--seeds", type=int, choices=T_VALUES, default=5)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--out", type=Path, help="keep the run folders here")
    options = parser.parse_args()
    try:
        machine_named("uml").prepare(print)
    except CannotRun as error:
        print(f"not measured: {error}")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.out or Path(scratch)
        if options.table:
            table(options.seeds, folder, options.set)
        else:
            speed(folder, options.set)


if __name__ == "__main__":
    main()
