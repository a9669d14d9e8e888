"""What OSPF and IS-IS share: the settings of each interface."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

from orchestrator.errors import suggest
from orchestrator.lab import routed, segments
from orchestrator.lab.model import Interface, Lab, Node
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys
from orchestrator.protocols.frr.router import prefixes

DEFAULT_COST = 10


class InterfaceKeys(Keys):
    cost: int | None = None
    passive: bool | None = None


K = TypeVar("K", bound=InterfaceKeys)
T = TypeVar("T")


@dataclass
class Port(Generic[K]):
    end: Interface
    own: K
    cost: int
    passive: bool
    point_to_point: bool


def ports_of(lab: Lab, node: Node, given: Mapping[str, K], plain: K) -> list[Port[K]]:
    """A link with hosts alone is announced, but hears no hellos."""
    chosen, ports = by_interface(lab, node, given), []
    for end in routed.interfaces(lab, node.name):
        own, link = chosen.get(end.name, plain), lab.links[end.link]
        peers = routed.neighbours(lab, end)
        hosts_only = all(lab.nodes[peer.node].is_a("host") for peer in peers)
        passive = hosts_only if own.passive is None else own.passive
        cost = own.cost or link.cost or DEFAULT_COST
        point_to_point = not end.vlan and segments.is_point_to_point(lab, end.link)
        ports.append(Port(end, own, cost, passive, point_to_point))
    return ports


def by_interface(lab: Lab, node: Node, given: Mapping[str, T]) -> dict[str, T]:
    """Resolve the keys of `interfaces`: each names an interface, a link or a neighbour."""
    named: dict[str, list[str]] = {}
    for end in routed.interfaces(lab, node.name):
        title = end.vlan or lab.links[end.link].name
        for name in (end.name, title, *(peer.node for peer in routed.peers(lab, end))):
            named.setdefault(name, []).append(end.name)
    for key in given:
        if key not in named:
            message = f'"{node.name}" has no interface, link or neighbour "{key}"'
            raise Refusal(message + suggest(key, named), "interfaces", key)
    return {interface: value for key, value in given.items() for interface in named[key]}


def live_prefixes(lab: Lab, node: Node, version: int | None = None) -> list[str]:
    """What a node is sure to announce: its loopback's addresses, and the links that start up."""
    # Of a loopback's wider prefix, OSPF announces the address and IS-IS the prefix.
    single = [a for a in node.loopbacks if a.endswith("/128" if ":" in a else "/32")]
    ends = [end for end in routed.interfaces(lab, node.name) if not lab.links[end.link].down]
    return prefixes([*single, *(address for end in ends for address in end.addresses)], version)
