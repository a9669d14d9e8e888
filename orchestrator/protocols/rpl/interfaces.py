"""The daemon's two ends: a monitor interface for the air, and a TUN device for the host."""

import mmap
import socket
import struct

from orchestrator import packet_io
from orchestrator.netlink import devices, sockets
from orchestrator.packet_io import AND, IF_EQUAL, LOAD_BYTE, LOAD_SHORT, LOAD_WORD, RETURN
from orchestrator.protocols.rpl.mote.status import text
from orchestrator.protocols.rpl.wire import frames, ipv6

TUN = "rpl0"
ETH_P_IEEE802154, ARPHRD_MONITOR = 0x00F6, 805
DELETE_ADDRESS, ROUTE_INTERFACE, ROUTE_METRIC = 21, 4, 6
# Behind a default route that the mote's owner gave it.
DEFAULT_METRIC = 2048
DESTINATION_AT = 5
SOL_PACKET, RX_RING, RING_VERSION, TPACKET_V2 = 263, 5, 10, 1
RING_BYTES, RING_ENTRY = 1 << 14, 256
# The start of a tpacket2_hdr: its status, the frame's length and the frame's offset.
ENTRY = struct.Struct("=I4xIH")
FREE = bytes(4)


def _filter(address: bytes, beacons: bool) -> list[packet_io.Instruction]:
    """Classic BPF for frames to this mote, and broadcasts. Each other frame would wake it."""
    low, high = struct.unpack("!II", address[::-1])
    return [
        (LOAD_WORD, 0, 0, DESTINATION_AT),
        (IF_EQUAL, 0, 2, low),
        (LOAD_WORD, 0, 0, DESTINATION_AT + 4),
        (IF_EQUAL, 7, 8, high),
        (LOAD_SHORT, 0, 0, DESTINATION_AT),
        (IF_EQUAL, 2, 0, 0xFFFF),
        # A broadcast of 2015 may lack its sequence number.
        (LOAD_SHORT, 0, 0, DESTINATION_AT - 1),
        (IF_EQUAL, 0, 4, 0xFFFF),
        (LOAD_BYTE, 0, 0, 0),
        (AND, 0, 0, 7),
        (IF_EQUAL, 0, 1, frames.BEACON if beacons else frames.DATA),
        (RETURN, 0, 0, 0xFFFF),
        (RETURN, 0, 0, 0),
    ]


class Radio:
    """The kernel appends the FCS to what is sent, and leaves it on what is heard."""

    def __init__(self, interface: str, address: bytes) -> None:
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        # Frames arrive in shared memory, which saves a system call for each.
        self.socket.setsockopt(SOL_PACKET, RING_VERSION, TPACKET_V2)
        shape = struct.pack("=4I", RING_BYTES, 1, RING_ENTRY, RING_BYTES // RING_ENTRY)
        self.socket.setsockopt(SOL_PACKET, RX_RING, shape)
        self._ring, self._at = mmap.mmap(self.socket.fileno(), RING_BYTES), 0
        self.socket.bind((interface, ETH_P_IEEE802154))
        self.address = address
        if self.socket.getsockname()[3] != ARPHRD_MONITOR:
            raise OSError(0, "it is no 802.15.4 monitor interface")

    def heard(self) -> list[bytes]:
        ring, found = self._ring, []
        while True:
            at = self._at
            filled, length, offset = ENTRY.unpack_from(ring, at)
            if not filled & 1:
                break
            found.append(ring[at + offset : at + offset + length])
            ring[at : at + 4] = FREE
            self._at = (at + RING_ENTRY) % RING_BYTES
        if not found:
            # Woken by an error, as when the interface goes down. Reading it clears it.
            self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        return found

    def listen(self, beacons: bool) -> None:
        """Of the broadcasts, either beacons or data. With no drift, one beacon is enough."""
        packet_io.attach_filter(self.socket, _filter(self.address, beacons))


class Tunnel:
    """It disappears with the daemon, and so do its addresses and routes."""

    def __init__(self, link_local: bytes, is_root: bool) -> None:
        self.descriptor = packet_io.open_tun(TUN)
        self._index, self._netlink = socket.if_nametoindex(TUN), sockets.Netlink()
        # Only the root has the whole prefix behind it.
        self._length = 64 if is_root else 128
        self.address = b""
        # No random link-local address, and no flow labels: they cost three bytes a frame.
        for path, value in ((f"conf/{TUN}/addr_gen_mode", b"1"), ("auto_flowlabels", b"0")):
            with open(f"/proc/sys/net/ipv6/{path}", "wb", buffering=0) as file:
                file.write(value)
        what, kind, flags, body = devices.set_up(self._index)
        requests = [(what, kind, flags, body + sockets.attribute(devices.MTU, ipv6.MTU))]
        requests.append(devices.add_address(self._index, f"{text(link_local)}/64"))
        self._netlink.apply(requests if is_root else [*requests, self._default_route()])

    def _default_route(self) -> sockets.Request:
        body = struct.pack("=8BI", socket.AF_INET6, 0, 0, 0, 254, 4, 0, 1, 0)
        body += sockets.attribute(ROUTE_INTERFACE, self._index)
        body += sockets.attribute(ROUTE_METRIC, DEFAULT_METRIC)
        return f"route through {TUN}", devices.NEW_ROUTE, sockets.CREATE, body

    def set_address(self, address: bytes) -> None:
        requests = [self._adding(address)]
        if self.address:
            requests.append(("remove an address", DELETE_ADDRESS, 0, self._adding(self.address)[3]))
        self.address = address
        self._netlink.apply(requests)

    def _adding(self, address: bytes) -> sockets.Request:
        return devices.add_address(self._index, f"{text(address)}/{self._length}")
