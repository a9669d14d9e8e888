"""Frames and pcapng blocks, built byte by byte and apart from the code that reads them."""

import struct

ICMP, UDP, ICMPV6 = 1, 17, 58
IPV4, IPV6 = 0x0800, 0x86DD
BROADCAST = "ff:ff:ff:ff:ff:ff"


def ethernet(body, kind=IPV4, to=BROADCAST):
    return bytes.fromhex(to.replace(":", "")) + b"\x02\0\0\0\0\x99" + kind.to_bytes(2) + body


def ipv4(body, protocol=UDP, identity=1, offset=0, more=False):
    fragment = more << 13 | offset // 8
    head = struct.pack("!BxHHHBBxx", 0x45, 20 + len(body), identity, fragment, 64, protocol)
    return head + bytes([10, 0, 0, 1, 10, 0, 0, 2]) + body


def ipv6(body, protocol=UDP):
    addresses = b"".join(b"\xfd" + bytes(14) + bytes([host]) for host in (1, 2))
    return struct.pack("!IHBB", 6 << 28, len(body), protocol, 64) + addresses + body


def udp(body, port=20000):
    return struct.pack("!HHHxx", 40000, port, 8 + len(body)) + body


def icmp_error(quote):
    return ipv4(b"\x0b\0" + bytes(6) + quote, ICMP)


def icmpv6_error(quote):
    return ipv6(b"\x03\0" + bytes(6) + quote, ICMPV6)


def payload(flow=0, number=0, size=32):
    """Spelt out, since stored captures hold this marker and it can never change."""
    return ((b"\xd1\x7enrig" + flow.to_bytes(2) + number.to_bytes(4)) * size)[:size]


def _padded(data):
    return data + bytes(-len(data) % 4)


def block(kind, body, order="<"):
    length = struct.pack(f"{order}I", 12 + len(body := _padded(body)))
    return struct.pack(f"{order}I", kind) + length + body + length


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(name, order="<", resolution=9, offset=0):
    options = {2: name.encode(), 9: bytes([resolution]), 14: struct.pack(f"{order}q", offset)}
    body = b"".join(struct.pack(f"{order}HH", k, len(v)) + _padded(v) for k, v in options.items())
    return block(1, struct.pack(f"{order}HxxI", 1, 0) + body + bytes(4), order)


def packet(index, ticks, data, order="<", whole=None):
    lengths = len(data), whole or len(data)
    head = struct.pack(f"{order}5I", index, ticks >> 32, ticks & 0xFFFFFFFF, *lengths)
    return block(6, head + data, order)
