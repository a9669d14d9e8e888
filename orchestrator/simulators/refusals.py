"""What a lab file may say, but a simulator cannot do."""

from collections.abc import Iterator

from pydantic import TypeAdapter

from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.keys import NodeKeys
from orchestrator.lab.model import Event, Flow, Lab, Link, Verb
from orchestrator.lab.refusal import Refusal
from orchestrator.simulators.datagrams import ECHO_PORT, LARGEST_PAYLOAD
from orchestrator.simulators.motes import SLIP, has_pattern, is_built_in, is_mixed, is_mote
from orchestrator.simulators.orders import MAX_ORDERS, can_order, count_draws

FLOW_KEYS = {"from", "to", "pattern", "start", "duration", "outage", "linger", "when"}
DATAGRAM_KEYS = FLOW_KEYS | {"rate", "count", "size", "port", "traffic_class", "ttl", "ip"}
LINK_KEYS = {"link", "medium", "name", "down", "loss", "delivery", "reverse", "redraw", "when"}
_YES_OR_NO = TypeAdapter(bool)
Objection = tuple[str, tuple[str | int, ...]]


def objections(lab: Lab, sections: Json, simulator: str) -> Iterator[Refusal]:
    """`sections` are as the file wrote them, and have loaded."""
    for part in (_whole, _nodes, _links, _flows, _events, _expectations):
        for text, place in dict.fromkeys(part(lab, sections)):
            yield Refusal(f"{simulator} {text}", *place)


def _wanted(section: Json | list[object] | None) -> Iterator[tuple[str | int, Json]]:
    items = section.items() if isinstance(section, dict) else enumerate(section or [])
    for key, body in items:
        if not isinstance(body, dict):
            yield key, {}
        elif _YES_OR_NO.validate_python(body.get("when", True)):
            yield key, body


def _whole(lab: Lab, sections: Json) -> Iterator[Objection]:
    if not any(is_mote(lab, node) for node in lab.nodes):
        yield 'has nothing to run, as no node has "kind: firmware"', ("simulator",)
    if lab.settle is None:
        yield 'cannot tell when firmware is ready; give a time, as "settle: 60s"', ("simulator",)
    if is_mixed(lab):
        return
    if lab.readings:
        yield "cannot run a command on a mote", ("metrics",)
    if lab.clock == "real":
        yield "cannot run on the real clock", ("clock",)
    for key in lab.extras.keys() - {"simulator", "published"}:
        yield f'takes no "{key}"', (key,)
    if count_draws(lab) > MAX_ORDERS:
        yield f"takes at most {MAX_ORDERS:,} redrawn rates in a run", ("links",)
    if sum(flow.count for flow in lab.flows if not has_pattern(flow)) > MAX_ORDERS:
        yield f"sends at most {MAX_ORDERS:,} packets in a run", ("flows",)


def _nodes(lab: Lab, sections: Json) -> Iterator[Objection]:
    for key, body in _wanted(sections["nodes"]):
        node = lab.nodes[names.expand(key)[0]]
        if is_mote(lab, node.name):
            for name in body.keys() & {*NodeKeys.model_fields, *node.features}:
                yield f'cannot give a mote "{name}"', ("nodes", key, name)


def _entry_of(link: Link, sections: Json) -> tuple[tuple[str | int, ...], Json]:
    """Its place in the file, and what stands there."""
    for index, body in _wanted(sections["links"]):
        written = body or {"link": sections["links"][index]}
        if all(written.get(key) == link.settings.get(key) for key in ("link", "lan")):
            return ("links", index), body
    return ("links",), {}


def _links(lab: Lab, sections: Json) -> Iterator[Objection]:
    for link in lab.links:
        motes = [end.node for end in link.ends if is_mote(lab, end.node)]
        if not motes or link.is_a(SLIP):
            continue
        place, body = _entry_of(link, sections)
        if len(motes) < len(link.ends):
            yield 'joins a mote to another kind of node only by "medium: slip"', place
        elif not link.is_a("radio"):
            yield 'has only radio links between motes; add "medium: radio"', place
        else:
            allowed = LINK_KEYS | {"prefix"} if is_built_in(lab, motes[0]) else LINK_KEYS
            for name in body.keys() - allowed - ({"prefix"} if is_mixed(lab) else set()):
                yield f'cannot give a link "{name}"', (*place, name)


def _flows(lab: Lab, sections: Json) -> Iterator[Objection]:
    flows = {flow.name: flow for flow in lab.flows}
    for key, body in _wanted(sections["flows"]):
        flow = flows[names.expand(key)[0]]
        faults = _pattern_faults if has_pattern(flow) else _datagram_faults
        for text, place in faults(lab, flow, body):
            yield text, ("flows", key, *place)


def _pattern_faults(lab: Lab, flow: Flow, body: Json) -> Iterator[Objection]:
    if is_mixed(lab):
        yield 'cannot follow a "pattern" in a mixed lab', ("pattern",)
    for name in body.keys() - FLOW_KEYS:
        yield f'cannot set "{name}", which the firmware chooses', (name,)


def _datagram_faults(lab: Lab, flow: Flow, body: Json) -> Iterator[Objection]:
    motes = [node for node in (flow.source, *flow.receivers) if is_mote(lab, node)]
    if not motes:
        return
    if is_mixed(lab) and not all(is_built_in(lab, node) for node in motes):
        yield "cannot start or end a flow at your firmware in a mixed lab; use a command", ()
    elif not all(is_built_in(lab, node) for node in motes):
        yield 'sends no flow itself with your firmware; give a "pattern" for that one\'s', ()
    elif any(map(has_pattern, lab.flows)):
        yield 'cannot measure flows with and without a "pattern" in one lab', ()
    elif flow.multicast or flow.is_tcp or flow.version != 6:
        yield "carries only IPv6 unicast over UDP to and from a mote", ()
    elif flow.size > LARGEST_PAYLOAD:
        yield f"carries at most {LARGEST_PAYLOAD} bytes in a mote's datagram", ("size",)
    elif flow.port == ECHO_PORT:
        yield f"cannot use port {ECHO_PORT}, on which a mote echoes", ("port",)
    elif not is_mixed(lab):
        for name in body.keys() - DATAGRAM_KEYS:
            yield f'cannot set "{name}" for a mote', (name,)


def _motes_in(lab: Lab, event: Event) -> set[str]:
    """Those that it acts on, or on whose links."""
    nodes: set[str] = set()
    for step in event.steps:
        args = step.call.args
        nodes.update(lab.nodes if step.verb == Verb.PARTITION else args.get("nodes", ()))
        nodes.update(end.node for link, _ in args.get("ports", ()) for end in lab.links[link].ends)
    return {node for node in nodes if is_mote(lab, node)}


def _has_shell(lab: Lab, node: str) -> bool:
    return is_mixed(lab) and (is_built_in(lab, node) or not is_mote(lab, node))


def _events(lab: Lab, sections: Json) -> Iterator[Objection]:
    for index, body in _wanted(sections["scenario"]):
        written = {key: value for key, value in body.items() if key != "when"}
        event = next(event for event in lab.events if event.settings == written)
        motes = _motes_in(lab, event)
        if is_mixed(lab) and not motes:
            continue
        is_command = event.verb == Verb.RUN and all(_has_shell(lab, node) for node in motes)
        if written.get("process"):
            yield "cannot stop or start one process of a mote", ("scenario", index, "process")
        elif not is_command and not all(can_order(step) for step in event.steps):
            yield f'cannot carry out "{event.verb}"', ("scenario", index, event.verb)


def _expectations(lab: Lab, sections: Json) -> Iterator[Objection]:
    def place(name: str) -> tuple[str, ...]:
        in_lab = name in (sections["expect"] or {}) or not lab.case
        return ("expect", name) if in_lab else ("cases", lab.case or "", "expect", name)

    for check in lab.command_checks:
        if not _has_shell(lab, check.node):
            yield f'cannot run the command of "{check.name}" on a mote', place(check.name)
    unseen = {f"routes.convergence.{event.name}" for event in lab.events if _motes_in(lab, event)}
    for metric in (expectation.metric for expectation in lab.expectations):
        if metric in unseen or (metric.startswith("routes.") and not is_mixed(lab)):
            yield "cannot see a mote's forwarding table", place(metric)
