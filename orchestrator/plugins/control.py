"""The seam for counting control traffic. `netrig.control` names lists of these two classes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

# A layer, and the number that it gives to what it carries: ("udp", 6696). The layers are
# ethertype, llc, ip, icmpv6, udp and tcp, and any that a `LinkLayer` adds.
Carrier = tuple[str, int]


class Message(NamedTuple):
    """What a frame holds, under all of its link, tunnel, IP and transport headers."""

    # The first that a protocol claims decides. There are two for a packet with two ports.
    carriers: Sequence[Carrier] = ()
    body: bytes = b""


class ControlProtocol(NamedTuple):
    """Its frames count as `control.NAME`, and those of each type as `control.NAME.TYPE`."""

    name: str
    carriers: Sequence[Carrier]
    # The name of each type, by its code. A frame with several counts for the one listed first.
    types: Mapping[int, str] = {}
    # The codes of the messages in a frame. It may raise IndexError for one that is cut short.
    codes: Callable[[Message], Sequence[int]] = lambda message: ()


class LinkLayer(NamedTuple):
    """Reads the frames of a pcap link type other than Ethernet."""

    link_type: int
    # Makes a reader for one sender's frames, which may remember fragments.
    reader: Callable[[], Callable[[bytes], Message]]


def byte_at(offset: int, mask: int = 0xFF) -> Callable[[Message], Sequence[int]]:
    """`codes` for a protocol whose type stands at a fixed place."""
    return lambda message: [message.body[offset] & mask]
