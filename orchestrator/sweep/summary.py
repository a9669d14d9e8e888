"""The outcome of a sweep, saved as `summary.json`. Reading one needs neither Dask nor a lab."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json, restore
from orchestrator.measure.result import Result
from orchestrator.report.wording import is_control_part
from orchestrator.sweep.spread import Estimate, estimate
from orchestrator.textfile import read_text

FORMAT = 1
FILE = "summary.json"
MAX_BYTES = 512 * 2**20
# A run that broke off is an error. One that the machine could not start is not run.
STATUSES = PASSED, FAILED, ERROR, NOT_RUN, PENDING = (
    "passed",
    "failed",
    "error",
    "not run",
    "pending",
)


@dataclass
class Run:
    # A shipped lab's name, as in `ospf/ring`, or else the name in the lab's file.
    lab: str
    case: str | None = None
    # The params that the sweep varies, as they were typed. The result has all params.
    values: dict[str, str] = field(default_factory=dict)
    seed: int = 1
    status: str = PENDING
    reason: str = ""
    # The run folder, from the sweep's own. It is empty where nothing was recorded.
    folder: str = ""
    # The `netrig run` that repeats it.
    command: str = ""
    result: Result | None = None

    @property
    def finished(self) -> bool:
        return self.status in (PASSED, FAILED)

    @property
    def variant(self) -> str:
        """What sets it apart from the lab's other runs, but for the seed."""
        words = [self.case, *(f"{key}={value}" for key, value in self.values.items())]
        return " ".join(filter(None, words))

    @property
    def title(self) -> str:
        return f"{self.lab} ({self.variant})" if self.variant else self.lab

    def take(self, result: Result) -> None:
        self.result, self.reason = result, result.reason
        verdict = PASSED if result.passed else FAILED
        self.status = verdict if result.status == "complete" else ERROR


def with_zeros(results: list[Result]) -> list[dict[str, float | str | None]]:
    """Each result's metrics, with 0 for the control messages that only the others saw."""
    zeros = {name: 0 for result in results for name in result.metrics if is_control_part(name)}
    filled = []
    for result in results:
        # One that was stored before they were counted has no units, and cannot tell.
        counted = result.units and result.metrics.get("control.packets") is not None
        absent = {name: 0 for name in zeros if counted and name not in result.metrics}
        filled.append(result.metrics | absent)
    return filled


@dataclass
class Group:
    """Runs that differ in their seeds alone."""

    runs: list[Run]

    @property
    def first(self) -> Run:
        """It has the group's `lab`, `case`, `values`, `variant` and `title`."""
        return self.runs[0]

    @property
    def passed(self) -> int:
        return sum(run.status == PASSED for run in self.runs)

    @cached_property
    def results(self) -> list[Result]:
        """Of the finished runs. One that broke off would bias the means."""
        return [run.result for run in self.runs if run.finished and run.result]

    @cached_property
    def samples(self) -> dict[str, list[float | str]]:
        """The values of each metric, without those that are null."""
        samples: dict[str, list[float | str]] = {}
        for metrics in with_zeros(self.results):
            for name, value in metrics.items():
                samples.setdefault(name, []).extend([] if value is None else [value])
        return samples

    @cached_property
    def units(self) -> dict[str, str]:
        return {name: unit for result in self.results for name, unit in result.units.items()}

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """For each metric that has numbers."""
        numbers = {k: [v for v in s if not isinstance(v, str)] for k, s in self.samples.items()}
        return {name: estimate(values) for name, values in numbers.items() if values}

    def to_json(self) -> Json:
        return {
            **{key: getattr(self.first, key) for key in ("lab", "case", "values")},
            "runs": len(self.runs),
            "passed": self.passed,
            "metrics": {name: vars(found) for name, found in self.estimates.items()},
        }


@dataclass
class Summary:
    runs: list[Run] = field(default_factory=list)
    # When it was written, in UTC, as in ISO 8601.
    written: str = ""
    # Where it lies. It is not saved, since a folder can move.
    folder: str = field(default="", compare=False)

    def groups(self) -> list[Group]:
        found: dict[tuple[object, ...], Group] = {}
        for run in self.runs:
            found.setdefault((run.lab, run.case, *run.values.items()), Group([])).runs.append(run)
        return list(found.values())

    def labs(self) -> dict[str, list[Group]]:
        found: dict[str, list[Group]] = {}
        for group in self.groups():
            found.setdefault(group.first.lab, []).append(group)
        return found

    @property
    def passed(self) -> bool:
        return all(run.status == PASSED for run in self.runs)

    @property
    def exit_status(self) -> int:
        if not all(run.finished for run in self.runs):
            return CannotRun.exit_status
        return 0 if self.passed else 1

    def to_json(self) -> Json:
        """`groups` is for other programs: `load` works it out from the runs."""
        return {
            "format": FORMAT,
            "written": self.written,
            "passed": self.passed,
            "groups": [group.to_json() for group in self.groups()],
            "runs": [vars(r) | {"result": r.result and r.result.to_json()} for r in self.runs],
        }

    @classmethod
    def load(cls, place: str | Path) -> "Summary":
        """From a sweep's folder, or from the file itself."""
        from orchestrator.measure.validation import fits

        path = Path(place, FILE) if Path(place).is_dir() else Path(place)
        try:
            data = json.loads(read_text(path, MAX_BYTES))
            if data["format"] != FORMAT:
                raise BadInput(f"{path} has format {data['format']!r}; it needs a newer netrig")
            summary = restore(cls, {"runs": data["runs"], "written": data["written"]})
        except json.JSONDecodeError as error:
            raise BadInput(f"{path}:{error.lineno}: damaged: {error.msg}") from None
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise BadInput(f"{path} is not the summary of a sweep") from None
        if not fits(cls)(summary) or any(run.status not in STATUSES for run in summary.runs):
            raise BadInput(f"{path} is damaged: a value has the wrong type")
        summary.folder = str(path.parent.absolute())
        for run in summary.runs:
            if run.result:
                run.result.folder = str(Path(summary.folder, run.folder))
        return summary
