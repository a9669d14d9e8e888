"""Follows each flow through the kernels' routes, to find the neighbours that it will need."""

import socket
import struct
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from orchestrator.lab import segments
from orchestrator.lab.model import Interface
from orchestrator.netlink import tables
from orchestrator.netlink.devices import packed_address
from orchestrator.netlink.interfaces import Device, read_devices
from orchestrator.netlink.sockets import attributes
from orchestrator.runner.node import LiveNode
from orchestrator.runner.rig import Rig

UNICAST, NO_CARRIER, MPLS_ENCAPSULATION = 1, 16, b"\1\0"
IP_FAMILIES = (socket.AF_INET, socket.AF_INET6)


class Neighbour(NamedTuple):
    node: str
    device: int
    interface: str
    address: str


class Hop(NamedTuple):
    device: int
    # Empty where the destination is on the link.
    gateway: str
    encapsulation: bytes


class Forwarding:
    """One node's routes, in all its tables."""

    def __init__(self, node: LiveNode) -> None:
        self.devices: dict[int, Device] = read_devices(node.netlink)
        # By family and table, prefix length, and the prefix's own bits: a metric and next hops.
        self._routes: dict[tuple[int, int], dict[int, dict[int, tuple[int, list[Hop]]]]] = {}
        self.gateways: dict[Hop, None] = {}
        for body in node.netlink.dump(tables.GET_ROUTE, bytes(12)):
            self._add(body)

    def _add(self, body: bytes) -> None:
        family, length, _, _, _, _, _, kind, flags = struct.unpack_from("=8BI", body)
        if family not in (*IP_FAMILIES, tables.MPLS) or flags & tables.CLONED:
            return
        keys = attributes(body, 12)
        table, metric = (_number(keys, key) for key in (tables.TABLE, tables.METRIC))
        hops = list(_hops(flags, keys)) if kind == UNICAST else []
        self.gateways |= dict.fromkeys(hop for hop in hops if hop.gateway)
        if family in IP_FAMILIES and table != tables.LOCAL_TABLE and (hops or kind != UNICAST):
            known = self._routes.setdefault((family, table), {}).setdefault(length, {})
            bits = _leading_bits(keys.get(tables.DESTINATION, b""), length)
            if bits not in known or metric < known[bits][0]:
                known[bits] = metric, hops

    def lookup(self, address: str) -> Iterator[Hop]:
        """The longest match in each table, since any of them may be the packet's."""
        wanted, packed = packed_address(address)
        for (family, _), by_length in self._routes.items():
            for length in sorted(by_length, reverse=True) if family == wanted else ():
                if route := by_length[length].get(_leading_bits(packed, length)):
                    yield from route[1]
                    break


def _number(keys: dict[int, bytes], key: int) -> int:
    return int(struct.unpack("=I", keys.get(key, bytes(4)))[0])


def _leading_bits(packed: bytes, length: int) -> int:
    return int.from_bytes(packed) >> (8 * len(packed) - length)


def _hops(flags: int, keys: dict[int, bytes]) -> Iterator[Hop]:
    for state, device, own in tables.next_hops(flags, keys):
        packed = own.get(tables.GATEWAY) or own.get(tables.VIA, b"")[2:]
        family = {4: socket.AF_INET, 16: socket.AF_INET6}.get(len(packed))
        if not state & (tables.DEAD | NO_CARRIER):
            gateway = socket.inet_ntop(family, packed) if family else ""
            yield Hop(device, gateway, own.get(tables.ENCAPSULATION_TYPE, b""))


class Paths:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._forwarding: dict[str, Forwarding] = {}
        self._found: dict[Neighbour, None] = {}
        # Nodes and destinations that have been followed.
        self._followed: set[tuple[str, str]] = set()

    def neighbours(self) -> list[Neighbour]:
        untraced: dict[str, None] = {}
        for flow in self.rig.lab.flows:
            # In a VLAN or a VRF, an address may have several owners.
            shared = self.rig.lab.vlans or self.rig.lab.vrfs
            if not flow.multicast and (not self._follow(flow.source, flow.address) or shared):
                untraced[flow.address] = None
        # A source's first packets reach a rendezvous point by unicast.
        if untraced or any(flow.any_source for flow in self.rig.lab.flows):
            for name in self._forwarders:
                for hop in self._of(name).gateways:
                    self._need(name, hop, hop.gateway)
                for address in untraced:
                    self._follow(name, address)
        return list(self._found)

    @cached_property
    def _forwarders(self) -> list[str]:
        """The nodes that may forward, whether their kind or their user has set them to."""
        nodes = self.rig.nodes.values()
        return [n.name for n in nodes if n.model.router or n.plan.processes or n.plan.sysctls]

    @cached_property
    def _owners(self) -> dict[str, str]:
        lab = self.rig.lab
        return {a.split("/")[0]: name for name in lab.nodes for a in lab.addresses(name)}

    def _of(self, name: str) -> Forwarding:
        if name not in self._forwarding:
            self._forwarding[name] = Forwarding(self.rig.nodes[name])
        return self._forwarding[name]

    def _follow(self, source: str, address: str) -> bool:
        """False if it loses the packet, as to a tunnel, a label or a virtual gateway."""
        traced, reached = True, [source]
        for name in reached:
            if (name, address) in self._followed or self._owners.get(address) == name:
                continue
            self._followed.add((name, address))
            for hop in self._of(name).lookup(address):
                # Any other encapsulation puts a new destination in front.
                if hop.gateway or hop.encapsulation in (b"", MPLS_ENCAPSULATION):
                    self._need(name, hop, hop.gateway or address)
                end = self._end(name, hop)
                if end is None or hop.encapsulation:
                    traced = False
                elif hop.gateway:
                    onward = self._holder(end, hop.gateway)
                    reached += [onward] if onward else []
                    traced &= onward is not None
        return traced

    def _end(self, name: str, hop: Hop) -> Interface | None:
        device = self._of(name).devices.get(hop.device)
        ends = self.rig.lab.interfaces(name)
        return next((end for end in ends if device and end.name == device.name), None)

    def _holder(self, end: Interface, gateway: str) -> str | None:
        if gateway in self._owners:
            return self._owners[gateway]
        lab = self.rig.lab
        # A radio's links share one interface.
        ends = [each for each in lab.interfaces(end.node) if each.name == end.name]
        others = [other for each in ends for other in segments.neighbours(lab, each)]
        return others[0].node if len(others) == 1 else None

    def _need(self, name: str, hop: Hop, address: str) -> None:
        device = self._of(name).devices.get(hop.device)
        if device and device.resolves and device.running and self._owners.get(address) != name:
            self._found[Neighbour(name, hop.device, device.name, address)] = None
