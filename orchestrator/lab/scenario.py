"""Reads `scenario`, and single events for a lab that is up."""

import random
from typing import Any

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.lab.document import Document
from orchestrator.lab.model import Event, Lab
from orchestrator.lab.reading import Reading, Refusal
from orchestrator.plugins import registry

MAX_STEPS = 100_000


def read_scenario(reading: Reading, section: Any) -> None:
    lab, taken, steps = reading.lab, set(), 0
    for index, entry in enumerate(reading.sequence(section, "scenario")):
        body = reading.mapping(entry, "scenario", index)
        if not reading.wanted(body, ("scenario", index)):
            continue
        reading.broken.add(name := str(body.get("name")))
        if "at" not in body:
            reading.document.complain(("scenario", index), 'give the time, as "at: 5s"')
        with reading.at("scenario", index):
            if (event := _event(reading, body, index + 1)) is None:
                continue
            if event.name in taken:
                raise Refusal(f'another event is named "{event.name}"', "name")
            if (steps := steps + len(event.steps)) > MAX_STEPS:
                raise ValueError(f"the scenario has more than the limit of {MAX_STEPS:,} steps")
            taken.add(event.name)
            lab.events.append(event)
            reading.broken.discard(name)
    lab.events.sort(key=lambda event: event.at)


def _event(reading: Reading, body: Json, number: int) -> Event | None:
    known = registry.names("actions")
    verbs = [key for key in body if key in known]
    if not verbs:
        stray = next((key for key in body if key not in ("at", "name")), "")
        raise ValueError(f"no action is given{suggest(stray, known)}")
    part = registry.action(verbs[0])
    keys = reading.typed(part.Settings, body)
    name = keys.name or f"{verbs[0]}{number}"
    try:
        steps = part(keys).steps(reading.lab, random.Random(f"{reading.lab.seed}/{name}"))
    except ValueError as error:
        # A link that failed to load has been reported, and is missing here.
        if "links" in reading.broken and str(error).startswith("no link"):
            return None
        raise error if isinstance(error, Refusal) else Refusal(str(error), verbs[0]) from None
    return Event(name, keys.at, verbs[0], sorted(steps, key=lambda step: step.offset), body)


def read_event(lab: Lab, body: Json) -> Event:
    """One event, written as in a scenario. Without a `name` it gets one when it happens."""
    reading = Reading(Document("event"), lab, None)
    event = None
    with reading.at():
        event = _event(reading, body, 0)
    reading.document.problems[:] = [p._replace(file="", line=0) for p in reading.document.problems]
    reading.document.raise_problems()
    assert event is not None
    event.name = event.name if body.get("name") else ""
    return event
