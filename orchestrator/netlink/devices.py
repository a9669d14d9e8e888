"""Netlink requests for interfaces, addresses, routes and redirection."""

import array
import fcntl
import socket
import struct

from orchestrator.netlink.sockets import (
    CREATE,
    EXCLUSIVE,
    REPLACE,
    Netlink,
    Request,
    attribute,
    attributes,
)

NEW_LINK, NEW_ADDRESS, NEW_ROUTE, NEW_QDISC, NEW_FILTER, DELETE_FILTER = 16, 20, 24, 36, 44, 45
NEW_CLASS = 40
MAC, NAME, MTU, MASTER, LINK_INFO, NAMESPACE = 1, 3, 4, 10, 18, 28
GET_LINK, STATE, OPERATING = 18, 16, b"\6"
QUEUES = attribute(31, 1) + attribute(32, 1)
NEW = CREATE | EXCLUSIVE
LOOPBACK = 1
# Where a queue or a filter is attached.
ROOT, CLSACT, INGRESS, EGRESS = 0xFFFFFFFF, 0xFFFFFFF1, 0xFFFFFFF2, 0xFFFFFFF3
# Priority 1, for every protocol.
FILTER = 1 << 16 | socket.htons(3)


def _link(index: int, up: bool | None = None) -> bytes:
    return struct.pack("=BxHiII", 0, 0, index, bool(up), up is not None)


def _kind(name: str, data: bytes) -> bytes:
    return attribute(LINK_INFO, attribute(1, name), attribute(2, data))


def veth(index: int, name: str, mtu: int, peer: tuple[int, str, str], namespace: int) -> Request:
    """The peer, an index, a name and a MAC address, is made in another namespace."""
    far = _link(peer[0]) + attribute(NAME, peer[1]) + attribute(NAMESPACE, namespace)
    far += attribute(MAC, bytes.fromhex(peer[2].replace(":", ""))) + attribute(MTU, mtu) + QUEUES
    near = _link(index) + attribute(NAME, name) + attribute(MTU, mtu) + QUEUES
    return f"make {peer[1]}", NEW_LINK, NEW, near + _kind("veth", attribute(1, far))


def sink(index: int, peer: int) -> list[Request]:
    """A veth pair with no addresses, where frames end. Not every kernel has tc's drop action."""
    far = attribute(1, _link(peer) + attribute(NAME, "sink1") + QUEUES)
    body = _link(index) + attribute(NAME, "sink0") + QUEUES + _kind("veth", far)
    return [("make a veth pair", NEW_LINK, NEW, body), set_up(index), set_up(peer)]


def bridge(index: int, name: str) -> Request:
    """A bridge that floods all multicast, link-local groups too where Linux allows it."""
    options = attribute(23, b"\0") + attribute(9, struct.pack("=H", 0xFFF8))
    body = _link(index, True) + attribute(NAME, name) + _kind("bridge", options)
    return "make a bridge", NEW_LINK, NEW, body


def set_up(index: int, up: bool = True) -> Request:
    return "set an interface up or down", NEW_LINK, 0, _link(index, up)


def is_operating(netlink: Netlink, name: str) -> bool:
    """Whether Linux has acted on an interface's carrier. Until then it drops what is sent."""
    links = (attributes(body, 16) for body in netlink.dump(GET_LINK, bytes(16)))
    return any(link[NAME][:-1] == name.encode() and link[STATE] == OPERATING for link in links)


def set_bridge(index: int, master: int) -> Request:
    """A master of 0 takes the port out of its bridge."""
    return "move a bridge port", NEW_LINK, 0, _link(index) + attribute(MASTER, master)


def packed_address(text: str) -> tuple[int, bytes]:
    family = socket.AF_INET6 if ":" in text else socket.AF_INET
    return family, socket.inet_pton(family, text)


def add_address(index: int, address: str) -> Request:
    """The address has its prefix length. It is usable at once, with no duplicate detection."""
    text, length = address.split("/")
    family, packed = packed_address(text)
    body = struct.pack("=BBBBI", family, int(length), 2, 0, index)
    body += attribute(1, packed) + attribute(2, packed)
    return f"add the address {address}", NEW_ADDRESS, CREATE | REPLACE, body


def addresses(netlink: Netlink) -> set[bytes]:
    """Those of all interfaces, packed."""
    local, only = 2, 1
    found = (attributes(body, 8) for body in netlink.dump(NEW_ADDRESS + 2, bytes(8)))
    return {keys.get(local) or keys.get(only, b"") for keys in found}


def default_route(gateway: str, metric: int) -> Request:
    family, packed = packed_address(gateway)
    body = struct.pack("=8BI", family, 0, 0, 0, 254, 4, 0, 1, 0)
    body += attribute(5, packed) + attribute(6, metric)
    return f"route through {gateway}", NEW_ROUTE, NEW, body


def _traffic_control(index: int, handle: int, parent: int, info: int) -> bytes:
    return struct.pack("=BxxxiIII", 0, index, handle, parent, info)


def ingress_queue(index: int) -> Request:
    """It holds no frames, only the filters of both directions."""
    body = _traffic_control(index, 0xFFFF0000, CLSACT, 0) + attribute(1, "clsact")
    return "add an ingress queue", NEW_QDISC, NEW, body


def netem(
    index: int, limit: int, delay: float, jitter: float, duplicate: float, rate: int, depth: int = 0
) -> Request:
    """Make or change a queue, which keeps its frames. Times are seconds, and `rate` bytes a second.

    Every value is given, since netem keeps those that a change leaves out.
    """
    most = 0xFFFFFFFF
    options = struct.pack("=6I", 0, limit, 0, 0, round(duplicate * most), 0)
    options += attribute(6, struct.pack("=I12x", min(rate, most)))
    for kind, value in ((8, rate), (10, round(delay * 1e9)), (11, round(jitter * 1e9))):
        options += attribute(kind, struct.pack("=q", value))
    body = _nested(index, depth) + attribute(1, "netem") + attribute(2, options)
    return "impair a link", NEW_QDISC, CREATE | REPLACE, body


def _nested(index: int, depth: int) -> bytes:
    """The root queue is 1:, the one in its class 1:1 is 2:, and so on."""
    return _traffic_control(index, (depth + 1) << 16, depth << 16 | 1 if depth else ROOT, 0)


def discipline(index: int, kind: str, depth: int) -> Request:
    """With the kernel's defaults."""
    return f"add the queue {kind}", NEW_QDISC, NEW, _nested(index, depth) + attribute(1, kind)


def shaper(index: int, depth: int) -> Request:
    """An HTB queue that sends everything through the class of `shaper_class`."""
    version, quantum_divisor, default_class = 3, 10, 1
    options = attribute(2, struct.pack("=3I8x", version, quantum_divisor, default_class))
    body = _nested(index, depth) + attribute(1, "htb") + attribute(2, options)
    return "add a shaper", NEW_QDISC, NEW, body


def shaper_class(index: int, depth: int, rate: int, burst: float) -> Request:
    """Make or change it. `rate` is bytes a second, and `burst` the seconds that it may save up."""
    ethernet, ticks, quantum = 1, round(burst * 1e9) >> 6, 1514
    speed = struct.pack("=xB6xI", ethernet, min(rate, 0xFFFFFFFF))
    options = attribute(1, speed, speed, struct.pack("=3I8x", ticks, ticks, quantum))
    options += attribute(6, struct.pack("=Q", rate)) + attribute(7, struct.pack("=Q", rate))
    handle = (depth + 1) << 16
    body = _traffic_control(index, handle | 1, handle, 0) + attribute(1, "htb")
    return "set a link's rate", NEW_CLASS, CREATE, body + attribute(2, options)


def redirect(index: int, target: int, hook: int = INGRESS) -> Request:
    """Every frame that arrives on one interface, or is to leave by it, leaves by another."""
    stolen, egress = 4, 1
    mirred = struct.pack("=IIiiiiI", 0, 0, stolen, 0, 0, egress, target)
    action = attribute(1, attribute(1, "mirred"), attribute(2, attribute(2, mirred)))
    match_all = struct.pack("=BBB13x16x", 1, 0, 1)
    options = attribute(2, attribute(5, match_all), attribute(7, action))
    body = _traffic_control(index, 0, hook, FILTER) + attribute(1, "u32") + options
    return "join the ends of a link", NEW_FILTER, NEW, body


def stop_redirecting(index: int, hook: int = INGRESS) -> Request:
    return "part the ends of a link", DELETE_FILTER, 0, _traffic_control(index, 0, hook, FILTER)


def compute_checksums(handle: socket.socket, name: str) -> None:
    """A veth leaves checksums to hardware that is not there. The socket picks the namespace."""
    ethtool, set_tx_checksum = 0x8946, 0x17
    command = array.array("I", [set_tx_checksum, 0])
    fcntl.ioctl(handle, ethtool, struct.pack("16sP16x", name.encode(), command.buffer_info()[0]))
