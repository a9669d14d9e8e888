"""Replays the event log, to tell which links and nodes were down at each moment."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from orchestrator.jsonable import Json
from orchestrator.measure.soundness import records
from orchestrator.recording.folder import Recording
from orchestrator.report.diagram import Diagram

STEPS = "orchestrator.runner.steps:"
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
        self._cut = [set(range(len(link.ends)) if link.down else ()) for link in lab.links]
        self._muted = defaultdict[int, set[int]](set)
        self._groups: dict[str, int] = {}
        self._now = defaultdict[int, str](str)
        self._redraw(START, (link.index for link in lab.links if link.down))
        calls = {(e.name, n): vars(s.call) for e in lab.events for n, s in enumerate(e.steps)}
        for record in records(recording, "events", time=float, name=str, step=int):
            # An event that was asked for by hand is not in the lab, so its record has the call.
            call = record.get("call") or calls.get((record["name"], record["step"]))
            if call and call["target"].startswith(STEPS):
                self._apply(record["time"] - zero, call["target"].removeprefix(STEPS), call["args"])

    def _apply(self, time: float, verb: str, args: dict[str, Any]) -> None:
        if verb == "fail":
            for link, end in args["ports"]:
                (self._muted[link] if args["silent"] else self._cut[link]).add(end)
        elif verb == "repair":
            for link, end in args["ports"]:
                self._muted[link].discard(end)
                self._cut[link].discard(end)
        elif verb == "partition":
            self._groups = {node: n for n, group in enumerate(args["groups"], 1) for node in group}
            self._redraw(time, range(len(self._cut)))
        elif verb in ("stop", "kill", "restart") and not args["process"]:
            fault = "" if verb == "restart" else "stopped"
            self.boxes += [Change(time, self._diagram.places[n], fault) for n in args["nodes"]]
        self._redraw(time, {link for link, _ in args.get("ports", ())})

    def _redraw(self, time: float, links: Iterable[int]) -> None:
        for link in links:
            islands = {self._groups.get(node, 0) for node in self._diagram.at_link[link]}
            state: Json = {"cut": self._cut[link], "muted": self._muted[link]}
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
