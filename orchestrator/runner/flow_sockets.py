"""The UDP sockets of flows, each opened inside its node."""

import contextlib
import socket
import struct
from typing import Any

from orchestrator.lab import segments
from orchestrator.lab.model import Flow
from orchestrator.netlink.devices import packed_address
from orchestrator.runner.node import LiveNode

SO_SNDBUFFORCE, SO_RCVBUFFORCE, SO_TIMESTAMPNS, SO_MEMINFO = 32, 33, 35, 55
MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP = 42, 46
IP_MTU_DISCOVER = 10
BUFFER = 1 << 23


def _open(flow: Flow, buffer_options: tuple[int, int]) -> socket.socket:
    family = socket.AF_INET6 if flow.version == 6 else socket.AF_INET
    handle = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    for option in buffer_options:
        # Only the machine's root may force a size.
        with contextlib.suppress(PermissionError):
            handle.setsockopt(socket.SOL_SOCKET, option, BUFFER)
    return handle


def _level(flow: Flow) -> int:
    return socket.IPPROTO_IPV6 if flow.version == 6 else socket.IPPROTO_IP


def _send_from(handle: socket.socket, index: int) -> None:
    if handle.family == socket.AF_INET6:
        handle.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
    else:
        handle.setsockopt(0, socket.IP_MULTICAST_IF, struct.pack("=8xi", index))


class ManyLinks(socket.socket):
    """Sends each datagram on several interfaces."""

    indexes: list[int]

    def sendto(self, *arguments: Any) -> int:
        size = 0
        for index in self.indexes:
            # A link that is down keeps nothing from the others.
            with contextlib.suppress(OSError):
                _send_from(self, index)
                size = super().sendto(*arguments)
        return size


def open_sender(node: LiveNode, flow: Flow) -> socket.socket:
    """Its port is the flow's own where that is free, so that equal-cost paths are repeatable."""
    with node.blamed(), node.inside():
        handle = _open(flow, (socket.SO_SNDBUF, SO_SNDBUFFORCE))
        if flow.version == 6:
            options = {
                socket.IPV6_TCLASS: flow.traffic_class,
                socket.IPV6_UNICAST_HOPS: flow.ttl,
                socket.IPV6_MULTICAST_HOPS: flow.ttl,
            }
        else:
            options = {
                socket.IP_TOS: flow.traffic_class,
                socket.IP_TTL: flow.ttl,
                socket.IP_MULTICAST_TTL: flow.ttl,
                IP_MTU_DISCOVER: 0,
            }
        for option, value in options.items():
            handle.setsockopt(_level(flow), option, value)
        if flow.multicast:
            names = segments.sending_interfaces(node.rig.lab, flow)
            indexes = [socket.if_nametoindex(name) for name in names] or [0]
            _send_from(handle, indexes[0])
            if len(indexes) > 1:
                handle = ManyLinks(fileno=handle.detach())
                handle.indexes = indexes
        try:
            handle.bind((flow.source_address or "", flow.port))
        except OSError:
            handle.bind((flow.source_address or "", 0))
        return handle


def _storage(address: str) -> bytes:
    family, packed = packed_address(address)
    gap = 2 if family == socket.AF_INET else 6
    return (struct.pack("=H", family) + bytes(gap) + packed).ljust(128, b"\0")


def open_receiver(node: LiveNode, flow: Flow) -> socket.socket:
    """For a multicast flow this joins the group, by IGMPv3 or MLDv2."""
    with node.blamed(), node.inside():
        handle = _open(flow, (socket.SO_RCVBUF, SO_RCVBUFFORCE))
        handle.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        try:
            handle.bind(("", flow.port))
        except OSError as error:
            what = f"cannot receive the flow {flow.name} on port {flow.port}: {error.strerror}"
            raise OSError(error.errno, what) from None
        if flow.multicast:
            end = segments.joining_end(node.rig.lab, flow, node.name)
            index = socket.if_nametoindex(end.name) if end else 0
            request = struct.pack("@I0P", index) + _storage(flow.address)
            if flow.any_source or not flow.source_address:
                handle.setsockopt(_level(flow), MCAST_JOIN_GROUP, request)
            else:
                request += _storage(flow.source_address)
                handle.setsockopt(_level(flow), MCAST_JOIN_SOURCE_GROUP, request)
        return handle


def overflows(handle: socket.socket) -> int:
    """Packets that reached the socket and found it full."""
    return int(struct.unpack("=9I", handle.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, 36))[8])
