"""From a `Lab` to a run folder that a machine can start."""

import os
import shutil
import time
from collections.abc import Mapping
from functools import cache
from itertools import count
from pathlib import Path

from orchestrator import __version__, fingerprint
from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.jsonable import dumps
from orchestrator.lab.model import Lab
from orchestrator.lab.plan import Plan
from orchestrator.machines import confinement, repeatable
from orchestrator.machines.base import Machine, Say
from orchestrator.machines.choose import choose_machine
from orchestrator.machines.demand import demand_of
from orchestrator.manager.beside import partner_of
from orchestrator.manager.lifecycle import Staged
from orchestrator.needs import Needs, search_path
from orchestrator.plugins import planning
from orchestrator.recording.folder import RunInfo
from orchestrator.runtimes.choose import Placement
from orchestrator.runtimes.systems import Systems
from orchestrator.systems.root import is_replaced

CLOCKS = ("real", "virtual")
# Longer than a routing daemon's usual pause between two computations.
QUIET = 1.0


def refuse_used(out: str | Path | None) -> None:
    try:
        used = out is not None and Path(out).exists() and any(Path(out).iterdir())
    except OSError as error:
        raise BadInput(f"{out}: {error.strerror}") from None
    if used:
        raise BadInput(f"{out} is not empty, and a run folder is never overwritten")


def make_folder(lab: Lab, out: str | Path | None) -> Path:
    """With the expanded lab in it. Without `out`, it is a new one under `runs`."""
    stem = "-".join(filter(None, [lab.name, lab.case, time.strftime("%Y%m%d-%H%M%S")]))
    for attempt in count(1):
        folder = Path(out) if out else Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Of two runs that want one folder, this lets only one have it.
            with (folder / "lab.json").open("x", encoding="utf-8") as file:
                file.write(dumps(lab, indent=1))
            return folder.resolve()
        except OSError as error:
            if isinstance(error, FileExistsError) and not out and folder.is_dir():
                continue
            if isinstance(error, FileExistsError):
                refuse_used(folder)
            raise CannotRun(f"cannot make the run folder {folder}: {error.strerror}") from None
    raise AssertionError


def _record_limit() -> int:
    text = os.environ.get("NETRIG_RECORD_MIB", "")
    if text and not (text.isdecimal() and int(text)):
        raise BadInput(f'NETRIG_RECORD_MIB is "{text}", and should be a whole number from 1')
    return int(text or 0) << 20


def stage(
    lab: Lab,
    mode: str,
    out: str | Path | None,
    kernel: str,
    clock: str | None,
    say: Say,
    runtime: str | None = None,
    system: str | None = None,
) -> Staged:
    """Choose and prepare a machine. `mode` is `run` or `up`."""
    if clock not in (None, *CLOCKS):
        raise BadInput(f'no clock "{clock}"{suggest(str(clock), CLOCKS)}')
    refuse_used(out)
    for notice in lab.notices:
        say(f"notice: {notice}")
    if partner := partner_of(lab):
        partner.find(lab, say)
    placement = Placement(lab, runtime, say)
    kernel, clock = placement.kernel_and_clock(kernel, clock)
    systems = Systems(placement, system, say)
    needs = systems.needs()
    confined = confinement.obstacle(lambda: placement.needs().programs)

    @cache
    def planned(machine: str) -> tuple[float, Plan]:
        planning.prepare(lab, say)
        return time.time(), placement.plan(machine)

    def demand() -> Mapping[str, int]:
        return demand_of(lab, planned("host")[1], placement.containers)

    machine = choose_machine(kernel, clock, needs, say, demand, systems.entry(), confined)
    began, plan = planned(machine.name)
    plan.autoplay = mode == "run"
    plan.record_limit = _record_limit() or plan.record_limit
    if any(node.router and plan.nodes[name].probes for name, node in lab.nodes.items()):
        plan.quiet = max(plan.quiet, QUIET)
    info = RunInfo(kernel=machine.name, versions={"netrig": __version__, **plan.versions})
    info.runtime, info.system = placement.name, systems.name
    info.clock = clock or ("real" if machine.name == "host" else "virtual")
    info.unrepeatable = repeatable.obstacle(info.kernel, info.clock)
    info.repeatable = not info.unrepeatable
    folder = make_folder(lab, out)
    # A repeatable guest sees the run folder elsewhere, and must not learn its name.
    seen = None if info.repeatable else folder
    systems.plan(plan, seen, machine.name)
    info.versions |= _versions(plan)
    try:
        info.save(folder)
        placement.save(folder)
        systems.save(folder)
        (folder / "plan.json").write_text(dumps(plan), encoding="utf-8")
        if info.repeatable:
            _drop_users_path(plan, folder)
        fingerprint.save(_fingerprint(machine, needs, systems, folder), folder)
    except OSError as error:
        raise CannotRun(f"cannot write to {folder}: {error.strerror}") from None
    processes = sum(len(node.processes) for node in plan.nodes.values())
    return Staged(str(folder), mode, sorted(needs.features), processes, began, systems.entry(seen))


def _versions(plan: Plan) -> dict[str, str]:
    """Where nodes differ in a program's version, all are listed."""
    found: dict[str, dict[str, None]] = {}
    for node in plan.nodes.values():
        for name, version in node.versions.items():
            found.setdefault(name, {})[version] = None
    return {name: ", ".join(versions) for name, versions in found.items()}


def _fingerprint(
    machine: Machine, needs: Needs, systems: Systems, folder: Path
) -> fingerprint.Fingerprint:
    """Its programs are those that the lab needs, and those that its commands name."""
    names = {program.name for program in needs.programs} | repeatable.command_words(folder)
    path = repeatable.environment(folder)["PATH"]
    programs = [found for name in names if (found := shutil.which(name, path=path))]
    if systems.of_runner:
        own = [each for each in programs if not is_replaced(each)]
        taken = fingerprint.take(machine.kernel_image(), [])
        taken |= {each: fingerprint.of_file(each) for each in sorted(own)}
    else:
        taken = fingerprint.take(machine.kernel_image(), programs)
    return taken | systems.fingerprint(names)


def _drop_users_path(plan: Plan, folder: Path) -> None:
    """A kind that adds to a node's PATH builds on the user's, which must not decide the run."""
    if envs := [node.env for node in plan.nodes.values() if "PATH" in node.env]:
        fixed = repeatable.environment(folder)["PATH"]
        for env in envs:
            env["PATH"] = env["PATH"].replace(search_path(), fixed)
        (folder / "plan.json").write_text(dumps(plan), encoding="utf-8")
