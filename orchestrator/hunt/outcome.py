"""What a hunt keeps of one run."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.hunt.promise import AFTER, BEFORE
from orchestrator.jsonable import Json
from orchestrator.measure.outages import losses
from orchestrator.measure.result import Check, Result
from orchestrator.measure.traffic import NEVER, Traffic, traffic_of
from orchestrator.recording.folder import Recording
from orchestrator.report.wording import complaint

DIED = re.compile(r'(?:event "[\w-]+": )?[\w-]+: (\S+) (?:exited with status|was ended by)')
# By a word of the metric that failed, the gravest first. Any other is a bound of the lab's own.
SYMPTOMS = {"loops": "loop", "delivery": "loss", "duplicates": "duplicates"}
CRASH, BOUND = "crash", "bound"


@dataclass
class Outcome:
    # Empty if all held.
    symptom: str = ""
    # The flows, the daemon or the checks that show it.
    subjects: list[str] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)
    # Why the run says nothing about the network.
    error: str = ""
    repeatable: bool = False
    # Those of the reference period, which only a baseline has.
    metrics: Json = field(default_factory=dict)
    # By flow and receiver: seconds from the last change until the flow was back, or None.
    outages: dict[str, dict[str, float | None]] = field(default_factory=dict)
    # By flow: the packets that looped at any time.
    loops: Json = field(default_factory=dict)


def _symptom(check: Check) -> tuple[str, str]:
    match check.metric.split("."):
        case [flow, word, event, *_] if word in SYMPTOMS and event in (BEFORE, AFTER):
            return SYMPTOMS[word], flow
    return BOUND, check.metric


def _outage(traffic: Traffic, receiver: str, change: float, lossy: bool) -> float | None:
    """On lossy links only the longest run of lost packets counts, and otherwise the last."""
    runs = [run for run in losses(traffic, receiver) if run.over > change]
    if not runs:
        return 0.0
    run = max(runs, key=lambda run: run.lost) if lossy else runs[-1]
    if run.over == NEVER:
        return None
    return round(run.over - (max(run.first, change) if lossy else change), 6)


def _outages(folder: Path, result: Result, lossy: bool) -> dict[str, dict[str, float | None]]:
    recording = Recording(folder)
    changes = [event.time for event in result.events if event.name not in (BEFORE, AFTER)]
    change = (recording.info.zero or 0.0) + max(changes, default=0.0)
    return {
        traffic.flow.name: {n: _outage(traffic, n, change, lossy) for n in traffic.arrivals}
        for traffic in traffic_of(recording)
    }


def read_outcome(folder: Path, lossy: bool) -> Outcome:
    result = Result.load(folder)
    outcome = Outcome(repeatable=result.repeatable)
    if result.status != "complete":
        if died := DIED.match(result.reason):
            outcome.symptom, outcome.subjects = CRASH, [died[1]]
            outcome.complaints = [result.reason.partition("\n")[0].partition("; ")[0]]
        else:
            outcome.error = result.reason or result.status
        return outcome
    outcome.metrics = {k: v for k, v in result.metrics.items() if k.split(".")[2:3] == [BEFORE]}
    outcome.outages = _outages(folder, result, lossy)
    outcome.loops = {flow: result.metrics.get(f"{flow}.loops") for flow in outcome.outages}
    outcome.complaints = [f"{check.metric}: {complaint(check)}" for check in result.failures]
    # A gap in the recording is no fault of the network.
    known = [c for c in result.failures if c.value is not None or _symptom(c)[0] == BOUND]
    shown = [_symptom(check) for check in known]
    for symptom in (*SYMPTOMS.values(), BOUND):
        if subjects := [subject for each, subject in shown if each == symptom]:
            outcome.symptom, outcome.subjects = symptom, list(dict.fromkeys(subjects))
            return outcome
    outcome.error = "\n".join(outcome.complaints)
    return outcome
