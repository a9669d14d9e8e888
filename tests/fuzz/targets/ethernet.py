"""Captured Ethernet frames, as the metrics read them: flows, tunnels, fragments and PIM."""

import struct

from orchestrator.lab.model import Flow
from orchestrator.measure import headers
from orchestrator.measure.frames import FlowFinder
from orchestrator.protocols.pim import wire as pim
from orchestrator.protocols.rpl.wire import ipv6
from orchestrator.protocols.sr.headend import stamp
from orchestrator.recording import marker
from tests.fuzz.harness import joined, pieces

FLOW = Flow("f", 0, "h1", ["h2"], "192.0.2.2", 5000, 10, 100)


def ethernet(kind, body):
    return bytes(12) + kind.to_bytes(2) + body


def ip4(protocol, body, fragment=0):
    header = struct.pack("!BxHHHxB10x", 0x45, 20 + len(body), 1, fragment, protocol)
    return ethernet(headers.IPV4, header + body)


def ip6(protocol, body):
    return ethernet(
        headers.IPV6, ipv6.HEADER.pack(6 << 28, len(body), protocol, 1, b"", b"") + body
    )


def udp(port, body):
    return struct.pack("!2xHH2x", port, 8 + len(body)) + body


def seeds():
    datagram = udp(FLOW.port, marker.payload(0, 1, FLOW.size))
    plain, address = ip4(headers.UDP, datagram), b"\1\0\xc0\0\2\1"
    yield from (plain, ip6(headers.UDP, datagram), ip6(4, plain[14:]))
    yield joined([ip4(headers.ICMP, bytes(8) + plain[14:]), plain])
    yield joined([ip4(headers.UDP, datagram[:24], 0x2000), ip4(headers.UDP, datagram[24:], 3)])
    yield ip4(headers.UDP, udp(headers.VXLAN_PORTS[0], bytes(8) + plain))
    yield ip4(headers.GRE, b"\0\0\x08\0" + plain[14:])
    labelled = stamp.probe([16001, 16002], "192.0.2.1", 862, 1, 1, 0.0)
    yield ethernet(headers.LABELS[0], labelled + marker.payload(0, 1, FLOW.size))
    options = {pim.HOLDTIME: b"\0\x69", pim.INTERFACE_ID: bytes(8), pim.ADDRESS_LIST: address}
    hello = b"".join(struct.pack("!HH", kind, len(v)) + v for kind, v in options.items())
    yield ip6(pim.PIM, bytes([pim.HELLO, 0, 0, 0]) + hello)
    tree = b"\1\0\0\x20\xe8\1\1\1" + b"\0\1\0\0" + b"\1\0\4\x20\xc0\0\2\1"
    yield ip4(pim.PIM, bytes([pim.JOIN_PRUNE, 0, 0, 0]) + address + b"\0\1\0\xd2" + tree)


def check(data):
    finder, found = FlowFinder([FLOW]), []
    for frame in pieces(data):
        for link_type in (headers.ETHERNET, 195):
            flow, number = finder.carried(link_type, frame)
            assert 0 <= number < FLOW.count if flow else number == -1
            found.append(flow)
        found.append(message := pim.read_frame(frame))
        if isinstance(message, pim.Hello):
            assert message.holdtime >= 0 and message.address in list(message.addresses())
            message.candidate("eth0", pim.COLOR, True, None)
    return any(found)
