"""Broadcast domains: a link, together with those that `switch` nodes join to it."""

from orchestrator.lab.model import Flow, Interface, Lab, Link


def _is_switch(lab: Lab, end: Interface) -> bool:
    return lab.nodes[end.node].is_a("switch")


def _carries(link: Link, vlan: str) -> bool:
    return vlan in link.trunk or (link.vlan == vlan and (bool(vlan) or not link.trunk))


def segment(lab: Lab, link: int, working: bool = False) -> list[Link]:
    """With `working`, links that start down are left out, and so is what lies behind them."""
    links = [] if working and lab.links[link].down else [lab.links[link]]
    seen, vlan = {link}, lab.links[link].vlan
    for member in links:
        for port in (end for end in member.ends if _is_switch(lab, end)):
            for other in (lab.links[end.link] for end in lab.interfaces(port.node)):
                apart = other.bond not in (None, other.index) or not _carries(other, vlan)
                if other.index not in seen and not apart and not (working and other.down):
                    seen.add(other.index)
                    links.append(other)
    return links


def stations(lab: Lab, link: int, working: bool = False) -> list[Interface]:
    """The ends on a link's segment, other than the switches' ports."""
    ends = (end for member in segment(lab, link, working) for end in member.ends)
    return [end for end in ends if not _is_switch(lab, end)]


def neighbours(lab: Lab, end: Interface, working: bool = False) -> list[Interface]:
    """`Lab.peers`, seen through switches."""
    return [other for other in stations(lab, end.link, working) if other is not end]


def is_point_to_point(lab: Lab, link: int) -> bool:
    return not any(each.lan for each in segment(lab, link)) and len(stations(lab, link)) <= 2


def _ends(lab: Lab, node: str, flow: Flow) -> list[Interface]:
    """Those in the flow's IP version. One with its source address comes first."""
    ends = [end for end in lab.interfaces(node) if end.address(flow.version)]
    return sorted(ends, key=lambda end: end.address(flow.version) != flow.source_address)


def joining_end(lab: Lab, flow: Flow, receiver: str) -> Interface | None:
    """Where a receiver joins a group: on a link to the source, or else on one to a router."""
    ends = _ends(lab, receiver, flow)
    if len(ends) > 1:
        for own in _ends(lab, flow.source, flow):
            near = {link.index for link in segment(lab, own.link)}
            if shared := [end for end in ends if end.link in near]:
                return shared[0]
        for end in ends:
            if any(lab.nodes[other.node].router for other in neighbours(lab, end)):
                return end
    return ends[0] if ends else None


def sending_interfaces(lab: Lab, flow: Flow) -> list[str]:
    """A group's source sends where its address is, and on each link where a receiver joins."""
    if not (ends := _ends(lab, flow.source, flow)):
        return []
    joined = {end.link for name in flow.receivers if (end := joining_end(lab, flow, name))}
    names = [ends[0].device or ends[0].name]
    for end in ends:
        if reached := joined & {link.index for link in segment(lab, end.link)}:
            joined -= reached
            names.append(end.device or end.name)
    return list(dict.fromkeys(names))
