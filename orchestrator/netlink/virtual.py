"""Netlink requests for bonds, bridges, VLANs, VRFs and VXLAN."""

import socket
import struct

from orchestrator.netlink.devices import (
    LINK_INFO,
    MAC,
    MTU,
    NAME,
    NEW,
    NEW_LINK,
    NEW_ROUTE,
    packed_address,
)
from orchestrator.netlink.sockets import Request, attribute

NEW_RULE, DELETE_RULE = 32, 33
PARENT, LOCAL_TABLE, VXLAN_PORT = 5, 255, 4789
# FRR reads the top byte as the distance, so any route that it learns beats this one.
LAST_RESORT = 0xFF002000


def device(name: str, kind: str, options: bytes, mac: str, mtu: int, parent: int) -> Request:
    body = bytes(16) + attribute(NAME, name)
    body += attribute(MAC, bytes.fromhex(mac.replace(":", ""))) if mac else b""
    body += attribute(MTU, mtu) if mtu else b""
    body += attribute(PARENT, parent) if parent else b""
    body += attribute(LINK_INFO, attribute(1, kind), attribute(2, options))
    return f"make {name}", NEW_LINK, NEW, body


def bond_options(lacp: bool) -> bytes:
    """It looks at carrier each 100 ms, and chooses a wire by addresses and ports."""
    mode, poll, hash_policy, lacp_rate = 1, 3, 14, 21
    options = attribute(mode, b"\4" if lacp else b"\2") + attribute(poll, 100)
    return options + attribute(hash_policy, b"\1") + (attribute(lacp_rate, b"\1") if lacp else b"")


def bridge_options() -> bytes:
    snooping = 23
    return attribute(snooping, b"\0")


def vlan_options(number: int) -> bytes:
    return attribute(1, struct.pack("=H", number))


def vrf_options(table: int) -> bytes:
    return attribute(1, table)


def vxlan_options(vni: int, source: str) -> bytes:
    """It learns nothing from frames, since BGP tells it where each address is."""
    local, learning, port = 4, 7, 15
    options = attribute(1, vni) + attribute(local, packed_address(source)[1])
    return options + attribute(learning, b"\0") + attribute(port, struct.pack("!H", VXLAN_PORT))


def stop_learning(index: int) -> Request:
    """For a port of a bridge."""
    info = attribute(LINK_INFO, attribute(4, "bridge"), attribute(5, attribute(8, b"\0")))
    return "set a bridge port", NEW_LINK, 0, struct.pack("=4xi8x", index) + info


def unreachable(family: socket.AddressFamily, table: int) -> Request:
    """Without this default route, a lookup that fails in a VRF goes on in the main table."""
    body = struct.pack("=8BI", family, 0, 0, 0, 0, 4, 0, 7, 0)
    return "close a VRF", NEW_ROUTE, NEW, body + attribute(15, table) + attribute(6, LAST_RESORT)


def vrfs_before_local(family: socket.AddressFamily) -> list[Request]:
    """By default a VRF's packet would be delivered to an address of the node outside the VRF."""
    rule = struct.pack("=8BI", family, 0, 0, 0, LOCAL_TABLE, 0, 0, 1, 0)
    return [
        ("add a rule", NEW_RULE, NEW, rule + attribute(6, 32765)),
        ("delete a rule", DELETE_RULE, 0, rule + attribute(6, 0)),
    ]
