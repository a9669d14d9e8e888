"""IPv6 packets as bytes: addresses, checksums, ICMPv6 and the hop-by-hop header."""

import struct
from collections.abc import Iterator

from orchestrator.protocols.rpl.wire import Malformed, Reader

HOP_BY_HOP, UDP, IPV6, ROUTING, FRAGMENT, ICMP, DESTINATION_OPTIONS = 0, 17, 41, 43, 44, 58, 60
HEADER = struct.Struct("!IHBB16s16s")
SIZE = HEADER.size
MTU = 1280
NEXT_HEADER, HOP_LIMIT = 6, 7
SOURCE, DESTINATION = slice(8, 24), slice(24, 40)
LINK_LOCAL = b"\xfe\x80" + bytes(6)
SHORT_IDENTIFIER = b"\0\0\0\xff\xfe\0"
PAD1, PADN = 0, 1
UNREACHABLE, TIME_EXCEEDED, PARAMETER_PROBLEM, FIRST_INFORMATIONAL = 1, 3, 4, 128

Options = list[tuple[int, bytes]]


def identifier(link_address: bytes) -> bytes:
    """The interface identifier of a short or an extended address."""
    if len(link_address) == 2:
        return SHORT_IDENTIFIER + link_address
    if len(link_address) != 8:
        raise Malformed("no link address to derive an IPv6 address from")
    return bytes([link_address[0] ^ 2]) + link_address[1:]


def link_local(link_address: bytes) -> bytes:
    return LINK_LOCAL + identifier(link_address)


def extended_address(address: bytes) -> bytes:
    """The EUI-64 that an IPv6 address was made from."""
    return identifier(address[8:])


def traffic_class(packet: bytes) -> int:
    return (packet[0] & 0xF) << 4 | packet[1] >> 4


def check(packet: bytes) -> None:
    if len(packet) < SIZE or packet[0] >> 4 != 6:
        raise Malformed("not an IPv6 packet")
    if int.from_bytes(packet[4:6]) != len(packet) - SIZE:
        raise Malformed("a wrong payload length")


def checksum(source: bytes, destination: bytes, protocol: int, payload: bytes) -> int:
    """Zero for a payload that holds its right checksum."""
    words = source + destination + payload + bytes(len(payload) & 1)
    # 2**16 is 1 modulo 0xFFFF, so the remainder is the ones' complement sum of the words.
    return -(int.from_bytes(words) + len(payload) + protocol) % 0xFFFF


def icmp(source: bytes, destination: bytes, kind: int, code: int, body: bytes) -> bytes:
    opening = bytes([kind, code])
    total = checksum(source, destination, ICMP, opening + b"\0\0" + body)
    header = HEADER.pack(6 << 28, len(body) + 4, ICMP, 64, source, destination)
    return header + opening + total.to_bytes(2) + body


def error(source: bytes, kind: int, code: int, offender: bytes, pointer: int = 0) -> bytes | None:
    """The ICMPv6 error about a packet, unless that is an error itself."""
    protocol, at = offender[NEXT_HEADER], SIZE
    while protocol in (HOP_BY_HOP, ROUTING, DESTINATION_OPTIONS) and at + 2 <= len(offender):
        protocol, at = offender[at], at + 8 + 8 * offender[at + 1]
    if protocol == ICMP and offender[at : at + 1] < bytes([FIRST_INFORMATIONAL]):
        return None
    body = pointer.to_bytes(4) + offender[: MTU - SIZE - 8]
    return icmp(source, offender[SOURCE], kind, code, body)


def tunnelled(packet: bytes, source: bytes, destination: bytes) -> bytes:
    """Inside another IPv6 header (RFC 2473), with the same traffic class."""
    word = 6 << 28 | traffic_class(packet) << 20
    return HEADER.pack(word, len(packet), IPV6, 64, source, destination) + packet


def read_options(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Types and values without the padding. IPv6's options and RPL's have the same form."""
    reader = Reader(data)
    while reader:
        if (kind := reader.byte()) != PAD1:
            value = reader.take(reader.byte())
            if kind != PADN:
                yield kind, value


def write_options(options: Options) -> bytes:
    return b"".join([bytes([kind, len(value)]) + value for kind, value in options])


def padding(length: int) -> bytes:
    """What brings an options header of this length to a multiple of 8."""
    missing = -length % 8
    return bytes(missing) if missing < 2 else bytes([PADN, missing - 2]) + bytes(missing - 2)


def with_payload(packet: bytes, protocol: int, payload: bytes) -> bytes:
    lengths = len(payload).to_bytes(2) + bytes([protocol])
    return packet[:4] + lengths + packet[HOP_LIMIT:SIZE] + payload


def take_hop_options(packet: bytes) -> tuple[bytes, Options]:
    """The packet without its hop-by-hop header, and that header's options."""
    if packet[NEXT_HEADER] != HOP_BY_HOP:
        return packet, []
    reader = Reader(packet, SIZE)
    protocol, length = reader.take(2)
    options = list(read_options(reader.take(length * 8 + 6)))
    return with_payload(packet, protocol, reader.rest()), options


def add_hop_options(packet: bytes, options: Options) -> bytes:
    if not options:
        return packet
    body = write_options(options)
    body += padding(len(body) + 2)
    if len(body) // 8 > 0xFF:
        raise Malformed("too many hop-by-hop options")
    opening = bytes([packet[NEXT_HEADER], len(body) // 8])
    return with_payload(packet, HOP_BY_HOP, opening + body + packet[SIZE:])
