"""The words of RPSL: AS numbers, set names, prefixes and members, each in one spelling."""

import re
import socket
from typing import NamedTuple

from orchestrator.protocols.irr.ranges import Operator, parse_operator, width_of

ASN, PREFIX, AS_SET, ROUTE_SET = "asn", "prefix", "as-set", "route-set"
SET_CLASSES = (AS_SET, ROUTE_SET)

_FLAGS = re.ASCII | re.IGNORECASE
_ASN = re.compile(r"AS(\d{1,10})(?:\.(\d{1,5}))?", _FLAGS)
_SET_PART = re.compile(r"(AS|RS)-[\w-]+", _FLAGS)
_REGISTRY = re.compile(r"[A-Z][\w-]*", _FLAGS)
_PREFIX = re.compile(r"([\dA-F:.]+)/(\d{1,3})", _FLAGS)
_PADDED_OCTET = re.compile(r"(^|\.)0\d+(\.\d+)*/")
_LEADING_ZEROS = re.compile(r"\b0+(?=\d)")


def quoted(text: str) -> str:
    """A word from a file or a client, made safe to show."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:80])
    return f'"{shown}..."' if len(text) > 80 else f'"{shown}"'


class Member(NamedTuple):
    """An item of a member list. `kind` is ASN, PREFIX, AS_SET or ROUTE_SET."""

    kind: str
    name: str
    operator: Operator | None = None
    registry: str | None = None

    def __str__(self) -> str:
        scope = f"{self.registry}::" if self.registry else ""
        return f"{scope}{self.name}{self.operator or ''}"

    @property
    def unscoped(self) -> "Member":
        return self._replace(registry=None) if self.registry else self


def as_number(text: str) -> str:
    if found := _ASN.fullmatch(text):
        high, low = (int(found[1]), int(found[2])) if found[2] else divmod(int(found[1]), 2**16)
        if high < 2**16 and low < 2**16:
            return f"AS{high << 16 | low}"
    raise ValueError(f"{quoted(text)} is not an AS number, from AS0 to AS4294967295")


def registry_name(text: str) -> str:
    if not _REGISTRY.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not the name of a registry, such as RIPE")
    return text.upper()


def set_name(text: str) -> tuple[str, str]:
    """The class and the name of a set. A hierarchical name has set names of one class."""
    parts, classes = [], set()
    for part in text.split(":"):
        if found := _SET_PART.fullmatch(part):
            classes.add(AS_SET if found[1].upper() == "AS" else ROUTE_SET)
            parts.append(part.upper())
        elif _ASN.fullmatch(part):
            parts.append(as_number(part))
        else:
            classes.clear()
            break
    if len(classes) != 1:
        raise ValueError(f"{quoted(text)} is not a set name, such as AS-X, RS-X or AS64496:AS-X")
    return classes.pop(), ":".join(parts)


def prefix(text: str) -> str:
    """inet_pton is many times faster than `ipaddress`, and a dump has a million of these."""
    found, width = _PREFIX.fullmatch(text), width_of(text)
    family = socket.AF_INET if width == 32 else socket.AF_INET6
    try:
        if not found or (length := int(found[2])) > width:
            raise OSError
        try:
            packed = socket.inet_pton(family, found[1])
        except OSError:
            # Old objects pad their octets with zeros.
            packed = socket.inet_pton(family, _LEADING_ZEROS.sub("", found[1]))
    except OSError:
        raise ValueError(f"{quoted(text)} is not a prefix, such as 192.0.2.0/24") from None
    if int.from_bytes(packed) & ((1 << width - length) - 1):
        raise ValueError(f"{quoted(text)} has host bits set")
    return f"{socket.inet_ntop(family, packed)}/{length}"


def padded(text: str) -> bool:
    """Whether an IPv4 prefix has an octet such as 02, which some programs read as octal."""
    return bool(_PADDED_OCTET.search(text))


def member(text: str) -> Member:
    body, caret, tail = text.partition("^")
    operator = parse_operator(tail) if caret else None
    if "/" in body:
        name = prefix(body)
        if operator and tail not in "+-":
            length = int(name.rpartition("/")[2])
            if operator.floor < length or operator.top > width_of(name):
                raise ValueError(f"{quoted(text)}: lengths run from {length} to {width_of(name)}")
        return Member(PREFIX, name, operator)
    scope, colons, body = body.rpartition("::")
    if not _ASN.fullmatch(body):
        return Member(*set_name(body), operator, registry_name(scope) if colons else None)
    if colons:
        raise ValueError(f"{quoted(text)}: only a set takes a registry, an AS number does not")
    return Member(ASN, as_number(body), operator)


def set_reference(text: str) -> Member:
    """What a query asks for: `AS-X` or `RIPE::AS-X`."""
    scope, colons, name = text.strip().rpartition("::")
    return Member(*set_name(name), None, registry_name(scope) if colons else None)


def in_order(text: str) -> int:
    """A sort key: AS numbers by value, then IPv4 and IPv6 prefixes by address and length."""
    address, slash, length = text.partition("^")[0].partition("/")
    if not slash:
        return int(address[2:])
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    return int.from_bytes(b"\1" + socket.inet_pton(family, address)) << 8 | int(length)
