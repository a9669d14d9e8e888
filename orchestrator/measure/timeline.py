"""When each event really happened, and the span of time that counts to it."""

import math
from typing import NamedTuple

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


def windows(recording: Recording) -> list[Window]:
    """One for each event of the scenario that happened. Starts and ends are both in order."""
    unseen = {event.name: event for event in recording.lab.events}
    logged = records(recording, "events", time=float, name=str, step=int)
    began = sorted((record["time"], record["name"]) for record in logged if record["step"] == 0)
    found: list[Window] = []
    unended: list[Window] = []
    for time, name in began:
        event = unseen.pop(name, None)
        # Events that are due together happen a moment apart, and do not end each other.
        together = unended and (time == unended[-1].start or _due_with(event, unended[-1]))
        if not together:
            found += [window._replace(end=time, until=name) for window in unended]
            unended = []
        if event:
            unended.append(Window(event, time))
    return found + unended


def _due_with(event: Event | None, window: Window) -> bool:
    return event is not None and event.at == window.event.at
