"""One night: a sweep of the shipped labs, further scripts, and a comparison with the last night."""

import contextlib
import os
import signal
import subprocess
import textwrap
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import BadInput, CannotRun, NetrigError
from orchestrator.jsonable import Json, write_atomically
from orchestrator.labfile.catalog import find_lab, shipped_labs
from orchestrator.machines.base import Say
from orchestrator.report.wording import printable
from orchestrator.sweep import table
from orchestrator.sweep.compare import Comparison, compare
from orchestrator.sweep.planning import MAX_RUNS, LabFile, Task, run_options, tasks_of
from orchestrator.sweep.running import carry_out
from orchestrator.sweep.summary import ERROR, FAILED, NOT_RUN, PASSED, Run, Summary
from orchestrator.textfile import tail

PAGE = "summary.md"
SEEDS, LONG_SEEDS = 5, 3
# Lab seconds from which a lab gets fewer seeds.
LONG = 1800.0
SCRIPT_SECONDS = 3600.0
# A script's status for "this machine cannot run me", as in Automake.
SKIP = 77


class ScriptOutcome(NamedTuple):
    name: str
    status: str
    last_words: str


@dataclass
class Night:
    summary: Summary
    scripts: list[ScriptOutcome]
    # The name of the night before, and what changed since.
    previous: str = ""
    comparison: Comparison | None = None

    @property
    def exit_status(self) -> int:
        """A lab that this machine cannot run is named, and fails nothing."""
        statuses = {each.status for each in self.summary.runs} | {s.status for s in self.scripts}
        if statuses & {FAILED, ERROR} or (self.comparison and self.comparison.worse):
            return 1
        return 0 if any(run.finished for run in self.summary.runs) else CannotRun.exit_status

    def page(self) -> str:
        """Markdown, in which whatever a lab or a script said stays literal text."""
        scripts = [
            f"{script.status.upper()} {script.name}\n{textwrap.indent(script.last_words, '  ')}"
            for script in self.scripts
        ]
        changes = self.comparison.text() if self.comparison else "No earlier night ran these labs."
        sections = {
            "Pass rates": [*table.pass_rates(self.summary), "", table.runs_passed(self.summary)],
            "Failures": list(table.troubles(self.summary)),
            "Not run on this machine": list(table.not_run(self.summary)),
            "Scripts": scripts,
            "Since the previous night": [*filter(None, [self.previous]), changes],
        }
        parts = [f"# Nightly run: {'FAILED' if self.exit_status else 'PASSED'}"]
        for title, lines in sections.items():
            text = textwrap.indent(printable("\n".join(lines)), "    ").rstrip()
            parts += [f"## {title}", text] if lines else []
        return "\n\n".join(parts) + "\n"


def plan_night(
    labs: Sequence[str | Path], seeds: int, long_seeds: int, options: Json
) -> tuple[list[Task], list[Run]]:
    """Also the labs that do not even load, which must not cost the others their night."""
    tasks: list[Task] = []
    broken: list[Run] = []
    for lab in labs:
        try:
            file = LabFile(lab)
            is_long = file.load(None, {}, 1).duration >= LONG
            count = min(seeds, long_seeds) if is_long else seeds
            if len(tasks) + count * len(file.cases) > MAX_RUNS:
                raise BadInput(f"it would take the night past the limit of {MAX_RUNS:,} runs")
            own = list(tasks_of(file, file.cases, {}, count, options))
            if any(task.run.lab == own[0].run.lab for task in tasks):
                raise BadInput(f'an earlier lab is named "{own[0].run.lab}" too')
            tasks += own
        except NetrigError as error:
            status = ERROR if isinstance(error, BadInput) else NOT_RUN
            broken.append(Run(str(lab), status=status, reason=str(error)))
    return tasks, broken


def run_script(script: Path, night: Path, seconds: float = SCRIPT_SECONDS) -> ScriptOutcome:
    log = night / "scripts" / f"{script.name}.log"
    log.parent.mkdir(exist_ok=True)
    try:
        with log.open("wb") as output:
            process = subprocess.Popen(
                [script.absolute()],
                env={**os.environ, "NETRIG_NIGHT": str(night)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
    except OSError as error:
        return ScriptOutcome(script.name, ERROR, f"it did not start: {error.strerror}")
    try:
        status = {0: PASSED, SKIP: NOT_RUN}.get(process.wait(seconds), FAILED)
    except subprocess.TimeoutExpired:
        return ScriptOutcome(script.name, ERROR, f"it did not end within {seconds:g} s")
    finally:
        # First the signal on which a script can stop its services.
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, number)
                process.wait(30)
    return ScriptOutcome(script.name, status, tail(log, 20 if status == FAILED else 3))


def _compare_with_previous(night: Night, folder: Path) -> None:
    """With the latest night that came to its end and shares a lab with this one."""
    pages = [page for page in folder.parent.glob(f"*/{PAGE}") if page.parent != folder]
    for page in sorted(pages, key=lambda page: (page.stat().st_mtime, page), reverse=True):
        with contextlib.suppress(BadInput):
            night.comparison = compare(Summary.load(page.parent), night.summary)
            night.previous = f"Compared with {page.parent.name}"
            return


def nightly(
    labs: Sequence[str | Path] = (),
    out: str | Path = "nightly",
    *,
    name: str | None = None,
    seeds: int = SEEDS,
    long_seeds: int = LONG_SEEDS,
    scripts: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    say: Say = lambda _: None,
    **options: object,
) -> Night:
    """The night gets a folder in `out`. Giving the `name` of an interrupted one resumes it."""
    name = name or time.strftime("%Y-%m-%d-%H%M%S", time.gmtime())
    if "/" in name or name.startswith("."):
        raise BadInput(f'"{name}" cannot name a night: it should be a plain name for a folder')
    for lab in labs:
        find_lab(lab)
    folder = Path(out, name).absolute()
    chosen = list(dict.fromkeys(labs or shipped_labs()))
    tasks, broken = plan_night(chosen, seeds, long_seeds, run_options(**options))
    say(f"{len(tasks)} runs of {len(chosen)} labs, into {Path(out, name)}")
    night = Night(carry_out(tasks, folder, jobs, scheduler, say, broken), [])
    for script in sorted(Path(scripts).glob("[!.]*")) if scripts else ():
        if script.is_file() and os.access(script, os.X_OK):
            say(f"running {script}")
            night.scripts.append(run_script(script, folder))
    _compare_with_previous(night, folder)
    write_atomically(folder / PAGE, night.page())
    return night
