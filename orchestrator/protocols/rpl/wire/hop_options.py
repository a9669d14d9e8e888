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
    """`sender_rank` is a DAGRank, and 0 from the packet's source."""

    flags: int = 0
    instance: int | None = None
    sender_rank: int = 0
    identity: bytes = b""
    others: tuple[tuple[int, bytes], ...] = ()


def take(packet: bytes) -> tuple[bytes, Marks]:
    """The packet without its hop-by-hop header, and what that held."""
    bare, options = ipv6.take_hop_options(packet)
    flags, instance, rank, identity, others = 0, None, 0, b"", []
    for kind, value in options:
        if kind in (RPL_OPTION, RPL_OPTION_9008):
            if len(value) < _RPL_BODY.size:
                raise Malformed("a short RPL option")
            flags, instance, rank = _RPL_BODY.unpack_from(value)
        elif kind == IDENTITY_OPTION:
            identity = value
        else:
            others.append((kind, value))
    return bare, Marks(flags, instance, rank, identity, tuple(others))


def add(bare: bytes, marks: Marks) -> bytes:
    options = []
    if marks.instance is not None:
        options.append((RPL_OPTION, _RPL_BODY.pack(marks.flags, marks.instance, marks.sender_rank)))
    if marks.identity:
        options.append((IDENTITY_OPTION, marks.identity))
    return ipv6.add_hop_options(bare, [*options, *marks.others])
