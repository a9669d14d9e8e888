"""Makes a node's bonds, bridges, VLANs, VRFs and VXLAN devices, and waits for them."""

import socket
from typing import TYPE_CHECKING

from orchestrator.lab.model import Device
from orchestrator.netlink import devices, virtual
from orchestrator.netlink.interfaces import read_devices

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode

# Attributes of a bond's port, and the bits of LACP's state that say it collects and distributes.
ACTOR_STATE, PARTNER_STATE, IN_USE = 7, 8, 0x30


def _options(node: "LiveNode", device: Device) -> bytes:
    match device.kind:
        case "bond":
            return virtual.bond_options(device.lacp)
        case "vlan":
            return virtual.vlan_options(device.number)
        case "vrf":
            return virtual.vrf_options(device.number)
        case "vxlan":
            return virtual.vxlan_options(device.number, node.model.router_id)
    return virtual.bridge_options()


def create(node: "LiveNode") -> None:
    """Call it inside the node, once its links are there."""
    own, ends = node.model.devices, node.rig.lab.interfaces(node.name)
    index, apply = socket.if_nametoindex, node.netlink.apply
    for device in own:
        parent, options = index(device.parent) if device.parent else 0, _options(node, device)
        apply([virtual.device(device.name, device.kind, options, device.mac, device.mtu, parent)])
    bonds = {device.name for device in own if device.kind == "bond"}
    for end in ends:
        if end.master in bonds:
            apply([devices.set_up(index(end.name), False)])
        if end.master:
            apply([devices.set_bridge(index(end.name), index(end.master))])
    for device in own:
        if device.master:
            apply([devices.set_bridge(index(device.name), index(device.master))])
        if device.kind == "vxlan":
            apply([virtual.stop_learning(index(device.name))])
    apply([devices.set_up(index(device.name)) for device in own])
    addressed = [(end.device or end.name, end.addresses) for end in ends if end.master]
    for name, addresses in addressed + [(device.name, device.addresses) for device in own]:
        apply([devices.add_address(index(name), address) for address in addresses])
    if tables := [device.number for device in own if device.kind == "vrf"]:
        for family in (socket.AF_INET, socket.AF_INET6) if node.plan.ipv6 else (socket.AF_INET,):
            closed = [virtual.unreachable(family, table) for table in tables]
            apply([*closed, *virtual.vrfs_before_local(family)])


async def operating(node: "LiveNode") -> str | None:
    """What stands on a link that starts up has carrier, and LACP has agreed on each wire."""
    lab, found = node.rig.lab, {each.name: each for each in read_devices(node.netlink).values()}
    uppers = {device.name: device for device in node.model.devices}
    for end in lab.interfaces(node.name):
        # The user's own commands may have taken it down or away.
        if lab.links[end.link].down or not (port := found.get(end.name)) or not port.flags & 1:
            continue
        if (bond := uppers.get(end.master)) and bond.lacp:
            states = (port.port_options.get(key, b"\0")[0] for key in (ACTOR_STATE, PARTNER_STATE))
            if any(state & IN_USE != IN_USE for state in states):
                return f"LACP has not put {end.name} into {end.master}"
        stack = [end.name, end.master]
        for name in stack:
            stack += [each.name for each in uppers.values() if name and each.parent == name]
            stack += [uppers[name].master] if name in uppers else []
            if (device := found.get(name)) and device.flags & 1 and not device.running:
                return f"{name} has no carrier"
    return None
