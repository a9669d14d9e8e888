"""A five-router PIM lab of 70 lab seconds as a whole process, beside release 67918a2.

The release comes from this repository's history, and builds its own kernel the first time.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

RELEASE = "67918a2"
ROOT = Path(__file__).resolve().parent.parent
RUNS, LEAST_RATIO = 5, 1.5


def cost(tree: Path, lab: Path) -> tuple[float, float]:
    """Wall and CPU seconds. The CPU time includes the guest's."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "orchestrator.cli", "run", str(lab), "--kernel", "uml"]
        command += ["--set", "length=70s", "--out", folder]
        before, began = os.times(), time.monotonic()
        done = subprocess.run(command, cwd=tree, capture_output=True, text=True)
        wall, after = time.monotonic() - began, os.times()
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return wall, sum(after[2:4]) - sum(before[2:4])


def list_plugins(tree: Path) -> None:
    """Give the release its own entry points, which then hide those of the installed netrig."""
    project = tomllib.loads((tree / "pyproject.toml").read_text())["project"]
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (metadata := tree / f"{project['name']}-0.dist-info").mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0\n")
    (metadata / "entry_points.txt").write_text("\n".join(lines))


def main() -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode or os.uname().machine != "x86_64":
        print(f"not measured: it needs x86-64, and {RELEASE} in this repository's history")
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        list_plugins(Path(folder))
        trees = {RELEASE: Path(folder), "this tree": ROOT}
        lab = Path(folder, "labs/pim/failover.yaml")
        for tree in trees.values():
            cost(tree, lab)  # builds the kernel, and warms the caches
        rounds = [[cost(tree, lab) for tree in trees.values()] for _ in range(RUNS)]
    old, new = (
        [statistics.median(figures) for figures in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    )
    print(f"{'':10} wall s  CPU s")
    for name, (wall, cpu) in zip(trees, (old, new), strict=True):
        print(f"{name:10} {wall:6.2f}  {cpu:5.2f}")
    print(f"{'ratio':10} {old[0] / new[0]:6.2f}  {old[1] / new[1]:5.2f}")
    print(f"load average: {os.getloadavg()[0]:.1f} on {len(os.sched_getaffinity(0))} CPUs")
    if old[0] / new[0] < LEAST_RATIO:
        sys.exit(f"missed: {LEAST_RATIO} times as fast as {RELEASE}")


if __name__ == "__main__":
    main()
