"""All that the page shows of how a run went, as plain values for `templates/report/run.js`."""

from dataclasses import dataclass, field

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.measure.result import Result
from orchestrator.measure.traffic import traffic_of, udp_traffic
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


def page_data(result: Result, counts: FrameCounts) -> PageData:
    recording, ruler = counts.recording, counts.ruler
    page = PageData(diagram := Diagram(recording.lab))
    page.data = {
        "map": diagram.to_json(),
        "step": ruler.step,
        "steps": ruler.count,
        "tracks": [_track(track, diagram) for track in counts.tracks.values()],
        "control": counts.control_bytes if counts.whole else None,
        "events": [vars(event) for event in result.events[:MAX_EVENTS]],
        "layers": layers(recording, diagram, ruler, page.notes),
        "series": [],
        "paths": [],
        "faults": {"edges": [], "boxes": []},
    }
    if not counts.whole and recording.info.zero is not None:
        page.notes.append("The capture is not whole, so the links that flows used may be missing.")
    if counts.overflowed:
        page.notes.append(f"Only the first {MAX_TRACKS:,} hops that flows took are drawn.")
    if len(result.events) > MAX_EVENTS:
        page.notes.append(f"Only the first {MAX_EVENTS:,} events are marked.")
    # The verdict stands without these, so damage that no meter met must not cost the report.
    try:
        _explain(page, result, counts)
    except BadInput as error:
        page.notes.append(f"Part of the run is not shown: {error}")
    except MISFIT as error:
        page.notes.append(f"Part of the run is not shown: a log is damaged ({error!r}).")
    page.data["diagnoses"] = {name: vars(diagnosis) for name, diagnosis in page.diagnoses.items()}
    return page


def _explain(page: PageData, result: Result, counts: FrameCounts) -> None:
    recording = counts.recording
    faults = Faults(recording, page.diagram, counts.ruler.zero)
    page.data["faults"] = {"edges": faults.edges, "boxes": faults.boxes}
    if recording.info.zero is None:
        return
    if ground := page.diagram.ground:
        ruler = counts.ruler
        times = [ruler.zero + ruler.end_of(step) for step in range(ruler.count)]
        paths = ground.paths(recording, times).items()
        page.data["paths"] = [(page.diagram.places[name], path) for name, path in paths]
    if gap := recording.info.gaps.get("flows"):
        page.notes.append(f"Delivery is not drawn: {gap}.")
    else:
        failed = {check.metric.split(".")[0] for check in result.failures}
        flows = sorted(udp_traffic(recording), key=lambda each: each.flow.name not in failed)
        page.data["series"] = [series(each, counts.ruler) for each in flows[:MAX_CHARTED_FLOWS]]
        if len(flows) > MAX_CHARTED_FLOWS:
            page.notes.append(f"Only {MAX_CHARTED_FLOWS} flows are charted, failed ones first.")
    diagnoser = Diagnoser(counts, page.diagram, faults)
    for check in result.failures[:MAX_DIAGNOSES]:
        if diagnosis := diagnoser.about(check):
            page.diagnoses[check.metric] = diagnosis
    # A loop is worth a look even if no expectation is about it.
    looping = [flow for flow in recording.lab.udp_flows if result.metrics.get(f"{flow.name}.loops")]
    for flow in looping[:MAX_LOOPS] if not gap else ():
        name = f"{flow.name}.loops"
        if name not in page.diagnoses and (
            diagnosis := diagnoser.loop(traffic_of(recording)[flow.index])
        ):
            page.diagnoses[name] = diagnosis
            page.loops.append(name)


def _track(track: Track, diagram: Diagram) -> Json:
    used = [step for step, count in enumerate(track.counts) if count]
    return {
        "flow": track.flow,
        "crossings": diagram.crossings(track.sender, track.addressees, track.interface),
        "first": used[0],
        "counts": track.counts[used[0] : used[-1] + 1].tolist(),
    }
