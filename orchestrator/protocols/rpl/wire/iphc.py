"""6LoWPAN header compression (RFC 6282). Every form is read, and stateless ones are written.

Without contexts a capture needs no settings to be decoded, checksums included.
"""

from collections.abc import Mapping
from typing import NamedTuple

from orchestrator.protocols.rpl.wire import Malformed, Reader, ipv6

UNCOMPRESSED, DISPATCH = 0x41, 0x60
_NEXT_COMPRESSED = 0x04
_HAS_CONTEXTS, _SOURCE_CONTEXT, _MULTICAST, _DESTINATION_CONTEXT = 0x80, 0x40, 0x08, 0x04
_HOP_LIMITS = (0, 1, 64, 255)
_UDP, _NO_CHECKSUM, _EXTENSION = 0xF0, 0x04, 0xE0
_MOBILITY = 135
_EXTENSIONS = {
    0: ipv6.HOP_BY_HOP,
    1: ipv6.ROUTING,
    2: ipv6.FRAGMENT,
    3: ipv6.DESTINATION_OPTIONS,
    4: _MOBILITY,
    7: ipv6.IPV6,
}
# Longer hop-by-hop headers stay inline, since compressed headers must fit the first fragment.
_LONGEST_COMPRESSED = 24

# Prefixes by context number, each of whole bytes.
Contexts = Mapping[int, bytes]


class Expanded(NamedTuple):
    """The start of a packet, and the places of what only the whole of it can give."""

    data: bytes
    ip_headers: tuple[int, ...] = ()
    udp_header: int = 0
    lacks_checksum: bool = False

    def completed(self, rest: bytes = b"") -> bytes:
        packet = bytearray(self.data + rest)
        if len(packet) > 0xFFFF:
            raise Malformed("too long for IPv6")
        for at in self.ip_headers:
            packet[at + 4 : at + 6] = (len(packet) - at - ipv6.SIZE).to_bytes(2)
        if at := self.udp_header:
            packet[at + 4 : at + 6] = (len(packet) - at).to_bytes(2)
            if self.lacks_checksum:
                header = bytes(packet[self.ip_headers[-1] :])
                ends = header[ipv6.SOURCE], header[ipv6.DESTINATION]
                total = ipv6.checksum(*ends, ipv6.UDP, bytes(packet[at:]))
                packet[at + 6 : at + 8] = (total or 0xFFFF).to_bytes(2)
        ipv6.check(whole := bytes(packet))
        return whole


def expand(payload: bytes, source: bytes, destination: bytes, contexts: Contexts) -> Expanded:
    """`source` and `destination` are the frame's addresses."""
    if payload[:1] == bytes([UNCOMPRESSED]):
        return Expanded(payload[1:])
    reader, out, ip_headers = Reader(payload), bytearray(), list[int]()
    protocol, named_at, compressed = ipv6.IPV6, 0, True
    while compressed:
        if ip_headers:
            code = reader.byte()
            if code & 0xF8 == _UDP:
                out[named_at] = ipv6.UDP
                data = bytes(out) + _read_udp(reader, code) + reader.rest()
                return Expanded(data, tuple(ip_headers), len(out), bool(code & _NO_CHECKSUM))
            if code & 0xF0 != _EXTENSION or code >> 1 & 7 not in _EXTENSIONS:
                raise Malformed("an unknown compressed next header")
            out[named_at] = protocol = _EXTENSIONS[code >> 1 & 7]
            compressed = bool(code & 1)
        if protocol == ipv6.IPV6:
            header, compressed = _read_ip(reader, source, destination, contexts)
            # A tunnelled header derives its addresses from the one around it.
            source = ipv6.extended_address(header[ipv6.SOURCE])
            destination = ipv6.extended_address(header[ipv6.DESTINATION])
            ip_headers.append(len(out))
            named_at = len(out) + ipv6.NEXT_HEADER
        else:
            header, named_at = _read_extension(reader, protocol, compressed), len(out)
        out += header
    return Expanded(bytes(out) + reader.rest(), tuple(ip_headers))


def _read_ip(
    reader: Reader, link_source: bytes, link_destination: bytes, contexts: Contexts
) -> tuple[bytes, bool]:
    first, second = reader.take(2)
    if first & 0xE0 != DISPATCH:
        raise Malformed("an unknown 6LoWPAN dispatch")
    numbers = reader.byte() if second & _HAS_CONTEXTS else 0
    flow = _read_flow(reader, first >> 3 & 3)
    compressed = bool(first & _NEXT_COMPRESSED)
    protocol = 0 if compressed else reader.byte()
    hop_limit = _HOP_LIMITS[first & 3] or reader.byte()
    mode = second >> 4 & 3
    if not second & _SOURCE_CONTEXT:
        source = _read_unicast(reader, mode, ipv6.LINK_LOCAL, link_source)
    elif mode:
        source = _read_unicast(reader, mode, _context(contexts, numbers >> 4), link_source)
    else:
        source = bytes(16)
    mode = second & 3
    prefix = _context(contexts, numbers & 15) if second & _DESTINATION_CONTEXT else None
    if prefix is not None and bool(mode) == bool(second & _MULTICAST):
        raise Malformed("a reserved address mode")
    if second & _MULTICAST:
        destination = _read_multicast(reader, mode, prefix)
    else:
        prefix = ipv6.LINK_LOCAL if prefix is None else prefix
        destination = _read_unicast(reader, mode, prefix, link_destination)
    return ipv6.HEADER.pack(6 << 28 | flow, 0, protocol, hop_limit, source, destination), compressed


def _context(contexts: Contexts, number: int) -> bytes:
    if number not in contexts:
        raise Malformed(f"context {number} is not known")
    return contexts[number]


def _read_flow(reader: Reader, mode: int) -> int:
    """The traffic class and the flow label. On the air ECN comes before DSCP."""
    if mode == 3:
        return 0
    field = reader.take((4, 3, 1)[mode])
    dscp = 0 if mode == 1 else field[0] & 0x3F
    label = 0 if mode == 2 else int.from_bytes(field) & 0xFFFFF
    return dscp << 22 | field[0] >> 6 << 20 | label


def _read_unicast(reader: Reader, mode: int, prefix: bytes, link_address: bytes) -> bytes:
    if mode == 0:
        return reader.take(16)
    if mode == 1:
        low = reader.take(8)
    else:
        low = ipv6.identifier(reader.take(2) if mode == 2 else link_address)
    return prefix + (bytes(8) + low)[len(prefix) :]


def _read_multicast(reader: Reader, mode: int, prefix: bytes | None) -> bytes:
    if prefix is not None:
        network = bytes([len(prefix[:8]) * 8]) + prefix[:8].ljust(8, b"\0")
        return b"\xff" + reader.take(2) + network + reader.take(4)
    if mode == 0:
        return reader.take(16)
    scope = b"\x02" if mode == 3 else reader.take(1)
    return b"\xff" + scope + reader.take((5, 3, 1)[mode - 1]).rjust(14, b"\0")


def _read_extension(reader: Reader, protocol: int, next_compressed: bool) -> bytes:
    following = 0 if next_compressed else reader.byte()
    length = reader.byte()
    # The fragment header has no length. Its reserved byte stands in that place.
    body = reader.take(6 if protocol == ipv6.FRAGMENT else length)
    if protocol in (ipv6.HOP_BY_HOP, ipv6.DESTINATION_OPTIONS):
        body += ipv6.padding(length + 2)
    if len(body) % 8 != 6:
        raise Malformed("an extension header of a wrong length")
    return bytes([following, len(body) // 8]) + body


def _read_udp(reader: Reader, code: int) -> bytes:
    if code & 3 == 3:
        both = reader.byte()
        ports = bytes([0xF0, 0xB0 | both >> 4, 0xF0, 0xB0 | both & 15])
    else:
        ports = b"\xf0" + reader.take(1) if code & 2 else reader.take(2)
        ports += b"\xf0" + reader.take(1) if code & 1 else reader.take(2)
    return ports + b"\0\0" + (b"\0\0" if code & _NO_CHECKSUM else reader.take(2))


def compress(packet: bytes, link_source: bytes, link_destination: bytes) -> tuple[bytes, int]:
    """The compressed headers, and how many of the packet's bytes they stand for."""
    word, _, protocol, hop_limit, source, destination = ipv6.HEADER.unpack_from(packet)
    flow_mode, inline = _write_flow(word >> 20 & 0xFF, word & 0xFFFFF)
    following, covered = _write_next(packet, protocol, ipv6.SIZE)
    first = DISPATCH | flow_mode << 3
    if following:
        first |= _NEXT_COMPRESSED
    else:
        inline += bytes([protocol])
    if hop_limit in _HOP_LIMITS[1:]:
        first |= _HOP_LIMITS.index(hop_limit)
    else:
        inline += bytes([hop_limit])
    source_mode, source = _write_unicast(source, link_source)
    if destination[0] == 0xFF:
        mode, destination = _write_multicast(destination)
    else:
        mode, destination = _write_unicast(destination, link_destination)
    opening = bytes([first, source_mode << 4 | mode])
    return opening + inline + source + destination + following, covered


def _write_flow(traffic_class: int, label: int) -> tuple[int, bytes]:
    ecn, dscp = traffic_class & 3, traffic_class >> 2
    if not label:
        return (2, bytes([ecn << 6 | dscp])) if traffic_class else (3, b"")
    if not dscp:
        return 1, (ecn << 22 | label).to_bytes(3)
    return 0, (ecn << 30 | dscp << 24 | label).to_bytes(4)


def _write_unicast(address: bytes, link_address: bytes) -> tuple[int, bytes]:
    if address[:8] != ipv6.LINK_LOCAL:
        return 0, address
    if address[8:] == ipv6.identifier(link_address):
        return 3, b""
    return (2, address[14:]) if address[8:14] == ipv6.SHORT_IDENTIFIER else (1, address[8:])


def _write_multicast(address: bytes) -> tuple[int, bytes]:
    used = len(address[2:].lstrip(b"\0"))
    if used <= 1 and address[1] == 2:
        return _MULTICAST | 3, address[15:]
    if used <= 3:
        return _MULTICAST | 2, address[1:2] + address[13:]
    if used <= 5:
        return _MULTICAST | 1, address[1:2] + address[11:]
    return _MULTICAST, address


def _write_next(packet: bytes, protocol: int, at: int) -> tuple[bytes, int]:
    left = len(packet) - at
    if left < 8:
        return b"", at
    if protocol == ipv6.UDP and int.from_bytes(packet[at + 4 : at + 6]) == left:
        return _write_ports(packet[at : at + 4]) + packet[at + 6 : at + 8], at + 8
    length = packet[at + 1] * 8 + 8
    if protocol != ipv6.HOP_BY_HOP or at != ipv6.SIZE or length > min(left, _LONGEST_COMPRESSED):
        return b"", at
    following, covered = _write_next(packet, packet[at], at + length)
    opening = [_EXTENSION | 1] if following else [_EXTENSION, packet[at]]
    return bytes([*opening, length - 2]) + packet[at + 2 : at + length] + following, covered


def _write_ports(ports: bytes) -> bytes:
    if ports[0] == ports[2] == 0xF0 and ports[1] >> 4 == ports[3] >> 4 == 0xB:
        return bytes([_UDP | 3, (ports[1] & 15) << 4 | ports[3] & 15])
    if ports[2] == 0xF0:
        return bytes([_UDP | 1]) + ports[:2] + ports[3:]
    if ports[0] == 0xF0:
        return bytes([_UDP | 2]) + ports[1:]
    return bytes([_UDP]) + ports
