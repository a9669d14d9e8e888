"""Grades a folder of students' labs against the teacher's lab.

grades = grade("workshop/pim", "handed-in", "grades.csv")
"""

import csv
import io
import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun, NetrigError
from orchestrator.jsonable import write_atomically
from orchestrator.lab.model import Lab
from orchestrator.machines.base import Say
from orchestrator.machines.choose import choose_machine
from orchestrator.manager.staging import refuse_used
from orchestrator.measure.result import Check
from orchestrator.plugins import planning
from orchestrator.report import wording
from orchestrator.sweep.files import text_cell
from orchestrator.workshop.attempt import OutOfTime, attempt
from orchestrator.workshop.roster import HandIn, hand_ins
from orchestrator.workshop.submission import Assignment, Forbidden

TIMEOUT = 600.0
LONGEST_REASON = 1000


@dataclass
class Grade:
    student: str
    file: str
    # Or passed, failed, refused, invalid, error or timeout.
    status: str = "not graded"
    reason: str = ""
    checks: list[Check] = field(default_factory=list)
    # The sections that the student changed, and for which the teacher's were used.
    ignored: list[str] = field(default_factory=list)
    folder: str = ""

    @property
    def held(self) -> int:
        return sum(check.passed for check in self.checks)


def csv_text(lab: Lab, grades: Sequence[Grade]) -> str:
    """A row for each student, with 1 or 0 for each of the teacher's expectations."""
    wanted = [each.metric for each in lab.expectations] + [c.name for c in lab.command_checks]
    rows: list[list[object]] = [
        ["student", "status", "held", "of", *wanted, "reason", "ignored", "file", "folder"]
    ]
    for each in grades:
        marks = [int(check.passed) for check in each.checks] if each.checks else [""] * len(wanted)
        reason = " ".join(each.reason.split())[:LONGEST_REASON]
        notes = [reason, " ".join(each.ignored), each.file, each.folder]
        rows.append([each.student, each.status, each.held, len(wanted), *marks, *notes])
    text = io.StringIO()
    csv.writer(text).writerows(map(text_cell, row) for row in rows)
    return text.getvalue()


@dataclass
class _Grader:
    assignment: Assignment
    runs: Path
    kernel: str
    clock: str
    timeout: float
    say: Say
    stop: threading.Event = field(default_factory=threading.Event)

    def grade(self, hand_in: HandIn) -> Grade:
        """Whatever is wrong with one lab ends in its row."""
        found = Grade(hand_in.student, str(hand_in.file))
        try:
            self._judge(hand_in, found)
        except NetrigError as error:
            statuses = {Forbidden: "refused", BadInput: "invalid", OutOfTime: "timeout"}
            found.status = next((v for k, v in statuses.items() if isinstance(error, k)), "error")
            found.reason = str(error)
        except Exception as error:
            found.status, found.reason = "error", f"a fault in netrig or a plug-in: {error!r}"
        return found

    def _judge(self, hand_in: HandIn, found: Grade) -> None:
        if hand_in.fault:
            raise BadInput(hand_in.fault)
        lab, found.ignored = self.assignment.lab_of(hand_in.file)
        # Here, so that a first build does not use up a student's time.
        planning.prepare(lab, self.say)
        folder = self.runs / hand_in.student
        found.folder = str(folder)
        result = attempt(lab, folder, self.kernel, self.clock, self.timeout, self.stop)
        found.status, found.checks = "passed" if result.passed else "failed", result.checks
        found.reason = "; ".join(f"{c.metric}: {wording.complaint(c)}" for c in result.failures)


def grade(
    lab: str | Path,
    folder: str | Path,
    out: str | Path,
    *,
    case: str | None = None,
    may_change: Sequence[str] = (),
    seed: int | None = None,
    kernel: str = "auto",
    jobs: int | None = None,
    timeout: float = TIMEOUT,
    say: Say = lambda _: None,
) -> list[Grade]:
    """Write the CSV `out`, and a run folder for each student beside it, under `STEM-runs`.

    Labs run in a guest on the virtual clock, unless `kernel` is `host`.
    """
    assignment, table = Assignment(lab, case, may_change, seed), Path(out)
    if os.path.lexists(table):
        raise BadInput(f"{out} exists, and grades are never overwritten")
    refuse_used(runs := table.with_name(f"{table.stem}-runs"))
    found = hand_ins(Path(folder), assignment.lab.name, [assignment.path, runs], say)
    grades = [Grade(each.student, str(each.file)) for each in found]
    clock = "real" if kernel == "host" else "virtual"
    machine = choose_machine(kernel, clock, planning.needs_of(assignment.lab), say)
    grader = _Grader(assignment, runs, machine.name, clock, timeout, say)

    def save() -> None:
        try:
            table.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(table, csv_text(assignment.lab, grades))
        except OSError as error:
            raise CannotRun(f"cannot write {out}: {error.strerror}") from None

    save()
    # On the real clock, labs that share the CPUs would disturb each other's figures.
    pool = ThreadPoolExecutor(jobs or (1 if clock == "real" else len(os.sched_getaffinity(0))))
    try:
        places = {pool.submit(grader.grade, each): place for place, each in enumerate(found)}
        for number, future in enumerate(as_completed(places), 1):
            done = grades[places[future]] = future.result()
            save()
            say(f"[{number}/{len(grades)}] {done.status}: {done.student}")
    finally:
        grader.stop.set()
        pool.shutdown(cancel_futures=True)
    return grades
