"""The moment and the node at which to look at a failed run, as options of `netrig replay`."""

import contextlib
import math
import re
import shlex

from orchestrator.errors import BadInput
from orchestrator.measure.result import Result
from orchestrator.report.diagnosis import Diagnoser
from orchestrator.report.diagram import Diagram
from orchestrator.report.faults import Faults
from orchestrator.report.frame_counts import FrameCounts
from orchestrator.report.states import MISFIT


def replay_options(result: Result, frame_counts: FrameCounts) -> str:
    """Nothing if the lab never started."""
    lab, info = frame_counts.recording.lab, frame_counts.recording.info
    if not info.started or not lab.nodes:
        return ""
    last = (info.closing or info.ended) - info.origin
    time, nodes = last, [word for word in re.findall(r"[\w-]+", result.reason) if word in lab.nodes]
    if result.status == "complete":
        with contextlib.suppress(BadInput, *MISFIT):
            time, nodes = _first_clue(result, frame_counts) or (time, nodes)
    routers = [name for name, node in lab.nodes.items() if node.router]
    node = [*nodes, *routers, *lab.nodes][0]
    # Rounded down, since the lab is gone once its end has come.
    milliseconds = max(0, math.floor(min(time, last - 1e-4) * 1000))
    return f"--at {milliseconds / 1000:.3f}s --node {shlex.quote(node)}"


def _first_clue(result: Result, frame_counts: FrameCounts) -> tuple[float, list[str]] | None:
    """The middle of the time that it points at, and its nodes."""
    diagram = Diagram(frame_counts.recording.lab)
    diagnoses = Diagnoser(
        frame_counts, diagram, Faults(frame_counts.recording, diagram, frame_counts.ruler.zero)
    )
    for diagnosis in filter(None, map(diagnoses.about, result.failures)):
        nodes = [name for name, box in diagram.places.items() if box in diagnosis.boxes]
        return (diagnosis.start + diagnosis.end) / 2, nodes
    return None
