"""Finds the flows that go to an address which their receiver does not hold."""

from orchestrator.netlink import devices
from orchestrator.runner.rig import Rig


def misaddressed(rig: Rig) -> dict[str, str]:
    """By the flow's name, what the kernels say of its address now.

    A router that holds it may translate it for the receiver, so that is no fault.
    """
    lab, found = rig.lab, {}
    held: dict[str, set[bytes]] = {}
    for flow in lab.flows:
        own = [address.split("/")[0] for address in lab.addresses(flow.receivers[0])]
        if flow.multicast or flow.address in own:
            continue
        held = held or {name: devices.addresses(node.netlink) for name, node in rig.nodes.items()}
        address = devices.packed_address(flow.address)[1]
        holders = [name for name in held if address in held[name]]
        if not any(name in flow.receivers or lab.nodes[name].router for name in holders):
            found[flow.name] = (
                f"{flow.address} belongs to {holders[0]}, and not to {flow.receivers[0]}"
                if holders
                else f"no node has the address {flow.address}"
            )
    return found
