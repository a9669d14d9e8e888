"""Twenty users run the workshop's solutions at once, from one cache that they can only read."""

import os
import resource
import sys
import time
from itertools import cycle
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from orchestrator.labfile.catalog import exercises
from orchestrator.machines.choose import choose_machine
from orchestrator.machines.guest import Guest
from orchestrator.needs import Needs
from orchestrator.protocols.pim.build import binaries
from tests.support import NETRIG
from tests.workshop.classroom import classroom

STUDENTS = 20


def main() -> int:
    if os.geteuid() != 0:
        print("classroom: not run, as only root can act as twenty users")
        return 0
    guest = choose_machine("auto", "virtual", Needs(), print)
    assert isinstance(guest, Guest)
    solutions = [name for name in exercises() if name.endswith("-solution")]
    with classroom(STUDENTS, [guest.folder(), binaries()]) as students:
        began, load = time.monotonic(), os.getloadavg()[0]
        runs = [s.start(NETRIG, "run", lab) for s, lab in zip(students, cycle(solutions))]
        outputs = [run.communicate()[0] for run in runs]
        wall = time.monotonic() - began
    failed = [text for run, text in zip(runs, outputs, strict=True) if run.returncode]
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(*failed, sep="\n")
    print(f"{STUDENTS - len(failed)} of {STUDENTS} passed (target: all) in {wall:.0f} s")
    print(
        f"{used.ru_utime + used.ru_stime:.0f} s of CPU; {os.cpu_count()} CPUs, at load {load:.1f}"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
