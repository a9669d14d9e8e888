"""All that the page shows of how a run went, as plain values for `templates/report/run.js`."""

from dataclasses import dataclass, field

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.measure.result import Result
from orchestrator.measure.traffic import traffic_of
from orchestrator.report.clues import Clue, Clues
from orchestrator.report.diagram import Diagram
from orchestrator.report.faults import Faults
from orchestrator.report.series import series
from orchestrator.report.states import MISFIT, layers
from orchestrator.report.tally import MAX_TRACKS, Tally, Track

MAX_CHARTED_FLOWS = 100
MAX_CLUES, MAX_LOOPS = 40, 3
MAX_EVENTS = 2000


@dataclass
class Story:
    diagram: Diagram
    # By the name of a failed expectation.
    clues: dict[str, Clue] = field(default_factory=dict)
    # Those of the clues that point at a loop which failed no expectation.
    loops: list[str] = field(default_factory=list)
    # What the page leaves out, and why.
    notes: list[str] = field(default_factory=list)
    data: Json = field(default_factory=dict)


def tell(result: Result, tally: Tally) -> Story:
    recording, ruler = tally.recording, tally.ruler
    story = Story(diagram := Diagram(recording.lab))
    story.data = {
        "map": diagram.to_json(),
        "step": ruler.step,
        "steps": ruler.count,
        "tracks": [_track(track, diagram) for track in tally.tracks.values()],
        "control": tally.control_bytes if tally.whole else None,
        "events": [vars(event) for event in result.events[:MAX_EVENTS]],
        "layers": layers(recording, diagram, ruler, story.notes),
        "series": [],
        "faults": {"edges": [], "boxes": []},
    }
    if not tally.whole and recording.info.zero is not None:
        story.notes.append("The capture is not whole, so the links that flows used may be missing.")
    if tally.overflowed:
        story.notes.append(f"Only the first {MAX_TRACKS:,} hops that flows took are drawn.")
    if len(result.events) > MAX_EVENTS:
        story.notes.append(f"Only the first {MAX_EVENTS:,} events are marked.")
    # The verdict stands without these, so damage that no meter met must not cost the report.
    try:
        _explain(story, result, tally)
    except BadInput as error:
        story.notes.append(f"Part of the run is not shown: {error}")
    except MISFIT as error:
        story.notes.append(f"Part of the run is not shown: a log is damaged ({error!r}).")
    story.data["clues"] = {name: vars(clue) for name, clue in story.clues.items()}
    return story


def _explain(story: Story, result: Result, tally: Tally) -> None:
    recording = tally.recording
    faults = Faults(recording, story.diagram, tally.ruler.zero)
    story.data["faults"] = {"edges": faults.edges, "boxes": faults.boxes}
    if recording.info.zero is None:
        return
    if gap := recording.info.gaps.get("flows"):
        story.notes.append(f"Delivery is not drawn: {gap}.")
    else:
        failed = {check.metric.split(".")[0] for check in result.failures}
        flows = sorted(traffic_of(recording), key=lambda each: each.flow.name not in failed)
        story.data["series"] = [series(each, tally.ruler) for each in flows[:MAX_CHARTED_FLOWS]]
        if len(flows) > MAX_CHARTED_FLOWS:
            story.notes.append(f"Only {MAX_CHARTED_FLOWS} flows are charted, failed ones first.")
    clues = Clues(tally, story.diagram, faults)
    for check in result.failures[:MAX_CLUES]:
        if clue := clues.about(check):
            story.clues[check.metric] = clue
    # A loop is worth a look even if no expectation is about it.
    looping = [flow for flow in recording.lab.flows if result.metrics.get(f"{flow.name}.loops")]
    for flow in looping[:MAX_LOOPS] if not gap else ():
        name = f"{flow.name}.loops"
        if name not in story.clues and (clue := clues.loop(traffic_of(recording)[flow.index])):
            story.clues[name] = clue
            story.loops.append(name)


def _track(track: Track, diagram: Diagram) -> Json:
    used = [step for step, count in enumerate(track.counts) if count]
    return {
        "flow": track.flow,
        "crossings": diagram.crossings(track.sender, track.addressees, track.interface),
        "first": used[0],
        "counts": track.counts[used[0] : used[-1] + 1].tolist(),
    }
