"""Fuzzes each parser in turn with atheris: python -m tests.fuzz [--seconds N] [TARGET...]"""

import argparse
import os
import subprocess
import sys
import time

from orchestrator.paths import cache_folder
from tests.fuzz.harness import FINDINGS, NAMES, target

LONGEST_INPUT, HUNG_SECONDS = 4096, 60
WATCHED = ["orchestrator.measure", "orchestrator.protocols", "orchestrator.recording"]


def fuzz(name: str, seconds: float) -> None:
    """Never returns: libFuzzer ends the process at a finding, and we do when the time is up."""
    import atheris

    with atheris.instrument_imports(include=WATCHED):
        module = target(name)
    (corpus := cache_folder() / "fuzz" / name).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(module.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    end, tried = time.process_time() + seconds, 0

    def attempt(data: bytes) -> None:
        nonlocal tried
        tried += 1
        module.check(data)
        # libFuzzer's own limit is in wall time, which a busy machine would cut short.
        if not tried % 64 and time.process_time() > end:
            kept = len(os.listdir(corpus))
            print(f"{name}: no finding in {tried:,} inputs; {kept} in its corpus", flush=True)
            os._exit(0)

    options = [f"-max_len={LONGEST_INPUT}", f"-timeout={HUNG_SECONDS}", "-verbosity=0"]
    atheris.Setup([name, *options, f"-artifact_prefix={FINDINGS}/{name}-", str(corpus)], attempt)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--seconds", type=float, default=40, help="of CPU, for each target")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(NAMES))
    given = parser.parse_args()
    if unknown := set(given.targets) - set(NAMES):
        parser.error(f"no target {min(unknown)} (choose from: {', '.join(NAMES)})")
    if len(given.targets) == 1:
        fuzz(given.targets[0], given.seconds)
    failed = []
    for name in given.targets or NAMES:
        command = [sys.executable, "-m", "tests.fuzz", f"--seconds={given.seconds}", name]
        done = subprocess.run(command, stderr=subprocess.PIPE, text=True, errors="replace")
        if done.returncode:
            failed.append(name)
            print(*done.stderr.splitlines()[-20:], sep="\n", file=sys.stderr, flush=True)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


main()
