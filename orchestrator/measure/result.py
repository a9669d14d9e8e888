"""The outcome of a run, saved as `result.json`."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json, restore

FORMAT = 1


@dataclass
class Check:
    """An expectation and how it fared. A command check has its name as `metric`."""

    metric: str
    equals: float | str | None = None
    min: float | None = None
    max: float | None = None
    # For a command check: 1 if its outcome matched, 0 if not, and None if it never ran.
    value: float | str | None = None
    passed: bool = False
    # Why it has no value, or what was wrong with the command's outcome.
    reason: str | None = None
    command: str | None = None
    # The end of a failed command's output.
    output: str | None = None
    # From the result's `units`, so it is not saved here.
    unit: str | None = None

    def to_json(self) -> Json:
        saved = vars(self) | {"unit": None}
        return {k: v for k, v in saved.items() if v is not None or k == "value"}


@dataclass
class LoggedEvent:
    """A step of an event, at its real time from time zero."""

    time: float
    name: str
    text: str


@dataclass
class Result:
    lab: str
    case: str | None = None
    seed: int = 1
    params: Json = field(default_factory=dict)
    kernel: str = "host"
    runtime: str = "netns"
    clock: str = "real"
    passed: bool = False
    # As in `RunInfo`, or unplayed. Only a complete run passes, and `reason` explains any other.
    status: str = "complete"
    reason: str = ""
    lab_seconds: float = 0.0
    wall_seconds: float = 0.0
    metrics: dict[str, float | str | None] = field(default_factory=dict)
    # Why each metric that is None has no value.
    missing: dict[str, str] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)
    events: list[LoggedEvent] = field(default_factory=list)
    description: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    # The figures that the lab lists as published for this case, and where they stand.
    published: dict[str, float] = field(default_factory=dict)
    published_in: str = ""
    # What its reader should know, such as that an expectation tested nothing.
    notices: list[str] = field(default_factory=list)
    # Where it was measured or loaded from. It is not saved, since a folder can move.
    folder: str = field(default="", compare=False)
    # As in `RunInfo`.
    system: str = "host"
    # The unit of each metric whose meter states one.
    units: dict[str, str] = field(default_factory=dict)
    # Whether the same lab and seed give the same bytes again.
    repeatable: bool = False
    # For a repeatable run that failed: what takes `netrig replay` to the failure.
    replay_options: str = ""

    def __post_init__(self) -> None:
        for check in self.checks:
            check.unit = self.units.get(check.metric)

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    def to_json(self) -> Json:
        """What `result.json` holds."""
        checks = [check.to_json() for check in self.checks]
        events = [dict(vars(event)) for event in self.events]
        saved = {key: value for key, value in vars(self).items() if key != "folder"}
        return {"format": FORMAT, **saved, "checks": checks, "events": events}

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        """The result that a run folder holds. `judge.measure` works it out afresh."""
        from orchestrator.measure.validation import fits

        path = Path(folder) / "result.json"
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FORMAT:
                raise BadInput(f"{path} has format {data['format']}; it needs a newer netrig")
            result = restore(cls, data)
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise BadInput(f"{path} is damaged") from None
        if not fits(Result)(result):
            raise BadInput(f"{path} is damaged: a value has the wrong type")
        result.folder = str(Path(folder).absolute())
        return result
