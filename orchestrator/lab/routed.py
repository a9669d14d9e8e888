"""A node's interfaces as IP sees them: a bond is one, and so is a VLAN with an address.

A bond or a VLAN comes as an `Interface` with its device's name. Any other is the link's own end.
"""

from dataclasses import replace

from orchestrator.lab import segments
from orchestrator.lab.model import Interface, Lab


def interfaces(lab: Lab, node: str, vrf: str | None = "") -> list[Interface]:
    """Those in one VRF, by default the node's own table. None asks for all."""
    found = _of_ends(lab, lab.interfaces(node))
    for device in lab.nodes[node].devices:
        if device.vlan and device.addresses:
            own = Interface(node, device.name, device.link, device.mac, device.addresses)
            found.append(replace(own, vlan=device.vlan, vrf=device.master))
    return [each for each in found if vrf in (None, each.vrf)]


def _of_ends(lab: Lab, ends: list[Interface]) -> list[Interface]:
    found = []
    for end in ends:
        link = lab.links[end.link]
        bridged = (link.vlan or link.trunk) and not end.vlan
        if link.bond in (None, link.index) and not bridged:
            found.append(replace(end, name=end.device) if end.device else end)
    return found


def _by_vlan(lab: Lab) -> dict[str, list[Interface]]:
    found: dict[str, list[Interface]] = {name: [] for name in lab.vlans}
    for node in lab.nodes:
        for each in interfaces(lab, node, None):
            if each.vlan:
                found[each.vlan].append(each)
    return found


def _in_vlan(lab: Lab, own: Interface) -> list[Interface]:
    """Routers that share an anycast address can be no router's neighbours."""
    others = [each for each in lab.derived(_by_vlan)[own.vlan] if each.node != own.node]
    if lab.vlans[own.vlan].vni and lab.nodes[own.node].router:
        return [each for each in others if not lab.nodes[each.node].router]
    return others


def peers(lab: Lab, own: Interface) -> list[Interface]:
    """As `Lab.peers`. In a VLAN they are all its other members."""
    if own.vlan:
        return _in_vlan(lab, own)
    return [each for each in _of_ends(lab, lab.links[own.link].ends) if each.node != own.node]


def neighbours(lab: Lab, own: Interface, working: bool = False) -> list[Interface]:
    """As `peers`, seen through switches. With `working`, not over links that start down."""
    if own.vlan:
        others = _in_vlan(lab, own)
        starts_up = not lab.links[own.link].down
        return [e for e in others if not working or (starts_up and not lab.links[e.link].down)]
    stations = _of_ends(lab, segments.stations(lab, own.link, working))
    return [each for each in stations if (each.node, each.name) != (own.node, own.name)]
