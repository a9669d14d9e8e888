"""The VRFs and sub-interfaces that a router's own commands have made. The runner imports this."""

import struct
from functools import cached_property
from typing import Any, NamedTuple

from orchestrator.netlink.interfaces import Device, read_addresses, read_devices

DEFAULT_VRF = "default"
VLAN_ID, VLAN_FILTERING = 1, 7


def in_vrf(vrf: str) -> str:
    """The words that turn a `show` command to a VRF."""
    return "" if vrf == DEFAULT_VRF else f" vrf {vrf}"


class End(NamedTuple):
    node: Any
    name: str
    vrf: str = DEFAULT_VRF


class Interfaces:
    """Of one live node, at one moment."""

    def __init__(self, node: Any) -> None:
        self.node = node
        self._devices = read_devices(node.netlink)
        self.vrfs = [DEFAULT_VRF, *(d.name for d in self._devices.values() if d.kind == "vrf")]

    def above(self, name: str) -> list[tuple[tuple[int, ...], End]]:
        """An interface, and the VLANs, bonds and bridges on it, each with its frames' tags."""
        devices = self._devices.values()
        stack: list[tuple[tuple[int, ...], Device]] = [((), d) for d in devices if d.name == name]
        for tags, lower in stack:
            for upper in (device for device in devices if device.running):
                if upper.kind == "vlan" and upper.parent == lower.number:
                    stack.append(((*tags, *struct.unpack("=H", upper.options[VLAN_ID])), upper))
                elif upper.number == lower.master and _passes_all_frames(upper):
                    stack.append((tags, upper))
        return [(tags, End(self.node, device.name, self._vrf(device))) for tags, device in stack]

    def addresses(self, name: str) -> list[str]:
        own = [device.number for device in self._devices.values() if device.name == name]
        return [address for index, address in self._addresses if index in own]

    @cached_property
    def _addresses(self) -> list[tuple[int, str]]:
        return read_addresses(self.node.netlink)

    def _vrf(self, device: Device) -> str:
        master = self._devices.get(device.master)
        return master.name if master and master.kind == "vrf" else DEFAULT_VRF


def _passes_all_frames(device: Device) -> bool:
    filters = device.kind == "bridge" and any(device.options.get(VLAN_FILTERING, b""))
    return device.kind in ("bond", "bridge") and not filters
