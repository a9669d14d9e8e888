"""The kernel features that a lab can need, and which of them this host offers this user."""

import json
import subprocess
from collections.abc import Iterable, Sequence

from orchestrator import entry_points
from orchestrator.errors import CannotRun, suggest
from orchestrator.machines.base import within
from orchestrator.machines.cache import known_facts, remember
from orchestrator.needs import KernelFeature, Program, how_to_install
from orchestrator.paths import python_command

GROUP = "kernel_features"


def feature_names() -> list[str]:
    """`namespaces` comes first, since the others cannot be probed without it."""
    return sorted(entry_points.names(GROUP), key=lambda name: name != "namespaces")


def kernel_feature(name: str) -> KernelFeature:
    if name not in feature_names():
        raise CannotRun(f'no kernel feature "{name}"{suggest(name, feature_names())}')
    feature: KernelFeature = entry_points.load(GROUP, name)
    return feature


def describe(name: str) -> str:
    return f"{kernel_feature(name).title} ({name})"


def host_gaps(names: Iterable[str], entry: Sequence[str] = ()) -> dict[str, str]:
    """Those of the features that the host lacks, each with what the probe saw.

    Only successes are remembered, so that a fix counts at once. With `entry`, the probe takes
    its tools from that system.
    """
    wanted = {"namespaces", *names}
    guest_only = {name for name in wanted if "host" not in kernel_feature(name).kernels}
    gaps = dict.fromkeys(guest_only, "guest only")
    facts = known_facts()
    if untried := sorted(name for name in wanted - guest_only if f"host {name}" not in facts):
        gaps |= _probe(untried, entry)
        if "namespaces" not in gaps:
            remember(*(f"host {name}" for name in untried if name not in gaps))
    return {name: gaps[name] for name in feature_names() if name in gaps}


def probe_command(names: Iterable[str]) -> list[str]:
    targets = (f"{name}={entry_points.target(GROUP, name)}" for name in names)
    return python_command(f"{__package__}.probe", *targets)


def _probe(names: list[str], entry: Sequence[str]) -> dict[str, str]:
    command = within(entry, probe_command(names))
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        return dict(json.loads(done.stdout))
    except (subprocess.TimeoutExpired, ValueError):
        return {"namespaces": "the probe did not finish"}


def require_programs(programs: Iterable[Program], user: str) -> None:
    """Raise one error that names every missing program, and the command that installs them."""
    if missing := sorted(program for program in programs if not program.find()):
        names = ", ".join(program.name for program in missing)
        fix = how_to_install(*(program.package for program in missing))
        raise CannotRun(f"{user} needs {names}; fix: {fix}")
