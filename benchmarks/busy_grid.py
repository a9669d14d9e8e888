"""`rpl/busy-grid`, with airtime, beside Cooja on the same links and traffic.

Without Cooja it is beside release 67918a2, which has no airtime and only the static schedule.
That comes from this repository's history, and builds its own kernel the first time.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from short_lab import RELEASE, ROOT, list_plugins

from orchestrator.recording.capture_reader import CaptureReader

CANNOT_RUN = 3
ROWS = [f"n{row}1..n{row}6" for row in range(1, 6)]
SENDERS = [*(f"n{row}{column}" for row in range(1, 6) for column in range(1, 7)), "S"]


class Run(NamedTuple):
    wall: float
    cpu: float
    frames: int
    # Of the farthest mote.
    delivery: float


def release_lab() -> str:
    """The same lab, in the keys that the release knows."""
    nodes = [f"  {names}: {{kind: rpl, retries: 7}}" for names in (*ROWS, "S")]
    chain = " -- ".join(["R", *ROWS, "S"])
    flows = [
        f"  {name}: {{from: {name}, to: R, rate: 1/10s, start: {317 * n}ms, duration: 1000s}}"
        for n, name in enumerate(SENDERS)
    ]
    return "\n".join(
        [
            "clock: virtual\nip: v6\nsettle: 100s\nnodes:",
            "  R: {kind: rpl, root: true, objective: mrhof, retries: 7}",
            *nodes,
            f"links: [{{link: {chain}, medium: radio, delivery: 70%..100%, redraw: 60s}}]",
            "flows:",
            *flows,
        ]
    )


def run(tree: Path, words: list[str], flow: str = "S") -> Run | None:
    """None if this machine cannot run it."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "orchestrator.cli", "run", *words, "--out", folder]
        before, began = os.times(), time.monotonic()
        done = subprocess.run(command, cwd=tree, capture_output=True, text=True)
        wall, cpu = time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])
        if done.returncode == CANNOT_RUN:
            return None
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        metrics = json.loads(Path(folder, "result.json").read_text())["metrics"]
        frames = sum(1 for _ in CaptureReader(Path(folder, "capture.pcapng")))
    return Run(wall, cpu, frames, metrics[f"{flow}.delivery"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="take the median of so many")
    runs = max(1, parser.parse_args().runs)
    with tempfile.TemporaryDirectory() as folder:
        rival = "Cooja"
        jobs = {rival: lambda: run(ROOT, ["rpl/cooja-grid", "--case", "lossy"], "data")}
        if not (first := jobs[rival]()):
            archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
            if archive.returncode or os.uname().machine != "x86_64":
                print(f"not measured: it needs Cooja, or x86-64 and {RELEASE} in the history")
                return
            subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
            list_plugins(old := Path(folder))
            (old / "busy.yaml").write_text(release_lab())
            # This builds its kernel, and writes its bytecode.
            run(old, ["rpl/parent-dies", "--case", "alone", "--kernel", "uml"], "data")
            rival = RELEASE
            jobs = {rival: lambda: run(old, ["busy.yaml", "--kernel", "uml"])}
        run(ROOT, ["rpl/parent-dies", "--case", "alone", "--kernel", "uml"], "data")
        for case in ("csma", "slotted"):
            words = ["rpl/busy-grid", "--case", case, "--kernel", "uml"]
            jobs[case] = lambda words=words: run(ROOT, words, "data-S")
        results = {name: [first] if first and name == rival else [] for name in jobs}
        for count in range(1, runs + 1):
            for name, job in jobs.items():
                if len(results[name]) < count:
                    results[name].append(job())
    if any(None in each for each in results.values()):
        print("not measured: this machine cannot run a UML guest")
        return
    medians = {
        name: Run(*map(statistics.median, zip(*each, strict=True)))
        for name, each in results.items()
    }
    base = medians[rival]
    print(f"{'':8} wall s  CPU s  frames  farthest  wall ratio  CPU ratio")
    for name, each in medians.items():
        print(
            f"{name:8} {each.wall:6.1f} {each.cpu:6.1f} {each.frames:7.0f} {each.delivery:9.1%}"
            f" {each.wall / base.wall:11.2f} {each.cpu / base.cpu:10.2f}"
        )
    print(f"load average: {os.getloadavg()[0]:.1f} on {len(os.sched_getaffinity(0))} CPUs")
    if slower := [name for name, each in medians.items() if each.wall > base.wall]:
        sys.exit(f"missed: {' and '.join(slower)} took more wall time than {rival}")


if __name__ == "__main__":
    main()
