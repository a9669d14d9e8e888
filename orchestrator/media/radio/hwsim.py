"""Makes radios with `mac802154_hwsim`, and their interfaces with nl802154 and rtnetlink."""

import os
import socket
import struct

from orchestrator.netlink import devices
from orchestrator.netlink.sockets import (
    ACK,
    HEADER,
    REQUEST,
    Netlink,
    Request,
    attribute,
    attributes,
    messages,
)

GENERIC, CONTROLLER, GET_FAMILY = 16, 16, 3
NEW_RADIO, DELETE_EDGE, NEW_EDGE = 3, 7, 8
RADIO_ID, EDGE, ENDPOINT = 1, 2 | 0x8000, 1
GET_INTERFACE, NEW_INTERFACE, DELETE_INTERFACE, SET_PAN_ID, SET_NAMESPACE = 5, 7, 8, 10, 20
PHY, INDEX, NAME, TYPE, PAN_ID, EUI64, NAMESPACE = 1, 3, 4, 5, 9, 23, 29
SET_ACK_REQUESTS, ACK_REQUESTS = 19, 26
NODE, MONITOR = 0, 1
PARENT = 5


def _command(number: int, *parts: bytes) -> bytes:
    return struct.pack("=BBxx", number, 1) + b"".join(parts)


class Family:
    """A generic netlink family, in the network namespace that is current."""

    def __init__(self, name: str) -> None:
        self.netlink = Netlink(GENERIC)
        for body in self.netlink.dump(CONTROLLER, _command(GET_FAMILY)):
            if (keys := attributes(body, 4))[2][:-1] == name.encode():
                (self.number,) = struct.unpack("=H", keys[1])
                return
        raise OSError(f"this kernel has no {name}")

    def request(self, what: str, command: int, *parts: bytes) -> Request:
        return what, self.number, 0, _command(command, *parts)


class Simulator:
    """Make it in the kernel's first network namespace, where new radios appear."""

    def __init__(self) -> None:
        self._hwsim, self._wpan = Family("MAC802154_HWSIM"), Family("nl802154")
        # Of the kernel's own two radios: a name that is taken here is refused in every namespace.
        self._clear()

    def _clear(self) -> list[bytes]:
        """Delete the interfaces that radios are born with. Returns their PHYs."""
        wpan = self._wpan
        found = [attributes(b, 4) for b in wpan.netlink.dump(wpan.number, _command(GET_INTERFACE))]
        indexes = [attribute(INDEX, keys[INDEX]) for keys in found]
        wpan.netlink.apply([wpan.request("clear a radio", DELETE_INTERFACE, i) for i in indexes])
        return [keys[PHY] for keys in found]

    def new_radio(self, namespace: int) -> tuple[int, bytes]:
        """A radio with no interface, in that namespace. Returns its ID and its PHY's."""
        handle, body = self._hwsim.netlink.socket, _command(NEW_RADIO)
        size = HEADER.size + len(body)
        handle.send(HEADER.pack(size, self._hwsim.number, REQUEST | ACK, 0, 0) + body)
        # The ID comes where an error would.
        (radio,) = struct.unpack_from("=i", next(messages(handle.recv(4096)))[2])
        if radio < 0:
            raise OSError(-radio, f"cannot make a radio: {os.strerror(-radio)}")
        (phy,) = self._clear()
        parts = attribute(PHY, phy), attribute(NAMESPACE, namespace)
        self._wpan.netlink.apply([self._wpan.request("move a radio", SET_NAMESPACE, *parts)])
        return radio, phy

    def set_edges(self, edges: list[tuple[int, int, bool]]) -> None:
        """Each is a sender, a receiver, and whether the second is now to hear the first."""
        requests = [
            self._hwsim.request(
                "join or part two radios",
                NEW_EDGE if heard else DELETE_EDGE,
                attribute(RADIO_ID, sender),
                attribute(EDGE, attribute(ENDPOINT, receiver)),
            )
            for sender, receiver, heard in edges
        ]
        self._hwsim.netlink.apply(requests)


def add_interface(phy: bytes, name: str, eui64: str, pan: int | None) -> int:
    """In the current namespace; a monitor, unless it has a PAN. Returns its index."""
    wpan = Family("nl802154")
    parts = [attribute(PHY, phy), attribute(NAME, name)]
    parts.append(attribute(TYPE, MONITOR if pan is None else NODE))
    parts.append(attribute(EUI64, bytes.fromhex(eui64.replace(":", ""))[::-1]))
    with wpan.netlink.socket:
        wpan.netlink.apply([wpan.request(f"make {name}", NEW_INTERFACE, *parts)])
        index = socket.if_nametoindex(name)
        if pan is not None:
            parts = [attribute(INDEX, index), attribute(PAN_ID, struct.pack("<H", pan))]
            wpan.netlink.apply([wpan.request("set the PAN ID", SET_PAN_ID, *parts)])
    return index


def request_acks(index: int) -> None:
    """Have Linux set the bit in its unicast frames. The interface must be down."""
    wpan = Family("nl802154")
    parts = attribute(INDEX, index), attribute(ACK_REQUESTS, b"\1")
    with wpan.netlink.socket:
        wpan.netlink.apply([wpan.request("ask for acknowledgements", SET_ACK_REQUESTS, *parts)])


def lowpan(name: str, parent: int) -> Request:
    body = bytes(16) + attribute(devices.NAME, name) + attribute(PARENT, parent)
    body += attribute(devices.LINK_INFO, attribute(1, "lowpan"))
    return f"make {name}", devices.NEW_LINK, devices.NEW, body
