"""The result of a hunt, saved as `hunt.json` and `junit.xml`."""

from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json, dumps, write_atomically
from orchestrator.measure.result import Check, Result
from orchestrator.report.junit import junit_xml

PASSED, FAILED, ERROR = "passed", "failed", "error"


@dataclass
class Trial:
    """A random schedule, one failure of `--each`, or the run without any fault."""

    name: str
    status: str
    events: list[Json]
    reasons: list[str] = field(default_factory=list)
    # The name of the finding that explains it.
    finding: str | None = None
    # For `--each`, by flow: the outage at the worst receiver that is still connected, or None if
    # the flow never came back; the receivers that are cut off; and the packets that looped.
    outages: dict[str, float | None] = field(default_factory=dict)
    cut_off: dict[str, list[str]] = field(default_factory=dict)
    loops: Json = field(default_factory=dict)


@dataclass
class Finding:
    name: str
    symptom: str
    subjects: list[str]
    events: list[Json]
    reasons: list[str]
    # Its lab file and its run folder, from the hunt's folder.
    lab: str = ""
    run: str = ""
    # Whether it still fails after `waited` seconds. None where waiting tells nothing.
    lasting: bool | None = None
    waited: float | None = None
    # Whether it failed in the same way when it was run once more.
    confirmed: bool = False
    trials: list[str] = field(default_factory=list)
    # The other shrunk schedules of its group.
    variants: list[list[Json]] = field(default_factory=list)


@dataclass
class Hunt:
    lab: str
    case: str | None
    seed: int
    recover: float
    each: str | None = None
    # Whether the lab fails without any fault.
    broken: bool = False
    complete: bool = False
    # For lossy links: the chance that a trial fails by bad luck alone.
    false_alarms: float | None = None
    flows: list[str] = field(default_factory=list)
    baseline: Trial | None = None
    trials: list[Trial] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    format: int = 1
    folder: str = field(default="", metadata={"saved": False})

    @property
    def single_points(self) -> list[Trial]:
        """The failures that leave some receiver without a path."""
        return [trial for trial in self.trials if trial.cut_off]

    @property
    def exit_status(self) -> int:
        statuses = {trial.status for trial in self.trials}
        if self.findings or FAILED in statuses:
            return 1
        return 0 if self.complete and ERROR not in statuses else CannotRun.exit_status

    @property
    def passed(self) -> bool:
        return self.exit_status == 0

    def save(self) -> None:
        write_atomically(Path(self.folder, "junit.xml"), junit_xml(*self._suites()))
        write_atomically(Path(self.folder, "hunt.json"), dumps(self, indent=1) + "\n")

    def _suites(self) -> list[Result]:
        """A test case for each trial, and a suite of its own for each that could not run."""
        main = Result(self.lab, self.case, self.seed, notices=self.notices)
        if not self.complete:
            main.status, main.reason = "interrupted", "the hunt did not come to its end"
        suites = [main]
        for trial in filter(None, [self.baseline, *self.trials]):
            reason = "; ".join(trial.reasons)
            if trial.status == ERROR:
                suites.append(Result(self.lab, trial.name, self.seed, status=ERROR, reason=reason))
                continue
            where = f"found/{trial.finding}.yaml" if trial.finding else trial.name
            passed = trial.status == PASSED
            main.checks.append(Check(trial.name, passed=passed, command=where, reason=reason))
        return suites
