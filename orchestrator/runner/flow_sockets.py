"""The sockets of flows, each opened inside its node."""

import binascii
import contextlib
import errno
import socket
import struct
from typing import Any

from orchestrator.lab import segments
from orchestrator.lab.model import Flow
from orchestrator.netlink.devices import packed_address
from orchestrator.runner.node import LiveNode

SO_SNDBUFFORCE, SO_RCVBUFFORCE, SO_TIMESTAMPNS, SO_MEMINFO = 32, 33, 35, 55
MCAST_JOIN_GROUP, MCAST_JOIN_SOURCE_GROUP = 42, 46
MCAST_LEAVE_GROUP, MCAST_LEAVE_SOURCE_GROUP = 45, 47
IP_MTU_DISCOVER = 10
BUFFER = 1 << 23
FIRST_SPREAD_PORT, SPREAD_PORTS = 40_000, 20_000
FOR_TCP = {4: (socket.IP_TOS, socket.IP_TTL), 6: (socket.IPV6_TCLASS, socket.IPV6_UNICAST_HOPS)}


def _open(flow: Flow, buffer_options: tuple[int, int]) -> socket.socket:
    family = socket.AF_INET6 if flow.version == 6 else socket.AF_INET
    if flow.is_tcp:
        # Linux sizes TCP's buffers by itself, unless a program has set them.
        return socket.socket(family, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    handle = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    for option in buffer_options:
        # Only the machine's root may force a size.
        with contextlib.suppress(PermissionError):
            handle.setsockopt(socket.SOL_SOCKET, option, BUFFER)
    return handle


def _enter_vrf(handle: socket.socket, node: LiveNode, flow: Flow) -> None:
    if flow.vrf and flow.vrf in node.model.vrfs:
        handle.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, flow.vrf.encode())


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


def _source_port(flow: Flow) -> int:
    """A bond hashes the two ports by XOR, so a family with equal ones would take a single wire."""
    if flow.family is None:
        return flow.port
    return FIRST_SPREAD_PORT + binascii.crc32(flow.name.encode()) % SPREAD_PORTS


def _tune_tcp(handle: socket.socket, flow: Flow) -> None:
    handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, not flow.greedy)
    if flow.congestion:
        try:
            handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, flow.congestion.encode())
        except OSError as error:
            what = f"cannot give the flow {flow.name} {flow.congestion}: {error.strerror}"
            raise OSError(error.errno, what) from None


def open_sender(node: LiveNode, flow: Flow) -> socket.socket:
    """Its port is fixed where that is free, so that equal-cost paths are repeatable."""
    with node.blamed(), node.inside():
        handle = _open(flow, (socket.SO_SNDBUF, SO_SNDBUFFORCE))
        _enter_vrf(handle, node, flow)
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
        if flow.is_tcp:
            options = {key: options[key] for key in options if key in FOR_TCP[flow.version]}
            _tune_tcp(handle, flow)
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
            handle.bind((flow.source_address or "", _source_port(flow)))
        except OSError:
            handle.bind((flow.source_address or "", 0))
        return handle


def _storage(address: str) -> bytes:
    family, packed = packed_address(address)
    gap = 2 if family == socket.AF_INET else 6
    return (struct.pack("=H", family) + bytes(gap) + packed).ljust(128, b"\0")


def open_receiver(node: LiveNode, flow: Flow) -> socket.socket:
    """For TCP it listens. For a multicast flow that starts `joined`, it joins the group."""
    with node.blamed(), node.inside():
        handle = _open(flow, (socket.SO_RCVBUF, SO_RCVBUFFORCE))
        _enter_vrf(handle, node, flow)
        handle.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, not flow.is_tcp)
        try:
            handle.bind(("", flow.port))
            if flow.is_tcp:
                handle.listen()
        except OSError as error:
            what = f"cannot receive the flow {flow.name} on port {flow.port}: {error.strerror}"
            raise OSError(error.errno, what) from None
    if flow.multicast and flow.joined:
        set_membership(node, flow, handle, True)
    return handle


def set_membership(node: LiveNode, flow: Flow, handle: socket.socket, joined: bool) -> None:
    """Join or leave the flow's group, by IGMPv3 or MLDv2."""
    with node.blamed(), node.inside():
        end = segments.joining_end(node.rig.lab, flow, node.name)
        index = socket.if_nametoindex(end.device or end.name) if end else 0
        request = struct.pack("@I0P", index) + _storage(flow.address)
        if flow.any_source or not flow.source_address:
            option = MCAST_JOIN_GROUP if joined else MCAST_LEAVE_GROUP
        else:
            request += _storage(flow.source_address)
            option = MCAST_JOIN_SOURCE_GROUP if joined else MCAST_LEAVE_SOURCE_GROUP
        try:
            handle.setsockopt(_level(flow), option, request)
        except OSError as error:
            # A repeated join or leave changes nothing.
            if error.errno not in (errno.EADDRINUSE, errno.EADDRNOTAVAIL):
                raise


def overflows(handle: socket.socket) -> int:
    """Packets that reached the socket and found it full."""
    return int(struct.unpack("=9I", handle.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, 36))[8])
