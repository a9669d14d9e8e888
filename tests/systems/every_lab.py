"""Runs the first case of each shipped lab on both systems, on a guest's virtual clock."""

import sys
import tempfile

import netrig
from orchestrator.errors import NetrigError
from orchestrator.labfile.catalog import shipped_labs
from orchestrator.manager.external import external_runner_of
from orchestrator.systems.catalog import RELEASES

LONGEST = 1800


def fault_of(lab, system):
    with tempfile.TemporaryDirectory() as folder:
        try:
            result = netrig.run(lab, out=folder, clock="virtual", runtime="netns", system=system)
        except NetrigError as error:
            return str(error)
    return "" if result.passed else f"{result.failures} {result.reason}"


def main(names):
    failed = False
    for name in names or shipped_labs():
        lab = netrig.load(name)
        # An exercise fails until a student has solved it.
        if external_runner_of(lab) or "exercise" in lab.extras or lab.duration >= LONGEST:
            continue
        for system in RELEASES:
            fault = fault_of(lab, system)
            print(f"{name} on {system}: {fault or 'passed'}", flush=True)
            failed |= bool(fault)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
