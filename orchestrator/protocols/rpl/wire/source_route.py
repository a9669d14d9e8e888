"""The RPL Source Routing Header (RFC 6554), directly behind the IPv6 header."""

from collections.abc import Sequence
from typing import NamedTuple

from orchestrator.protocols.rpl.wire import Malformed, Reader, ipv6

ROUTING_TYPE = 3
MOST_HOPS = 64
# Where the header's fields lie in the packet, for ICMPv6's pointer.
TYPE_AT, SEGMENTS_LEFT_AT = ipv6.SIZE + 2, ipv6.SIZE + 3
_FIXED_SIZE, _MOST_ELIDED = 8, 15


class Header(NamedTuple):
    kind: int
    segments_left: int
    # Whole addresses. There are none in a header of another kind, or with no segments left.
    addresses: Sequence[bytes] = ()


def _shared_bytes(addresses: Sequence[bytes]) -> int:
    first = addresses[0]
    for count in range(_MOST_ELIDED):
        if any(address[count] != first[count] for address in addresses):
            return count
    return _MOST_ELIDED


def add(bare: bytes, next_hop: bytes, addresses: Sequence[bytes], segments_left: int) -> bytes:
    """The packet, addressed to its next hop and with the header."""
    # Each hop swaps its address into the list, so only what all of them share is elided.
    elided = _shared_bytes([next_hop, *addresses])
    body = b"".join([address[elided:] for address in addresses])
    padding = -len(body) % 8
    if (length := (len(body) + padding) // 8) > 0xFF:
        raise Malformed("too long a source route")
    opening = [bare[ipv6.NEXT_HEADER], length, ROUTING_TYPE, segments_left]
    header = bytes([*opening, elided << 4 | elided, padding << 4, 0, 0]) + body + bytes(padding)
    packet = ipv6.with_payload(bare, ipv6.ROUTING, header + bare[ipv6.SIZE :])
    return packet[: ipv6.DESTINATION.start] + next_hop + packet[ipv6.SIZE :]


def take(packet: bytes) -> tuple[bytes, Header]:
    """The packet without its routing header, and that header."""
    reader = Reader(packet, ipv6.SIZE)
    protocol, length, kind, left, elided, padding, _, _ = reader.take(_FIXED_SIZE)
    body = reader.take(length * 8)
    bare = ipv6.with_payload(packet, protocol, reader.rest())
    if kind != ROUTING_TYPE or not left:
        return bare, Header(kind, left)
    size, last_size = 16 - (elided >> 4), 16 - (elided & 15)
    last_at = len(body) - (padding >> 4) - last_size
    if last_at < 0 or last_at % size:
        raise Malformed("a source route of a wrong length")
    tails = [body[at : at + size] for at in range(0, last_at, size)]
    tails.append(body[last_at : last_at + last_size])
    destination = packet[ipv6.DESTINATION]
    return bare, Header(kind, left, [destination[: 16 - len(tail)] + tail for tail in tails])
