"""When each event really happened, and the span of time that counts to it."""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json, restore
from orchestrator.lab.model import Event, Step, Verb
from orchestrator.measure.validation import is_sound_step, records
from orchestrator.plugins.meter import Missing
from orchestrator.recording.folder import Recording

NEVER_HAPPENED = Missing("the event never happened")


class Window(NamedTuple):
    """From an event to the next later one, on the lab's clock."""

    event: Event
    start: float
    end: float = math.inf
    # The name of the event that ends it.
    until: str | None = None
    # How long before `start` it may have taken effect, if it was slow.
    doubt: float = 0.0
    # When the last of its steps before `end` began, as of a flap.
    last_step: float = 0.0

    @property
    def began(self) -> float:
        return self.start - self.doubt


def windows(recording: Recording) -> list[Window]:
    """One for each event of the scenario that happened. `began` and `end` are both in order."""
    unseen = {event.name: event for event in recording.lab.events}
    logged = records(recording, "events", time=float, name=str, step=int, began=float | None)
    firsts = (record for record in logged if record["step"] == 0)
    times = sorted((_began(record), record["name"], record["time"]) for record in firsts)
    found: list[Window] = []
    unended: list[Window] = []
    for began, name, time in times:
        event = unseen.pop(name, None)
        # Events that are due together happen a moment apart, and do not end each other.
        together = unended and (began == unended[-1].began or _due_with(event, unended[-1]))
        if not together:
            found += [window._replace(end=began, until=name) for window in unended]
            unended = []
        if event:
            unended.append(Window(event, time, doubt=time - began))
    return _with_last_steps(recording, found + unended)


def _with_last_steps(recording: Recording, spans: list[Window]) -> list[Window]:
    latest = {window.event.name: window.start for window in spans}
    ends = {window.event.name: window.end for window in spans}
    for record in records(recording, "events", time=float, name=str):
        if (name := record["name"]) in ends and latest[name] < record["time"] < ends[name]:
            latest[name] = record["time"]
    return [window._replace(last_step=latest[window.event.name]) for window in spans]


class TakenStep(NamedTuple):
    """A step with a verb, as it happened."""

    began: float
    time: float
    verb: Verb
    args: Json


def steps_taken(recording: Recording) -> Iterator[TakenStep]:
    """In the order of the log, with those that were asked for by hand."""
    events = recording.lab.events
    planned = {(e.name, n): step for e in events for n, step in enumerate(e.steps)}
    fields = {"time": float, "name": str, "step": int, "began": float | None, "call": dict | None}
    for record in records(recording, "events", **fields):
        step = planned.get((record["name"], record["step"]))
        if record.get("call"):
            step = _step_by_hand(recording, record)
        if step and step.verb:
            yield TakenStep(_began(record), record["time"], step.verb, step.call.args)


def _step_by_hand(recording: Recording, record: Json) -> Step:
    """An event that was asked for by hand is not in the lab, so its record holds the step."""
    with contextlib.suppress(TypeError, ValueError, AttributeError):
        step = restore(Step, {"text": "", **record})
        if is_sound_step(recording.lab, step):
            return step
    path = recording.folder / "events.jsonl"
    raise BadInput(f'{path}: damaged: a step of "{record["name"]}" has bad arguments')


def _began(record: Json) -> float:
    return float(min(record["time"], record.get("began") or math.inf))


def _due_with(event: Event | None, window: Window) -> bool:
    return event is not None and event.at == window.event.at
