"""Reads `scenario`, and single events for a lab that is up."""

import random
from typing import Any

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.lab.linktext import NoLink
from orchestrator.lab.model import Event, Lab, Step
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import NoNode
from orchestrator.labfile.document import Document
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import parts, registry

MAX_STEPS = 100_000


def read_scenario(reading: Reading, section: Any) -> None:
    lab, steps = reading.lab, 0
    for index, entry in enumerate(reading.sequence(section, "scenario")):
        body = reading.mapping(entry, "scenario", index)
        if not isinstance(entry, dict | None) or not reading.wanted(body, ("scenario", index)):
            continue
        meant = {str(body["name"])} if "name" in body else {f"{key}{index + 1}" for key in body}
        reading.broken_names |= meant
        if "at" not in body:
            reading.document.complain(("scenario", index), 'give the time, as "at: 5s"')
        with reading.at("scenario", index):
            if (event := _event(reading, body, index + 1)) is None:
                continue
            if event.name in reading.event_indexes:
                raise Refusal(f'another event is named "{event.name}"', "name")
            steps += sum(map(step_size, event.steps))
            if steps > MAX_STEPS:
                message = f"the scenario has more than the limit of {MAX_STEPS:,} steps"
                reading.document.complain(("scenario", index), message)
                reading.document.raise_problems()
            reading.event_indexes[event.name] = index
            lab.events.append(event)
            reading.broken_names -= meant
    lab.events.sort(key=lambda event: event.at)


def check_events(reading: Reading) -> None:
    """Against the flows, which are read after them."""
    for event in reading.lab.events if not reading.document.problems else ():
        with reading.at("scenario", reading.event_indexes[event.name]):
            parts.action_of(reading.lab, event).check(reading.lab, event)


def step_size(step: Step) -> int:
    """A step on many links or nodes is as large as many steps."""
    args = step.call.args
    grouped = sum(map(len, args.get("groups", ())))
    return max(1, len(args.get("ports", ())) // 2, len(args.get("nodes", ())), grouped)


def _verb(body: Json) -> str:
    known = registry.names("actions")
    verbs = [key for key in body if key in known]
    if not verbs:
        stray = next((key for key in body if key not in ("at", "name")), "")
        raise ValueError(f"no action is given{suggest(stray, known)}")
    # One action's verb may be a plain key of another.
    for verb in verbs:
        fields = registry.action(verb).Settings.model_fields
        if {field.alias or key for key, field in fields.items()} >= set(verbs):
            return verb
    raise ValueError(f"an event has one action; give {' and '.join(verbs)} an event each")


def _event(reading: Reading, body: Json, number: int) -> Event | None:
    part = registry.action(verb := _verb(body))
    keys = reading.typed(part.Settings, body, ["when"])
    name = keys.name or f"{verb}{number}"
    try:
        steps = part(keys).steps(reading.lab, random.Random(f"{reading.lab.seed}/{name}"))
    except ValueError as error:
        follows = reading.broken_links if isinstance(error, NoLink) else reading.broken_nodes
        if follows and not isinstance(error, NoNode):
            return None
        raise error if isinstance(error, Refusal) else Refusal(str(error), verb) from None
    return Event(name, keys.at, verb, sorted(steps, key=lambda step: step.offset), body)


def read_event(lab: Lab, body: Json) -> Event:
    """One event, written as in a scenario. Without a `name` it gets one when it happens."""
    reading = Reading(Document("event"), lab, None)
    event = None
    with reading.at():
        if event := _event(reading, body, 0):
            parts.action_of(lab, event).check(lab, event)
    reading.document.problems[:] = [p._replace(file="", line=0) for p in reading.document.problems]
    reading.document.raise_problems()
    assert event is not None
    event.name = event.name if body.get("name") else ""
    return event
