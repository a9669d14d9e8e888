"""Which receivers a flow could still reach, by the links that work and the nodes that forward."""

from collections.abc import Collection, Sequence

from orchestrator.jsonable import Json
from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import Lab
from orchestrator.labfile.scenario import read_event
from orchestrator.media.radio.schedule import starts_usable


def _reached(state: FaultState, source: str, forwarders: Collection[str]) -> set[str]:
    reached, waiting = {source}, [source]
    while waiting:
        for own in state.lab.interfaces(waiting.pop()):
            if not starts_usable(state.lab, link := state.lab.links[own.link]):
                continue
            ends = link.ends
            sender = ends.index(own)
            for receiver, end in enumerate(ends):
                if end.node not in reached and state.passes(own.link, sender, receiver):
                    reached.add(end.node)
                    if end.node in forwarders:
                        waiting.append(end.node)
    return reached


def cut_off(lab: Lab, events: Sequence[Json]) -> dict[str, list[str]]:
    """By flow, the receivers to which no path is left after these events."""
    intact, state = FaultState(lab), FaultState(lab)
    for event in events:
        for step in read_event(lab, dict(event)).steps:
            state.apply(step.verb, step.call.args)
    routers = {name for name, node in lab.nodes.items() if node.router or node.is_a("switch")}
    found = {}
    for flow in lab.flows:
        # Where routers alone give no path, a host must be forwarding by its own commands.
        by_routers = _reached(intact, flow.source, routers).issuperset(flow.receivers)
        reached = _reached(state, flow.source, routers if by_routers else lab.nodes)
        if lost := [name for name in flow.receivers if name not in reached]:
            found[flow.name] = lost
    return found
