"""RPSL objects, with the attributes that resolving needs."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from orchestrator.protocols.irr import syntax
from orchestrator.protocols.irr.reader import (
    Attribute,
    Doubt,
    Fault,
    OddItem,
    Paragraph,
    attributes,
    words,
)
from orchestrator.protocols.irr.syntax import AS_SET, ASN, ROUTE_SET, SET_CLASSES, Member, quoted

T = TypeVar("T")
ROUTE_CLASSES = ("route", "route6")
RESOLVED_CLASSES = frozenset({*SET_CLASSES, *ROUTE_CLASSES, "aut-num"})
OLD_LISTS = ("members", "mp-members")
SCOPED_LIST = "src-members"
_SET_LINE = re.compile(r"(?:as|route)-set[ \t]*:\s*([^\s#]+)", re.IGNORECASE)
_SOURCE_LINE = re.compile(r"^source[ \t]*:\s*([^\s#]+)", re.IGNORECASE | re.MULTILINE)


@dataclass(slots=True, eq=False)
class RpslObject:
    """`name` is a route's prefix, and any other object's primary key."""

    rpsl_class: str
    name: str
    registry: str
    file: str
    line: int
    text: str
    origin: str = ""
    # Of a set: what the draft has a resolver follow, which is `src-members` first.
    members: tuple[Member, ...] = ()
    mbrs_by_ref: tuple[str, ...] = ()
    # Of a route or an aut-num that asks to join sets.
    member_of: tuple[str, ...] = ()
    maintainers: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.registry}::{self.name} {self.origin}".rstrip()

    @property
    def key(self) -> str:
        return self.name + self.origin

    @property
    def attributes(self) -> list[Attribute]:
        return attributes(Paragraph(self.line, self.text))


# A dump repeats these few values in every object.
_registry = lru_cache(1000)(syntax.registry_name)
_origin = lru_cache(200_000)(syntax.as_number)


def _parsed(parse: Callable[[str], T], text: str, attribute: str, line: int) -> T:
    try:
        return parse(text)
    except ValueError as error:
        raise Fault(line, f"{attribute}: {error}") from None


def _single(found: list[Attribute], name: str, parse: Callable[[str], T]) -> T:
    given = [attribute for attribute in found if attribute[0] == name]
    if not given:
        raise Fault(found[0][2], f'this {found[0][0]} has no "{name}"')
    if len(given) > 1:
        raise Fault(given[1][2], f'a second "{name}"; is an empty line missing above?')
    return _parsed(parse, given[0][1].strip(), name, given[0][2])


def _items(found: list[Attribute], name: str) -> Iterator[tuple[str, int]]:
    return (item for attribute in found if attribute[0] == name for item in words(attribute))


def _names(found: list[Attribute], name: str) -> tuple[str, ...]:
    return tuple(word.upper() for word, _ in _items(found, name))


def parse_object(
    paragraph: Paragraph, file: str = "", remarks: list[Fault] | None = None
) -> RpslObject:
    """Raises Fault. Each OddItem, which is left out, and each Doubt is added to `remarks`."""
    if remarks is None:
        remarks = []
    found = attributes(paragraph)
    rpsl_class, value, line = found[0]
    registry = _single(found, "source", _registry)
    made = RpslObject(sys.intern(rpsl_class), "", registry, file, line, paragraph.text)
    if rpsl_class in ROUTE_CLASSES:
        made.name = _single(found, rpsl_class, syntax.prefix)
        made.origin = _single(found, "origin", _origin)
        if (":" in made.name) != (rpsl_class == "route6"):
            raise Fault(line, f"{rpsl_class}: {made.name} is of the other IP version")
        if made.name not in value and syntax.padded(value := value.strip()):
            remarks.append(_padding(value, made.name, rpsl_class, line))
    elif rpsl_class == "aut-num":
        made.name = _single(found, rpsl_class, syntax.as_number)
    elif rpsl_class in SET_CLASSES:
        _read_set(made, found, remarks)
    else:
        handles = [a[1] for a in found if a[0] == "nic-hdl" and rpsl_class in ("person", "role")]
        made.name = " ".join([*handles, value][0].upper().split())
        if not made.name:
            raise Fault(line, f"this {rpsl_class} has no primary key")
    if rpsl_class in RESOLVED_CLASSES and (joins := _joins(found, remarks)):
        made.member_of, made.maintainers = joins, _names(found, "mnt-by")
    return made


def _joins(found: list[Attribute], remarks: list[Fault]) -> tuple[str, ...]:
    names = []
    for word, line in _items(found, "member-of"):
        try:
            names.append(syntax.set_name(word)[1])
        except ValueError as error:
            remarks.append(OddItem(line, f"member-of: {error}"))
    return tuple(names)


def _padding(written: str, read: object, attribute: str, line: int) -> Doubt:
    return Doubt(line, f"{attribute}: {quoted(written)} has leading zeros, and is read as {read}")


def set_identity(paragraph: Paragraph) -> tuple[str, str] | None:
    """The registry and the name of a set that cannot be read, if those two can."""
    name, source = _SET_LINE.match(paragraph.text), _SOURCE_LINE.search(paragraph.text)
    if not (name and source):
        return None
    try:
        return _registry(source[1]), syntax.set_name(name[1])[1]
    except ValueError:
        return None


def _read_set(made: RpslObject, found: list[Attribute], remarks: list[Fault]) -> None:
    named_class, made.name = _single(found, made.rpsl_class, syntax.set_name)
    if named_class != made.rpsl_class:
        raise Fault(
            made.line, f"{made.rpsl_class}: {made.name} is a name for the class {named_class}"
        )
    if made.name in ("AS-ANY", "RS-ANY"):
        raise Fault(made.line, f"{made.rpsl_class}: {made.name} is a reserved name")
    members: list[Member] = []
    scoped: dict[str, Member] = {}
    for item, line in listed_members(found, SCOPED_LIST, remarks=remarks):
        if item.registry and scoped.setdefault(item.name, item) is not item:
            raise repeated(scoped[item.name], item, line)
        members.append(item)
    # Where a scoped item is odd, its twin in the old lists could match the wrong registry's set.
    hidden = _scoped_names(found) if remarks else scoped.keys()
    old = listed_members(found, *OLD_LISTS, remarks=remarks)
    members += (item for item, _ in old if item.kind not in SET_CLASSES or item.name not in hidden)
    made.members = tuple(dict.fromkeys(members))
    made.mbrs_by_ref = _names(found, "mbrs-by-ref")


def _scoped_names(found: list[Attribute]) -> set[str]:
    """The sets that `src-members` gives a scope, whether or not the rest of the item is right."""
    names = set()
    for word, _ in _items(found, SCOPED_LIST):
        _, colons, name = word.partition("^")[0].rpartition("::")
        if colons:
            with suppress(ValueError):
                names.add(syntax.set_name(name)[1])
    return names


def repeated(first: Member, second: Member, line: int) -> Fault:
    both = f", as {first} and {second}" if first != second else ""
    return Fault(line, f"{SCOPED_LIST}: the primary key {second.name} is listed twice{both}")


def listed_members(
    found: list[Attribute], *lists: str, remarks: list[Fault] | None = None
) -> Iterator[tuple[Member, int]]:
    """The items of these attributes of a set that can be read, each with its line."""
    if remarks is None:
        remarks = []
    for attribute in found:
        for word, line in words(attribute) if (name := attribute[0]) in lists else ():
            try:
                item = syntax.member(word)
            except ValueError as error:
                remarks.append(OddItem(line, f"{name}: {error}"))
                continue
            if reason := _misplaced(item, found[0][0], name):
                remarks.append(OddItem(line, f"{name}: {quoted(word)} {reason}"))
                continue
            if item.kind == syntax.PREFIX and syntax.padded(word):
                remarks.append(_padding(word, item, name, line))
            yield item, line


def _misplaced(item: Member, rpsl_class: str, attribute: str) -> str | None:
    if rpsl_class == AS_SET and (item.operator or item.kind not in (ASN, AS_SET)):
        return "cannot be in an as-set, which holds AS numbers and as-sets with no range"
    if attribute != SCOPED_LIST:
        return f"names a registry, which only {SCOPED_LIST} may" if item.registry else None
    if item.kind in SET_CLASSES and not item.registry:
        return f"needs its registry, as in RIPE::{item.name}"
    if item.operator and item.kind not in (syntax.PREFIX, ROUTE_SET):
        return "has a range, which here only a prefix or a route-set takes"
    return None
