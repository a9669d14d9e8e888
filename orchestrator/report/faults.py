"""Replays the event log, to tell which links and nodes were down at each moment."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from orchestrator.jsonable import Json
from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import NODE_VERBS, Verb
from orchestrator.measure.timeline import steps_taken
from orchestrator.recording.folder import Recording
from orchestrator.report.diagram import Diagram

START = -1.0


class Change(NamedTuple):
    time: float
    # Of an edge or a box.
    place: int
    # Empty once it works again.
    fault: str


class Faults:
    def __init__(self, recording: Recording, diagram: Diagram, zero: float) -> None:
        self.edges: list[Change] = []
        self.boxes: list[Change] = []
        self._diagram, lab = diagram, recording.lab
        self._state = FaultState(lab)
        self._now = defaultdict[int, str](str)
        self._redraw(START, (link.index for link in lab.links if link.down))
        for step in steps_taken(recording):
            self._apply(step.time - zero, step.verb, step.args)

    def _apply(self, time: float, verb: Verb, args: Json) -> None:
        self._state.apply(verb, args)
        if verb == Verb.PARTITION:
            self._redraw(time, range(len(self._state.cut)))
        elif verb in NODE_VERBS and not args["process"]:
            fault = "" if verb == Verb.RESTART else "stopped"
            self.boxes += [Change(time, self._diagram.places[n], fault) for n in args["nodes"]]
        self._redraw(time, {link for link, _ in args.get("ports", ())})

    def _redraw(self, time: float, links: Iterable[int]) -> None:
        for link in links:
            islands = {self._state.groups.get(node, 0) for node in self._diagram.at_link[link]}
            state: Json = {"cut": self._state.cut[link], "muted": self._state.muted[link]}
            for edge, fault in self._diagram.faults(link, state | {"apart": len(islands) > 1}, ()):
                if fault != self._now[edge]:
                    self._now[edge] = fault
                    self.edges.append(Change(time, edge, fault))

    def during(self, start: float, end: float) -> tuple[list[int], list[int]]:
        """The edges and the boxes that were down at some moment of a span."""

        def down(changes: list[Change]) -> list[int]:
            before = {c.place: c.fault for c in changes if c.time <= start}
            within = {c.place: c.fault for c in changes if start < c.time <= end and c.fault}
            return [place for place, fault in (before | within).items() if fault]

        return down(self.edges), down(self.boxes)
