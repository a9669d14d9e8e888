"""The selection of draft-ietf-pim-deterministic-ecmp-00, written apart from the C code.

It follows the draft's prose: each round keeps the candidates with the highest hash.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from ipaddress import ip_address
from operator import xor
from typing import Literal

Mode = Literal["router-id", "color", "cisco"]


@dataclass(frozen=True)
class Candidate:
    """A PIM neighbour that is a next hop. None is an option that it does not send."""

    interface: str
    address: str
    router_id: int | None = None
    interface_id: int | None = None
    color: int | None = None
    arista: bool = False
    # Our own setting for the interface. Without it, the local information is the name.
    tie_break: int | None = None


Round = Callable[[Candidate], int | None]


def one_at_a_time(octets: bytes) -> int:
    """Bob Jenkins' hash."""
    value = 0
    for octet in octets:
        value = (value + octet) * 1025 % 2**32
        value ^= value >> 6
    value = value * 9 % 2**32
    value ^= value >> 11
    return value * 32769 % 2**32


def draft_hash(source: str, group: str, value: int | bytes, little_endian: bool = False) -> int:
    """The draft's `hash(S, G, value)`. A number takes four octets."""
    if isinstance(value, int):
        value = value.to_bytes(4, "little" if little_endian else "big")
    return one_at_a_time(ip_address(source).packed + ip_address(group).packed + value)


def rp_hash(group: int, candidate: int) -> int:
    """RFC 7761's `Value(G, M, C)`, with every bit of the mask set."""
    return (1103515245 * ((1103515245 * group + 12345) ^ candidate) + 12345) % 2**31


def cisco_hash(source: str, group: str, value: int) -> int:
    return rp_hash(value, rp_hash(_digest(group), _digest(source)))


def _digest(address: str) -> int:
    number = int(ip_address(address))
    return reduce(xor, (number >> shift & 0xFFFFFFFF for shift in (0, 32, 64, 96)))


def rounds(mode: Mode, source: str, group: str, candidates: list[Candidate]) -> list[Round]:
    """The hash of each round, which is None for a candidate that lacks its input."""
    little_endian = any(candidate.arista for candidate in candidates)
    hashed = cisco_hash if mode == "cisco" else draft_hash

    def color(c: Candidate) -> int | None:
        return None if c.color is None else draft_hash(source, group, c.color, little_endian)

    def router_id(c: Candidate) -> int | None:
        return hashed(source, group, c.router_id) if c.router_id else None

    def interface_id(c: Candidate) -> int | None:
        return None if c.interface_id is None else cisco_hash(source, group, c.interface_id)

    def local(c: Candidate) -> int:
        known = c.interface.encode() if c.tie_break is None else c.tie_break
        return draft_hash(source, group, known)

    if mode == "cisco":
        return [router_id, interface_id]
    return [color, router_id, local] if mode == "color" else [router_id, local]


def select(mode: Mode, source: str, group: str, candidates: Iterable[Candidate]) -> Candidate:
    """The upstream neighbour toward `source`, which for a shared tree is the RP."""
    left = list(candidates)
    for hash_of in rounds(mode, source, group, left):
        hashes = {c: value for c in left if (value := hash_of(c)) is not None}
        left = [c for c in hashes if hashes[c] == max(hashes.values())] or left
    return min(left, key=lambda c: (c.interface.encode(), ip_address(c.address)))
