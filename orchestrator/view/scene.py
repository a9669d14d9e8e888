"""What a running lab looks like now, from its runner and its run folder."""

import json
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from orchestrator.jsonable import Json
from orchestrator.live import LiveLab
from orchestrator.recording.folder import Recording
from orchestrator.report.diagram import Diagram
from orchestrator.report.states import MISFIT, Board
from orchestrator.view.traffic import Rates

SHOWN_EVENTS = 8


class _Log:
    """A JSON-lines file that the runner is still writing."""

    def __init__(self, path: Path) -> None:
        self._path, self._offset = path, 0

    def news(self) -> Iterator[Json]:
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offset += len(line)
                yield json.loads(line)


class Scene:
    def __init__(self, live: LiveLab) -> None:
        self.live, self.diagram = live, Diagram(live.lab)
        self._rates = Rates(Recording(live.folder), self.diagram, live.status()["time"])
        self._board = Board(self.diagram)
        self._logs = {name: _Log(live.folder / f"{name}.jsonl") for name in ("states", "events")}
        self._events = deque[Json](maxlen=SHOWN_EVENTS)
        self._layers: dict[str, Json] = {}
        self._lock = threading.Lock()
        self._trouble = ""

    def close(self) -> None:
        self._rates.close()

    def now(self) -> Json:
        """For `templates/view/view.js`. Raises LabEnded."""
        status, info = self.live.status(), Recording(self.live.folder).info
        zero, stopped = info.zero or info.started, status["stopped"]
        faults = (self.diagram.faults(n, state, stopped) for n, state in enumerate(status["links"]))
        with self._lock:
            self._catch_up()
            events = [{"time": each["time"] - zero, "text": each["text"]} for each in self._events]
            layers = list(self._layers.values())
        return {
            "time": status["time"] - zero,
            "played": info.played is not None,
            "edges": [(edge, fault) for link in faults for edge, fault in link if fault],
            "boxes": [(self.diagram.places[node], "stopped") for node in stopped],
            "spots": self._spots(status),
            "uses": self._rates.at(status["time"]),
            "events": events,
            "layers": layers,
            "trouble": self._rates.trouble or self._trouble,
        }

    def _spots(self, status: Json) -> list[tuple[int, tuple[float, float]]]:
        if (ground := self.diagram.ground) is None:
            return []
        positions = status["positions"].items()
        return [(self.diagram.places[node], ground.pixels(at)) for node, at in positions]

    def _catch_up(self) -> None:
        board = self._board
        try:
            self._events.extend(self._logs["events"].news())
            for record in self._logs["states"].news():
                board.take(record)
            for drawing in board.stale():
                self._layers[drawing.title] = {
                    "title": drawing.title,
                    "legend": drawing.legend,
                    "marks": [board.placed(mark) for mark in drawing.marks(board.samples)],
                    "switches": [switch._asdict() for switch in drawing.switches(board.samples)],
                }
        except (*MISFIT, OSError) as error:
            self._trouble = f"Protocol state may be out of date: {error!r}"
