"""A hunt's trials beside plain runs of the very same labs, and two jobs beside one."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netrig
from orchestrator.hunt.faults import Catalog
from orchestrator.hunt.promise import Promise
from orchestrator.hunt.schedules import Schedules
from orchestrator.hunt.template import Template
from orchestrator.labfile.writing import yaml_text

NETRIG = str(Path(sys.executable).with_name("netrig"))
LAB, RECOVER, TRIALS = "ospf/ring", 30, 15
MOST_COST, LEAST_SPEED = 1.2, 1.7


def cost(*commands: list[object]) -> tuple[float, float]:
    """Wall seconds, and CPU seconds with the guests'."""
    before, began = os.times(), time.monotonic()
    for words in commands:
        done = subprocess.run([NETRIG, *map(str, words)], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
    return time.monotonic() - began, sum(os.times()[2:4]) - sum(before[2:4])


def plain_runs(folder: Path, trials: int) -> list[list[object]]:
    promise = Promise(template := Template(netrig.load(LAB), {}), RECOVER)
    schedules = Schedules(Catalog(template.lab), template.keys.longest)
    labs = [promise.trial(schedules.draw(1, number)) for number in range(1, trials + 1)]
    labs.append(promise.baseline(2 * template.keys.longest))
    for number, lab in enumerate(labs):
        (folder / f"{number}.yaml").write_text(yaml_text(lab))
    return [["run", folder / f"{n}.yaml", "--out", folder / f"run{n}"] for n in range(len(labs))]


def main() -> None:
    trials, cpus = int(sys.argv[1]) if sys.argv[1:] else TRIALS, len(os.sched_getaffinity(0))
    hunt: list[object] = ["hunt", LAB, "--trials", trials, "--recover", RECOVER]
    load, missed = os.getloadavg()[0], []
    print(f"netrig {' '.join(map(str, hunt))}; load average {load:.1f} on {cpus} CPUs")
    with tempfile.TemporaryDirectory() as folder:
        _, plain = cost(*plain_runs(Path(folder), trials))
        one, hunted = cost([*hunt, "--jobs", 1, "--out", f"{folder}/one"])
        print(f"CPU time: {hunted:.1f} s for the hunt, {plain:.1f} s for {trials + 1} plain runs")
        print(f"a trial costs {hunted / plain:.2f} times a plain run; the target is {MOST_COST}")
        missed += [f"{MOST_COST} times a plain run"] if hunted / plain > MOST_COST else []
        if cpus - load < 1:
            print("two jobs are not measured: they need two CPUs that are otherwise idle")
        else:
            two, _ = cost([*hunt, "--jobs", 2, "--out", f"{folder}/two"])
            print(f"wall time: {one:.1f} s with one job, {two:.1f} s with two")
            print(f"two jobs are {one / two:.2f} times as fast; the target is {LEAST_SPEED}")
            missed += [f"{LEAST_SPEED} times as fast"] if one / two < LEAST_SPEED else []
    if missed:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
