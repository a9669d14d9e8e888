"""Who hears whom at a moment of a run: links and the field, less what events have done to them."""

import math
from collections.abc import Callable, Hashable
from pathlib import Path

from orchestrator.lab.field import RadioField
from orchestrator.lab.model import Lab
from orchestrator.lab.motion import Motion
from orchestrator.lab.propagation import Signal, model_of
from orchestrator.media.radio.k7 import Trace
from orchestrator.runner.links.driver import LinkState

# Seconds for which the answer is kept while nodes move or a trace plays.
TICK = 0.01
Pair = tuple[str, str]


class _Positions:
    def __init__(self, lab: Lab, field: RadioField, motion: Motion) -> None:
        self._model, self._motion = model_of(field, lab.seed), motion

    def changes(self) -> bool:
        return self._motion.moving

    def signals(self, sender: str, time: float) -> dict[str, Signal | None]:
        positions = self._motion.positions(time)
        here = positions.pop(sender)
        return {
            name: self._model.signal(sender, name, math.dist(here, there))
            for name, there in positions.items()
        }


class _Replay:
    def __init__(self, trace: Trace, field: RadioField, motion: Motion) -> None:
        self._trace, self._motion = trace, motion
        self._ids = {node: key for key, node in field.trace_nodes.items()}

    def changes(self) -> bool:
        return True

    def signals(self, sender: str, time: float) -> dict[str, Signal | None]:
        own, played = self._ids.get(sender, ""), max(0.0, time - self._motion.began)
        return {name: self._trace.signal(own, key, played) for name, key in self._ids.items()}


class Reach:
    """`beat` is called now and then while a long trace loads."""

    def __init__(self, lab: Lab, motion: Motion, beat: Callable[[], None]) -> None:
        self._lab, field = lab, lab.radio_field
        self._field: _Positions | _Replay | None = None
        if field and field.trace:
            trace = Trace(Path(lab.files[field.trace]), field.channel, beat)
            self._field = _Replay(trace, field, motion)
        elif field:
            self._field = _Positions(lab, field, motion)
        self._in_field = set(field.nodes if field else ())
        self._declared: dict[str, dict[str, Signal | None]] = {name: {} for name in lab.nodes}
        # The share of frames that events let through. With 0, the two do not interfere either.
        self._passing: dict[Pair, float] = {}
        self._islands: dict[str, Hashable] = {}

    def set(self, state: LinkState, drawn: tuple[float, float]) -> None:
        ends = state.link.ends
        for place, rate in enumerate(drawn):
            sender, receiver = ends[place].node, ends[1 - place].node
            self._islands[sender] = state.islands[place]
            passes = state.passes(place, 1 - place)
            self._passing[sender, receiver] = passes * (1 - state.impairments[place].loss)
            if not self._lab.is_in_field(state.link):
                self._declared[sender][receiver] = Signal(rate) if rate else None

    def period(self, time: float) -> int:
        """Times with the same period have the same answers, until the next `set`."""
        return int(time / TICK) if self._field and self._field.changes() else 0

    def of(self, sender: str, time: float) -> dict[str, Signal]:
        signals = self._declared[sender]
        if self._field and sender in self._in_field:
            signals = self._field.signals(sender, time) | signals
        island, heard = self._islands[sender], {}
        for name, signal in signals.items():
            if not signal or self._islands[name] != island:
                continue
            if passing := self._passing.get((sender, name), 1.0):
                heard[name] = Signal(signal.rate * passing, signal.power)
        return heard
