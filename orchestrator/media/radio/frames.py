"""The little of 802.15.4 and 6LoWPAN that the air and the metrics need."""

from functools import cache
from typing import NamedTuple

# pcap's LINKTYPE_IEEE802_15_4_WITHFCS.
LINK_TYPE = 195
BROADCAST = b"\xff\xff"
DATA, ACK, VERSION_2015 = 1, 2, 2
ACK_REQUEST, FCS_SIZE = 1 << 5, 2
# The preamble, the start-of-frame delimiter and the length.
PHY_HEADER_SIZE = 6
SECURED, PAN_COMPRESSED, NO_SEQUENCE, HAS_ELEMENTS = 1 << 3, 1 << 6, 1 << 8, 1 << 9
ADDRESS_SIZES = (0, 0, 2, 8)
PAYLOAD_ELEMENTS_FOLLOW, PAYLOAD_FOLLOWS, LAST_PAYLOAD_ELEMENT = 0x7E, 0x7F, 0xF
FIRST_FRAGMENT, LATER_FRAGMENT = 0xC0, 0xE0
PLAIN_IPV6, ICMPV6, COMPRESSED_HOP_BY_HOP = 0x41, 58, 0xE0
# The bytes that IPHC leaves inline, by an address's mode and flags.
SOURCE_SIZES = (16, 8, 2, 0, 0, 8, 2, 0)
DESTINATION_SIZES = (*SOURCE_SIZES, 16, 6, 4, 1, 6, 0, 0, 0)


class Header(NamedTuple):
    """Addresses are as people write them, which is the reverse of their order on the air."""

    destination: bytes
    source: bytes
    # Where a data frame's payload starts. None for any other frame, and for a secured one.
    payload: int | None


class Fragment(NamedTuple):
    # What the fragments of one datagram from one sender share.
    datagram: bytes
    first: bool
    body: bytes


def _pan_ids(control: int, destination: int, source: int) -> tuple[bool, bool]:
    """Whether a PAN ID stands before each address (802.15.4-2015, table 7-2)."""
    compressed = bool(control & PAN_COMPRESSED)
    if control >> 12 & 3 != VERSION_2015:
        return bool(destination), bool(source) and not compressed
    if not destination:
        return compressed and not source, bool(source) and not compressed
    if not source or destination == source == 8:
        return not compressed, False
    return True, not compressed


def header(frame: bytes) -> Header:
    """Any bytes will do: what is cut off comes back short."""
    control = int.from_bytes(frame[:2], "little")
    sizes = ADDRESS_SIZES[control >> 10 & 3], ADDRESS_SIZES[control >> 14]
    modern = control >> 12 & 3 == VERSION_2015
    at, addresses = 2 if modern and control & NO_SEQUENCE else 3, []
    for has_pan, size in zip(_pan_ids(control, *sizes), sizes, strict=True):
        at += 2 * has_pan + size
        addresses.append(frame[at - size : at][::-1] if at <= len(frame) else b"")
    if modern and control & HAS_ELEMENTS:
        at = _after_elements(frame, at)
    readable = control & 7 == DATA and not control & SECURED
    return Header(addresses[0], addresses[1], at if readable else None)


def symbols(frame: bytes) -> int:
    """How long a frame with its FCS is on the air."""
    return 2 * (PHY_HEADER_SIZE + len(frame))


def wants_ack(frame: bytes) -> bool:
    return bool(frame[0] & ACK_REQUEST) and header(frame).destination != BROADCAST


@cache
def immediate_ack(sequence: int) -> bytes:
    """With its FCS, the ITU-T CRC-16 taken from the lowest bit of each byte."""
    frame, crc = bytes([ACK, 0, sequence]), 0
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8408 if crc & 1 else 0)
    return frame + crc.to_bytes(FCS_SIZE, "little")


def _after_elements(frame: bytes, at: int) -> int:
    in_header = True
    while at < len(frame):
        word = int.from_bytes(frame[at : at + 2], "little")
        at += 2 + (word & (0x7F if in_header else 0x7FF))
        kind = word >> 7 & 0xFF if in_header else word >> 11 & 0xF
        if kind == (PAYLOAD_FOLLOWS if in_header else LAST_PAYLOAD_ELEMENT):
            break
        in_header = in_header and kind != PAYLOAD_ELEMENTS_FOLLOW
    return at


def fragment(frame: bytes) -> Fragment | None:
    """The RFC 4944 fragment that a frame holds, if any."""
    destination, _, at = header(frame)
    if at is None or at + 5 > len(frame) or frame[at] & 0xD8 != FIRST_FRAGMENT:
        return None
    first = frame[at] & 0xF8 != LATER_FRAGMENT
    size_and_tag = bytes([frame[at] & 7]) + frame[at + 1 : at + 4]
    return Fragment(destination + size_and_tag, first, frame[at + (4 if first else 5) :])


def starts_icmp(packet: bytes) -> bool:
    """Whether ICMPv6 follows a 6LoWPAN packet's IPv6 header, compressed (RFC 6282) or not."""
    if len(packet) < 8:
        return False
    if packet[0] == PLAIN_IPV6:
        return packet[7] == ICMPV6
    first, second = packet[:2]
    if first & 0xE0 != 0x60:
        return False
    at = 2 + (second >> 7) + (4, 3, 1, 0)[first >> 3 & 3]
    if not first & 4:
        return packet[at] == ICMPV6
    # RPL's hop-by-hop header may come first. It follows the hop limit and the addresses.
    at += (not first & 3) + SOURCE_SIZES[second >> 4 & 7] + DESTINATION_SIZES[second & 15]
    return packet[at : at + 2] == bytes([COMPRESSED_HOP_BY_HOP, ICMPV6])
