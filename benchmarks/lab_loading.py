"""CPU time and peak memory of a whole process that loads and plans a ring of hosts."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

RUNS = 5
PROGRAM = """
import sys
from orchestrator.lab.loader import load_lab
from orchestrator.plugins.planning import needs_of, plan_lab
lab = load_lab(sys.argv[1])
needs_of(lab)
plan_lab(lab)
"""


def cost(path: Path) -> tuple[float, float]:
    """Seconds of CPU and megabytes."""
    pid = os.posix_spawn(sys.executable, [sys.executable, "-c", PROGRAM, str(path)], os.environ)
    _, status, usage = os.wait4(pid, 0)
    if status:
        sys.exit(f"{path.name} did not load")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    print("hosts  CPU s  MB  times the smallest ring's CPU")
    smallest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        for hosts in (3, 200, 1000, 5000):
            links = "".join(f"  - h{n} -- h{n % hosts + 1}\n" for n in range(1, hosts + 1))
            path = Path(folder, f"ring-{hosts}.yaml")
            path.write_text(f"nodes:\n  h1..h{hosts}: host\nlinks:\n{links}")
            seconds, megabytes = statistics.median_low(cost(path) for _ in range(RUNS))
            smallest = smallest or seconds
            print(f"{hosts:5}  {seconds:5.2f} {megabytes:3.0f}  {seconds / smallest:.1f}")


if __name__ == "__main__":
    main()
