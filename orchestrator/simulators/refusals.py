"""What a lab file may say, but a simulator cannot do."""

from collections.abc import Iterator

from pydantic import TypeAdapter

from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.keys import NodeKeys
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.plugins import registry
from orchestrator.simulators.orders import MAX_ORDERS, can_order, count_draws

FLOW_KEYS = {"from", "to", "pattern", "start", "duration", "outage", "linger", "when"}
LINK_KEYS = {"link", "medium", "name", "down", "loss", "delivery", "reverse", "redraw", "when"}
_YES_OR_NO = TypeAdapter(bool)
Objection = tuple[str, tuple[str | int, ...]]


def objections(lab: Lab, sections: Json, simulator: str) -> Iterator[Refusal]:
    """`sections` are as the file wrote them, and have loaded."""
    for part in (_whole, _nodes, _links, _flows, _events, _expectations):
        for text, place in part(lab, sections):
            yield Refusal(f"{simulator} {text}", *place)


def _wanted(section: Json | list[object] | None) -> Iterator[tuple[str | int, Json]]:
    items = section.items() if isinstance(section, dict) else enumerate(section or [])
    for key, body in items:
        if not isinstance(body, dict):
            yield key, {}
        elif _YES_OR_NO.validate_python(body.get("when", True)):
            yield key, body


def _whole(lab: Lab, sections: Json) -> Iterator[Objection]:
    if lab.settle is None:
        yield 'cannot tell when firmware is ready; give a time, as "settle: 60s"', ("simulator",)
    if lab.clock == "real":
        yield "cannot run on the real clock", ("clock",)
    for key in lab.extras.keys() - {"simulator", "published"}:
        yield f'takes no "{key}"', (key,)
    if count_draws(lab) > MAX_ORDERS:
        yield f"takes at most {MAX_ORDERS:,} redrawn rates in a run", ("links",)


def _nodes(lab: Lab, sections: Json) -> Iterator[Objection]:
    for key, body in _wanted(sections["nodes"]):
        node = lab.nodes[names.expand(key)[0]]
        if not node.is_a("firmware"):
            yield f'runs only "kind: firmware", not "{node.kind}"', ("nodes", key)
            continue
        for name in body.keys() & {*NodeKeys.model_fields, *node.features}:
            yield f'cannot give a mote "{name}"', ("nodes", key, name)


def _links(lab: Lab, sections: Json) -> Iterator[Objection]:
    for index, body in _wanted(sections["links"]):
        medium = body.get("medium", "wire")
        if "radio" not in (medium, *registry.bases("media", medium)):
            yield 'has only radio links; add "medium: radio"', ("links", index)
            continue
        for name in body.keys() - LINK_KEYS:
            yield f'cannot give a link "{name}"', ("links", index, name)


def _flows(lab: Lab, sections: Json) -> Iterator[Objection]:
    for key, body in _wanted(sections["flows"]):
        if not body.get("pattern"):
            yield 'sends no flow itself; give a "pattern" for the firmware\'s', ("flows", key)
        for name in body.keys() - FLOW_KEYS:
            yield f'cannot set "{name}", which the firmware chooses', ("flows", key, name)


def _events(lab: Lab, sections: Json) -> Iterator[Objection]:
    for index, body in _wanted(sections["scenario"]):
        written = {key: value for key, value in body.items() if key != "when"}
        event = next(event for event in lab.events if event.settings == written)
        if written.get("process"):
            yield "cannot stop or start one process of a mote", ("scenario", index, "process")
        elif not all(can_order(step) for step in event.steps):
            yield f'cannot carry out "{event.verb}"', ("scenario", index, event.verb)


def _expectations(lab: Lab, sections: Json) -> Iterator[Objection]:
    def place(name: str) -> tuple[str, ...]:
        in_lab = name in (sections["expect"] or {}) or not lab.case
        return ("expect", name) if in_lab else ("cases", lab.case or "", "expect", name)

    for check in lab.command_checks:
        yield f'cannot run the command of "{check.name}" on a mote', place(check.name)
    for expectation in lab.expectations:
        if expectation.metric.startswith("routes."):
            yield "cannot see a mote's forwarding table", place(expectation.metric)
