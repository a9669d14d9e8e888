"""When each event really happened, and the span of time that counts to it."""

import math
from typing import NamedTuple

from orchestrator.jsonable import Json
from orchestrator.lab.model import Event
from orchestrator.measure.meter import Missing
from orchestrator.measure.soundness import records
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
    return found + unended


def _began(record: Json) -> float:
    return float(min(record["time"], record.get("began") or math.inf))


def _due_with(event: Event | None, window: Window) -> bool:
    return event is not None and event.at == window.event.at
