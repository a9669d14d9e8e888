"""Finds a route whose gateway lies behind a dead link. While one is left, nothing has converged."""

import socket
from collections.abc import Callable, Mapping

from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import Interface, Lab

# By node and prefix, next hops such as `10.0.0.2 dev eth1`.
Tables = Mapping[str, Mapping[str, list[str]]]
Passes = Callable[[int, int, int], bool]
DEFAULTS = ("0.0.0.0/0", "::/0")


def dead_route(faults: FaultState, tables: Tables) -> str | None:
    """Describes one, if there is any."""
    lab, holders = faults.lab, _holders(faults.lab)
    for node, table in tables.items():
        if node in faults.stopped or node not in lab.nodes:
            continue
        verdicts: dict[tuple[str, str], bool] = {}
        for prefix, hops in table.items():
            for gateway, word, device, *_ in (hop.split() for hop in hops if " dev " in hop):
                # The lab gave this route, and no protocol could take it back.
                if word != "dev" or (prefix in DEFAULTS and gateway in lab.nodes[node].gateways):
                    continue
                if (gateway, device) not in verdicts:
                    verdicts[gateway, device] = _is_dead(faults, node, device, holders.get(gateway))
                if verdicts[gateway, device]:
                    return f"{node} still routes {prefix} to {gateway} over a dead link"
    return None


def _is_dead(faults: FaultState, node: str, device: str, holder: str | None) -> bool:
    lab = faults.lab
    own = lab.interfaces(node)
    # A VLAN's device is named after its parent. A bond or a bridge may use any link.
    ends = [end for end in own if end.name in (device, device.partition(".")[0])] or own
    before, now = _neighbours(lab, ends, lambda *_: True), _neighbours(lab, ends, faults.passes)
    if holder in before:
        return holder not in now
    return bool(before) and not now


def _neighbours(lab: Lab, ends: list[Interface], passes: Passes) -> set[str]:
    """The nodes that these ends reach, also through switches."""
    reached, switches, waiting = set(), {ends[0].node} if ends else set(), list(ends)
    for end in waiting:
        link = lab.links[end.link]
        sender = link.ends.index(end)
        for place, peer in enumerate(link.ends):
            if place == sender or peer.node in switches or not passes(end.link, sender, place):
                continue
            if lab.nodes[peer.node].is_a("switch"):
                switches.add(peer.node)
                waiting += lab.interfaces(peer.node)
            else:
                reached.add(peer.node)
    return reached


def _holders(lab: Lab) -> dict[str, str]:
    """The node that has each address."""
    holders: dict[str, str] = {}
    for end in (end for link in lab.links for end in link.ends):
        holders |= {address.split("/")[0]: end.node for address in end.addresses}
        if link_local := _link_local(end.mac):
            holders[link_local] = end.node
    return holders


def _link_local(mac: str) -> str | None:
    octets = bytes.fromhex(mac.replace(":", ""))
    if len(octets) == 6:
        octets = octets[:3] + b"\xff\xfe" + octets[3:]
    if len(octets) != 8:
        return None
    identifier = bytes([octets[0] ^ 2]) + octets[1:]
    return socket.inet_ntop(socket.AF_INET6, b"\xfe\x80" + bytes(6) + identifier)
