"""The motes of a lab that can reach each other by radio."""

from typing import NamedTuple

from orchestrator.lab.model import Interface, Lab
from orchestrator.media.radio.names import WPAN
from orchestrator.media.radio.schedule import MEDIUM
from orchestrator.protocols.rpl.schedule import hops_from

KIND = "rpl"


class Meshes(NamedTuple):
    neighbours: dict[str, list[str]]
    # For each mote, all that it can reach, itself included.
    members: dict[str, list[str]]
    # The motes of those meshes that have another stack's raw radio in range.
    mixed: set[str]


def motes(lab: Lab) -> list[str]:
    return [name for name, node in lab.nodes.items() if node.is_a(KIND)]


def radio_ends(lab: Lab, node: str) -> list[Interface]:
    return [end for end in lab.interfaces(node) if lab.links[end.link].is_a(MEDIUM)]


def eui64(lab: Lab, node: str) -> bytes:
    return bytes.fromhex(radio_ends(lab, node)[0].mac.replace(":", ""))


def meshes(lab: Lab) -> Meshes:
    return lab.derived(_find_meshes)


def _find_meshes(lab: Lab) -> Meshes:
    neighbours = {
        name: [
            peer.node
            for end in radio_ends(lab, name)
            for peer in lab.peers(end)
            if lab.nodes[peer.node].is_a(KIND)
        ]
        for name in motes(lab)
    }
    members: dict[str, list[str]] = {}
    for name in neighbours:
        if name not in members:
            reached = list(hops_from(name, neighbours))
            members |= dict.fromkeys(reached, reached)
    mixed: set[str] = set()
    for name in neighbours:
        peers = (peer for end in radio_ends(lab, name) for peer in lab.peers(end))
        if any(peer.name == WPAN and peer.node not in neighbours for peer in peers):
            mixed.update(members[name])
    return Meshes(neighbours, members, mixed)
