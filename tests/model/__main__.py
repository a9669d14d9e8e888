"""Compares netrig's metrics with a model's, on generated labs. Exits 1 if any disagree."""

import argparse
import os
import shutil
import sys
import tempfile
import time
from itertools import groupby
from pathlib import Path

from tests.model.comparison import BATCH, disagreements, networks_of, run

CANNOT_RUN_HERE = 77


def main():
    parser = argparse.ArgumentParser(prog="scripts/nightly.d/model", description=__doc__)
    parser.add_argument("--labs", type=int, default=500, help="how many; 500 by default")
    parser.add_argument("--seed", type=int, help="the first lab's; by default each day has its own")
    options = parser.parse_args()
    if options.labs < 1:
        parser.error("--labs must be at least 1")
    if os.uname().machine != "x86_64":
        print("UML runs on x86_64 alone")
        return CANNOT_RUN_HERE
    first = int(time.time() // 86400) * 1000 if options.seed is None else options.seed
    out = Path(tempfile.mkdtemp(prefix="model-", dir=os.environ.get("NETRIG_NIGHT")))
    failed = False
    for _, group in groupby(range(first, first + options.labs), lambda seed: seed // BATCH):
        seeds = list(group)
        networks, folder = networks_of(seeds), out / str(seeds[0])
        if lines := list(disagreements(networks, run(networks, folder))):
            failed = True
            print(f"seeds {seeds[0]} to {seeds[-1]} disagree, in {folder}:", *lines, sep="\n  ")
        else:
            print(f"seeds {seeds[0]} to {seeds[-1]} agree")
            shutil.rmtree(folder)
        sys.stdout.flush()
    if not failed:
        out.rmdir()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
