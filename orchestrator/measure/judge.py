"""From a run folder to its `Result`."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Protocol

from orchestrator.errors import BadInput
from orchestrator.measure.checks import check_command, check_metric, unfinished_event
from orchestrator.measure.families import combine_families
from orchestrator.measure.frames import as_listed, frames
from orchestrator.measure.notices import Crossings, about_expectations
from orchestrator.measure.result import LoggedEvent, Result
from orchestrator.measure.timeline import steps_taken
from orchestrator.measure.validation import check_documents, records
from orchestrator.plugins import parts
from orchestrator.plugins.meter import Frame, Meter, Missing, Value, units_of
from orchestrator.plugins.published import published
from orchestrator.recording.capture_reader import CaptureReader
from orchestrator.recording.folder import CAPTURE, CARRIED, SOURCES, Recording

# A flow's metrics that hold wherever its packets are bound.
BEFORE_RECEIVERS = ("sent", "frames", "forwarders", "transmissions", "loops")
UNMEASURED = Missing("nothing measured it")
UNFINISHED = {
    "running": "the run has not ended, or was killed",
    "interrupted": "the run was interrupted",
}


class FrameObserver(Protocol):
    """Sees the frames along with the meters, and learns whether they were all."""

    whole: bool

    def frame(self, frame: Frame) -> None: ...


def measure(folder: str | Path) -> Result:
    """Works out every metric and the verdict from the folder alone, and changes nothing in it."""
    return judge(open_recording(folder))


def open_recording(folder: str | Path) -> Recording:
    check_documents(recording := Recording(folder))
    return recording


def measure_so_far(folder: str | Path) -> Result:
    """For a lab that is still up: with all that has happened, also after its scenario."""
    recording = open_recording(folder)
    info = recording.info
    info.status, info.judged, info.gaps = "complete", None, info.gaps | info.later_gaps
    info.reason, info.records = "", {}
    return judge(recording)


def judge(whole: Recording, observer: FrameObserver | None = None) -> Result:
    recording = whole.as_judged()
    lab, info = recording.lab, recording.info
    meters, crossings = _meters(recording), Crossings(recording)
    values = _values(recording, meters, observer, crossings)
    figures, source = published(lab)
    for expectation in lab.expectations:
        values.setdefault(expectation.metric, UNMEASURED)
    checks = [check_metric(wanted, values[wanted.metric]) for wanted in lab.expectations]
    attempts = records(recording, "commands", name=str, status=int, output=str)
    outcomes = {attempt["name"]: attempt for attempt in attempts}
    checks += [check_command(wanted, outcomes.get(wanted.name)) for wanted in lab.command_checks]
    checks += [unfinished_event(name, text) for name, text in info.unfinished.items()]
    status, reason = _status(recording)
    notices = [*lab.notices, *info.notices]
    if status == "complete":
        notices += [*about_expectations(lab, values), *crossings.notices()]
        notices += [
            f'"{flow}" could not arrive: {reason}'
            for flow, reason in info.misaddressed.items()
            if isinstance(values.get(f"{flow}.goodput"), Missing)
        ]
    if info.judged is not None and info.status == "failed":
        notices.append(f"the lab failed after its scenario had been judged: {info.reason}")
    return Result(
        lab.name,
        lab.case,
        lab.seed,
        lab.params,
        info.kernel,
        info.runtime,
        info.clock,
        passed=status == "complete" and all(check.passed for check in checks),
        status=status,
        reason=reason,
        lab_seconds=round(max(0.0, info.ended - info.started), 6),
        wall_seconds=round(info.wall_seconds, 6),
        metrics={k: None if isinstance(v, Missing) else v for k, v in values.items()},
        missing={k: v.reason for k, v in values.items() if isinstance(v, Missing)},
        units=units_of(meters, values.keys()),
        checks=checks,
        events=_logged_events(whole),
        notices=notices,
        description=lab.description,
        versions=info.versions,
        system=info.system,
        repeatable=info.repeatable,
        published=figures,
        published_in=source,
        folder=str(recording.folder.absolute()),
    )


def _status(recording: Recording) -> tuple[str, str]:
    lab, info = recording.lab, recording.info
    if info.judged is not None:
        return "complete", ""
    if info.status != "complete":
        return info.status, info.reason or UNFINISHED.get(info.status, "the run failed")
    has_scenario = lab.flows or lab.events or lab.expectations or lab.command_checks
    # Only a runner, which leaves its plan in the folder, can keep a lab up without playing it.
    if has_scenario and info.played is None and (recording.folder / "plan.json").exists():
        return "unplayed", "the lab was up, but its scenario was not played; netrig play does that"
    return "complete", info.reason


def _meters(recording: Recording) -> list[Meter]:
    try:
        return parts.meters(recording.lab)
    except ValueError as error:
        path = recording.folder / "lab.json"
        raise BadInput(f"{path} is damaged: a plug-in refuses its settings: {error}") from None


def _values(
    recording: Recording, meters: list[Meter], observer: FrameObserver | None, crossings: Crossings
) -> dict[str, Value]:
    if recording.info.zero is None:
        unready = Missing("the lab never got ready")
        return {name: unready for meter in meters for name in meter.names()}
    gaps = _lost_files(recording) | recording.info.gaps
    watchers = [meter.frame for meter in meters if "capture" in meter.sources]
    watchers += [crossings.frame] if crossings else []
    if "capture" not in gaps and (gap := play_capture(recording, watchers, observer)):
        gaps["capture"] = gap
    if "capture" in gaps:
        crossings.forget()
    values: dict[str, Value] = {}
    for meter in meters:
        if reasons := [gaps[source] for source in meter.sources if source in gaps]:
            values |= dict.fromkeys(meter.names(), Missing(reasons[0]))
        else:
            values |= meter.finish(recording)
    for name, value in values.items():
        if isinstance(value, float) and not math.isfinite(value):
            values[name] = Missing(f"its meter gave {value}")
    _void_misaddressed(recording, values)
    combine_families(recording.lab, values)
    return _by_subject(recording, values)


def _void_misaddressed(recording: Recording, values: dict[str, Value]) -> None:
    """That nothing arrived says nothing about the network, if nothing could have."""
    for flow, reason in recording.info.misaddressed.items():
        if values.get(f"{flow}.delivery", values.get(f"{flow}.goodput")) == 0:
            names = [name for name in values if name.startswith((f"{flow}.", "flows."))]
            at_receivers = [name for name in names if name.split(".")[1] not in BEFORE_RECEIVERS]
            values |= dict.fromkeys(at_receivers, Missing(reason))


def _lost_files(recording: Recording) -> dict[str, str]:
    return {
        source: f"the run folder has no {name}"
        for source, names in SOURCES.items()
        for name in names
        if not (recording.folder / name).exists()
    }


def _by_subject(recording: Recording, values: dict[str, Value]) -> dict[str, Value]:
    """Each flow's metrics together, in the lab's order, and then the rest."""
    places = {flow.name: flow.index for flow in recording.lab.flows}
    places |= {flow.family: -1 for flow in recording.lab.flows if flow.family}
    last = len(recording.lab.flows)
    return dict(sorted(values.items(), key=lambda v: places.get(v[0].split(".")[0], last)))


def play_capture(
    recording: Recording,
    watchers: Sequence[Callable[[Frame], None]],
    observer: FrameObserver | None,
) -> str | None:
    """Shows every frame to the watchers. Returns why it is not whole."""
    if (zero := recording.info.zero) is None:
        return "the lab never got ready"
    reader = CaptureReader(recording.folder / CAPTURE, bool(recording.lab.snaplen))
    found = frames(recording.lab, reader, zero, steps_taken(recording))
    if recording.info.runtime == "simulator":
        if not (recording.folder / CARRIED).exists():
            return f"the run folder has no {CARRIED}"
        found = as_listed(recording, found)
    count, until = 0, recording.until - zero
    for frame in found:
        count += 1
        if observer:
            observer.frame(frame)
        if frame.time <= until:
            for watch in watchers:
                watch(frame)
    # A killed run ends anywhere. A complete one closed its capture, so frames were lost since.
    fewer = count < recording.info.records.get(CAPTURE, 0)
    if fewer or (reader.cut_short and recording.info.status == "complete"):
        return f"{CAPTURE} was cut short after the run"
    if reader.snapped:
        return f"{CAPTURE} holds only the first bytes of some frames"
    if observer:
        observer.whole = "capture" not in recording.info.gaps
    return None


def _logged_events(recording: Recording) -> list[LoggedEvent]:
    zero = recording.info.started if recording.info.zero is None else recording.info.zero
    steps = records(recording, "events", time=float, name=str, text=str)
    found = [LoggedEvent(round(s["time"] - zero, 6), s["name"], s["text"]) for s in steps]
    return sorted(found, key=lambda event: event.time)
