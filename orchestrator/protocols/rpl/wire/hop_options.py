"""What a data packet carries through the mesh: the RPL option (RFC 6553), and its identity."""

import struct
from typing import NamedTuple

from orchestrator.protocols.rpl.wire import Malformed, ipv6

RPL_OPTION, RPL_OPTION_9008 = 0x63, 0x23
# For experiments (RFC 4727). A node that does not know it skips it, and it never changes.
IDENTITY_OPTION = 0x1E
DOWN, RANK_ERROR, FORWARDING_ERROR = 0x80, 0x40, 0x20
_RPL_BODY = struct.Struct("!BBH")


class Marks(NamedTuple):
    """`sender_rank` is a DAGRank, and 0 from the packet's source. Contiki-NG writes a rank."""

    flags: int = 0
    instance: int | None = None
    sender_rank: int = 0
    identity: bytes = b""
    others: tuple[tuple[int, bytes], ...] = ()
    # The RPL option's type, which no router may change.
    option: int = RPL_OPTION


def first_unknown(packet: bytes, marks: Marks) -> tuple[int, int] | None:
    """The type and the place of the first option that says "discard if unknown" (RFC 8200)."""
    for kind, _ in marks.others:
        if kind >> 6:
            at = ipv6.SIZE + 2
            while packet[at] != kind:
                at += 1 if packet[at] == ipv6.PAD1 else 2 + packet[at + 1]
            return kind, at
    return None


def take(packet: bytes) -> tuple[bytes, Marks]:
    """The packet without its hop-by-hop header, and what that held."""
    bare, options = ipv6.take_hop_options(packet)
    flags, instance, rank, identity, others = 0, None, 0, b"", []
    option = RPL_OPTION
    for kind, value in options:
        if kind in (RPL_OPTION, RPL_OPTION_9008):
            if len(value) < _RPL_BODY.size:
                raise Malformed("a short RPL option")
            flags, instance, rank = _RPL_BODY.unpack_from(value)
            option = kind
        elif kind == IDENTITY_OPTION:
            identity = value
        else:
            others.append((kind, value))
    return bare, Marks(flags, instance, rank, identity, tuple(others), option)


def add(bare: bytes, marks: Marks) -> bytes:
    options = []
    if marks.instance is not None:
        body = _RPL_BODY.pack(marks.flags, marks.instance, marks.sender_rank)
        options.append((marks.option, body))
    if marks.identity:
        options.append((IDENTITY_OPTION, marks.identity))
    return ipv6.add_hop_options(bare, [*options, *marks.others])
