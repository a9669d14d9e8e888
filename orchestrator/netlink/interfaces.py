"""Reads a namespace's interfaces, their addresses and its neighbour tables."""

import socket
import struct
from typing import NamedTuple

from orchestrator.netlink.devices import GET_LINK, LINK_INFO, MASTER, NAME, packed_address
from orchestrator.netlink.sockets import CREATE, Netlink, Request, attribute, attributes

GET_ADDRESS, NEW_NEIGHBOUR, DELETE_NEIGHBOUR, GET_NEIGHBOUR = 22, 28, 29, 30
PARENT, LOOPBACK, POINT_TO_POINT, RUNNING, NO_ARP = 5, 0x8, 0x10, 0x40, 0x80
# States of a neighbour. Packets wait for it unless it is in one of those that are `VALID`.
INCOMPLETE, VALID = 0x01, 0xDE
USE = 1


class Device(NamedTuple):
    number: int
    name: str
    flags: int
    # As `ip link` says it: veth, vlan, vrf, bridge and so on.
    kind: str
    parent: int
    master: int
    # The attributes of its kind, and those that it has as a port of its master.
    options: dict[int, bytes]
    port_options: dict[int, bytes]

    @property
    def running(self) -> bool:
        return bool(self.flags & RUNNING)

    @property
    def resolves(self) -> bool:
        """Whether it uses ARP and ND."""
        return not self.flags & (LOOPBACK | POINT_TO_POINT | NO_ARP)


def read_devices(netlink: Netlink) -> dict[int, Device]:
    """By index."""
    found = {}
    for body in netlink.dump(GET_LINK, bytes(16)):
        index, flags = struct.unpack_from("=4xiI", body)
        keys = attributes(body, 16)
        info = attributes(keys.get(LINK_INFO, b""))
        name, kind = (text[:-1].decode(errors="replace") for text in (keys[NAME], info.get(1, b"")))
        parent, master = (struct.unpack("=I", keys.get(k, bytes(4)))[0] for k in (PARENT, MASTER))
        options, as_port = (attributes(info.get(key, b"")) for key in (2, 5))
        found[index] = Device(index, name, flags, kind, parent, master, options, as_port)
    return found


def read_addresses(netlink: Netlink) -> list[tuple[int, str]]:
    """Each with the index of its interface, and without its prefix length."""
    found = []
    for body in netlink.dump(GET_ADDRESS, bytes(8)):
        family, index = struct.unpack_from("=B3xI", body)
        if family in (socket.AF_INET, socket.AF_INET6):
            keys = attributes(body, 8)
            found.append((index, socket.inet_ntop(family, keys.get(2) or keys[1])))
    return found


def read_neighbours(netlink: Netlink) -> dict[tuple[int, str], int]:
    """The state of each, by interface and address."""
    found = {}
    for body in netlink.dump(GET_NEIGHBOUR, bytes(12)):
        family, index, state = struct.unpack_from("=B3xiH", body)
        if family in (socket.AF_INET, socket.AF_INET6):
            packed = attributes(body, 12)[1]
            found[index, socket.inet_ntop(family, packed)] = state
    return found


def _neighbour(index: int, address: str, flags: int = 0) -> bytes:
    family, packed = packed_address(address)
    return struct.pack("=B3xiHBx", family, index, 0, flags) + attribute(1, packed)


def solicit(index: int, address: str) -> Request:
    """Linux asks for a neighbour as it would for a packet's sake."""
    return f"resolve {address}", NEW_NEIGHBOUR, CREATE, _neighbour(index, address, USE)


def forget(index: int, address: str) -> Request:
    return f"forget {address}", DELETE_NEIGHBOUR, 0, _neighbour(index, address)
