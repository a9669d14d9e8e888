"""Turns samples of protocol state into marks on a diagram, through the protocols' drawings."""

from collections import defaultdict
from typing import Any

from orchestrator.errors import NetrigError
from orchestrator.jsonable import Json
from orchestrator.measure.validation import records
from orchestrator.plugins import registry
from orchestrator.plugins.drawing import Arrow, Badge, Drawing
from orchestrator.recording.folder import Recording
from orchestrator.report.diagram import Diagram
from orchestrator.report.frame_counts import Ruler

MAX_SPANS = 100_000
# What a drawing raises on a sample of another shape, as from another release.
MISFIT = (LookupError, TypeError, ValueError, AttributeError)


class Board:
    """The latest samples, and the drawings that they call for."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.samples: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        self.drawings: dict[str, Drawing] = {}
        self._changed: set[str] = set()
        self._registered = set(registry.names("drawings"))

    def take(self, record: Json) -> None:
        name = record["name"]
        self.samples[name][record["node"]] = record.get("value")
        self._changed.add(name)
        if name in self._registered and name not in self.drawings:
            self.drawings[name] = registry.load("drawings", name)(self.diagram.lab)

    def stale(self) -> list[Drawing]:
        """Those whose samples changed since the last call."""
        changed, self._changed = self._changed, set()
        return [each for each in self.drawings.values() if changed.intersection(each.samples)]

    def placed(self, mark: Arrow | Badge) -> Json:
        """For `templates/report/map.js`."""
        shared = {"text": mark.text, "style": mark.style}
        if isinstance(mark, Badge):
            return {"box": self.diagram.places[mark.node], "label": mark.label, **shared}
        crossings = self.diagram.crossings(mark.sender, [mark.receiver], mark.interface)
        return {"crossings": crossings, "flow": mark.flow, **shared}


class _Layer:
    """One drawing over time: each mark with the steps at which it came and went, in turn."""

    def __init__(self) -> None:
        self.turns: defaultdict[Arrow | Badge, list[int]] = defaultdict(list)
        self.count = 0
        self._shown: dict[Arrow | Badge, None] = {}

    def show(self, marks: dict[Arrow | Badge, None], step: int) -> None:
        for mark in [*marks, *self._shown]:
            if (mark in marks) != (mark in self._shown):
                self.turns[mark].append(step)
                self.count += 1
        self._shown = marks


def layers(recording: Recording, diagram: Diagram, ruler: Ruler, notes: list[str]) -> list[Json]:
    """Each drawing, as it stood at the end of each step. The verdict does not depend on them."""
    board, found = Board(diagram), defaultdict[Drawing, _Layer](_Layer)

    def draw(step: int) -> None:
        for drawing in board.stale():
            found[drawing].show(dict.fromkeys(drawing.marks(board.samples)), step)

    try:
        step = 0
        for record in records(recording, "states", time=float, node=str, name=str):
            if (due := ruler.step_at(record["time"] - ruler.zero)) > step:
                draw(step)
                if sum(layer.count for layer in found.values()) > MAX_SPANS:
                    notes.append(f"Protocol state is drawn up to {ruler.end_of(step):g} s.")
                    break
                step = due
            board.take(record)
        draw(step)
        return [
            {
                "title": drawing.title,
                "legend": drawing.legend,
                "marks": [board.placed(mark) | {"turns": at} for mark, at in layer.turns.items()],
            }
            for drawing, layer in found.items()
            if layer.turns
        ]
    except NetrigError as error:
        notes.append(f"Protocol state is not drawn: {error}")
    except MISFIT as error:
        notes.append(f"Protocol state is not drawn: a sample has an unknown shape ({error!r}).")
    return []
