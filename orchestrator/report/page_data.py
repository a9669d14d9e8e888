"""All that the page shows of how a run went, as plain values for `templates/report/run.js`."""

from dataclasses import dataclass, field

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.measure.result import Result
from orchestrator.measure.traffic import traffic_of
from orchestrator.report.diagnosis import Diagnoser, Diagnosis
from orchestrator.report.diagram import Diagram
from orchestrator.report.faults import Faults
from orchestrator.report.frame_counts import MAX_TRACKS, FrameCounts, Track
from orchestrator.report.series import series
from orchestrator.report.states import MISFIT, layers

MAX_CHARTED_FLOWS = 100
MAX_DIAGNOSES, MAX_LOOPS = 40, 3
MAX_EVENTS = 2000


@dataclass
class PageData:
    diagram: Diagram
    # By the name of a failed expectation.
    diagnoses: dict[str, Diagnosis] = field(default_factory=dict)
    # Those of the diagnoses that point at a loop which failed no expectation.
    loops: list[str] = field(default_factory=list)
    # What the page leaves out, and why.
    notes: list[str] = field(default_factory=list)
    data: Json = field(default_factory=dict)


def tell(result: Result, frame_counts: FrameCounts) -> PageData:
    recording, ruler = frame_counts.recording, frame_counts.ruler
    page_data = PageData(diagram := Diagram(recording.lab))
    page_data.data = {
        "map": diagram.to_json(),
        "step": ruler.step,
        "steps": ruler.count,
        "tracks": [_track(track, diagram) for track in frame_counts.tracks.values()],
        "control": frame_counts.control_bytes if frame_counts.whole else None,
        "events": [vars(event) for event in result.events[:MAX_EVENTS]],
        "layers": layers(recording, diagram, ruler, page_data.notes),
        "series": [],
        "faults": {"edges": [], "boxes": []},
    }
    if not frame_counts.whole and recording.info.zero is not None:
        page_data.notes.append(
            "The capture is not whole, so the links that flows used may be missing."
        )
    if frame_counts.overflowed:
        page_data.notes.append(f"Only the first {MAX_TRACKS:,} hops that flows took are drawn.")
    if len(result.events) > MAX_EVENTS:
        page_data.notes.append(f"Only the first {MAX_EVENTS:,} events are marked.")
    # The verdict stands without these, so damage that no meter met must not cost the report.
    try:
        _explain(page_data, result, frame_counts)
    except BadInput as error:
        page_data.notes.append(f"Part of the run is not shown: {error}")
    except MISFIT as error:
        page_data.notes.append(f"Part of the run is not shown: a log is damaged ({error!r}).")
    page_data.data["diagnoses"] = {
        name: vars(diagnosis) for name, diagnosis in page_data.diagnoses.items()
    }
    return page_data


def _explain(page_data: PageData, result: Result, frame_counts: FrameCounts) -> None:
    recording = frame_counts.recording
    faults = Faults(recording, page_data.diagram, frame_counts.ruler.zero)
    page_data.data["faults"] = {"edges": faults.edges, "boxes": faults.boxes}
    if recording.info.zero is None:
        return
    if gap := recording.info.gaps.get("flows"):
        page_data.notes.append(f"Delivery is not drawn: {gap}.")
    else:
        failed = {check.metric.split(".")[0] for check in result.failures}
        flows = sorted(traffic_of(recording), key=lambda each: each.flow.name not in failed)
        page_data.data["series"] = [
            series(each, frame_counts.ruler) for each in flows[:MAX_CHARTED_FLOWS]
        ]
        if len(flows) > MAX_CHARTED_FLOWS:
            page_data.notes.append(
                f"Only {MAX_CHARTED_FLOWS} flows are charted, failed ones first."
            )
    diagnoses = Diagnoser(frame_counts, page_data.diagram, faults)
    for check in result.failures[:MAX_DIAGNOSES]:
        if diagnosis := diagnoses.about(check):
            page_data.diagnoses[check.metric] = diagnosis
    # A loop is worth a look even if no expectation is about it.
    looping = [flow for flow in recording.lab.flows if result.metrics.get(f"{flow.name}.loops")]
    for flow in looping[:MAX_LOOPS] if not gap else ():
        name = f"{flow.name}.loops"
        if name not in page_data.diagnoses and (
            diagnosis := diagnoses.loop(traffic_of(recording)[flow.index])
        ):
            page_data.diagnoses[name] = diagnosis
            page_data.loops.append(name)


def _track(track: Track, diagram: Diagram) -> Json:
    used = [step for step, count in enumerate(track.counts) if count]
    return {
        "flow": track.flow,
        "crossings": diagram.crossings(track.sender, track.addressees, track.interface),
        "first": used[0],
        "counts": track.counts[used[0] : used[-1] + 1].tolist(),
    }
