"""From failed trials to findings: shrinks them, groups them, and saves each as a lab."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import counted
from orchestrator.hunt.faults import Catalog, Schedule, events_of
from orchestrator.hunt.outcome import CRASH, Outcome
from orchestrator.hunt.promise import Promise
from orchestrator.hunt.shrinking import shrink
from orchestrator.hunt.summary import Finding, Hunt, Trial
from orchestrator.hunt.trials import Trials
from orchestrator.jsonable import Json, write_atomically
from orchestrator.labfile.writing import yaml_text
from orchestrator.machines.base import Say
from orchestrator.report.wording import printable

FOUND = "found"
# The longer run gives the network this many times `recover`, and at least this many seconds more.
LONGER, AT_LEAST = 5, 120.0
LONGEST_NAME = 60


@dataclass
class _Cause:
    """A shrunk schedule, and the finding that it belongs to."""

    schedule: Schedule
    finding: Finding


def _targets(schedule: Schedule) -> set[str]:
    return {fault.target for fault in schedule}


def _kinds(schedule: Schedule) -> list[str]:
    return sorted(fault.kind for fault in schedule)


class Findings:
    """Failed trials must be added in their order, so that the outcome does not depend on jobs."""

    def __init__(self, hunt: Hunt, promise: Promise, trials: Trials, say: Say) -> None:
        self._hunt, self._promise, self._trials, self._say = hunt, promise, trials, say
        self._causes: list[_Cause] = []

    def add_broken(self, trial: Trial, lab: Json, outcome: Outcome) -> None:
        finding = Finding("no-fault", outcome.symptom, outcome.subjects, [], outcome.complaints)
        self._save(finding, lab)
        self._attribute(trial, finding)

    def add_lasting(self, trial: Trial, schedule: Schedule, outcome: Outcome) -> None:
        """A failure of `--each` joins that of the same target, and a pair that of its half."""
        for cause in self._causes:
            if _targets(cause.schedule) <= _targets(schedule) and _alike(cause.finding, outcome):
                cause.finding.variants.append(trial.events)
                self._attribute(trial, cause.finding)
                return
        self._attribute(trial, self._new(schedule, outcome, self._promise.lasting))

    def add_random(
        self, trial: Trial, schedule: Schedule, outcome: Outcome, catalog: Catalog
    ) -> None:
        if known := self._explanation(schedule, outcome):
            self._attribute(trial, known)
            return
        self._say(f"shrinking {trial.name}, which has {counted(len(schedule), 'fault')}")

        def first_failing(schedules: Sequence[Schedule]) -> int | None:
            return self._trials.first([*map(self._promise.trial, schedules)], outcome.symptom)

        schedule = shrink(schedule, first_failing, catalog.simpler)
        outcome = self._trials.one(self._promise.trial(schedule))
        for cause in self._causes:
            same_targets = _targets(cause.schedule) == _targets(schedule)
            same_kinds = _kinds(cause.schedule) == _kinds(schedule)
            if _alike(cause.finding, outcome) and (same_targets or same_kinds):
                self._causes.append(_Cause(schedule, cause.finding))
                events = events_of(schedule, self._promise.start)
                if events not in [cause.finding.events, *cause.finding.variants]:
                    cause.finding.variants.append(events)
                self._attribute(trial, cause.finding)
                return
        self._attribute(trial, self._new(schedule, outcome, self._promise.trial))

    def _explanation(self, schedule: Schedule, outcome: Outcome) -> Finding | None:
        """A known finding, if the trial touches its targets and passes once those are left out."""
        causes = [
            cause
            for cause in self._causes
            if _targets(cause.schedule) <= _targets(schedule) and _alike(cause.finding, outcome)
        ]
        if not causes:
            return None
        blamed = {target for cause in causes for target in _targets(cause.schedule)}
        if rest := [fault for fault in schedule if fault.target not in blamed]:
            without = self._trials.one(self._promise.trial(rest))
            if without.symptom or without.error:
                return None
        return causes[0].finding

    def _attribute(self, trial: Trial, finding: Finding) -> None:
        trial.finding = finding.name
        finding.trials.append(trial.name)

    def _new(
        self, schedule: Schedule, outcome: Outcome, lab_of: Callable[[Schedule, float], Json]
    ) -> Finding:
        recover, events = self._promise.recover, events_of(schedule, self._promise.start)
        name = self._name(outcome.symptom, schedule)
        finding = Finding(name, outcome.symptom, outcome.subjects, events, outcome.complaints)
        if outcome.symptom != CRASH:
            waited = max(LONGER * recover, recover + AT_LEAST)
            self._say(f"running {name} for longer")
            if not (later := self._trials.one(lab_of(schedule, waited))).error:
                finding.lasting, finding.waited = bool(later.symptom), waited
        self._save(finding, lab_of(schedule, recover))
        self._causes.append(_Cause(schedule, finding))
        return finding

    def _name(self, symptom: str, schedule: Schedule) -> str:
        targets = dict.fromkeys(fault.target for fault in schedule)
        words = re.findall(r"\w+", " ".join([symptom, *targets]), re.ASCII)
        name = base = "-".join(words)[:LONGEST_NAME]
        taken, number = {finding.name for finding in self._hunt.findings}, 1
        while name in taken:
            number += 1
            name = f"{base}-{number}"
        return name

    def _save(self, finding: Finding, lab: Json) -> None:
        folder = Path(self._hunt.folder, FOUND)
        folder.mkdir(exist_ok=True)
        for name, text in self._promise.template.attachments.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(folder / name, text)
        # A comment, since a description would make it another lab than the one that failed.
        lines = ["Found by netrig hunt.", *finding.reasons[:10]]
        comment = "".join(f"# {line}\n" for line in printable("\n".join(lines)).splitlines())
        write_atomically(folder / f"{finding.name}.yaml", comment + yaml_text(lab))
        finding.lab, finding.run = f"{FOUND}/{finding.name}.yaml", f"{FOUND}/{finding.name}"
        self._hunt.findings.append(finding)
        again = self._trials.record(lab, folder / finding.name)
        finding.confirmed = again.symptom == finding.symptom


def _alike(finding: Finding, outcome: Outcome) -> bool:
    shared = set(finding.subjects) & set(outcome.subjects)
    return finding.symptom == outcome.symptom and bool(shared)
