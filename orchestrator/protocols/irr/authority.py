"""What an authoritative registry does with an object that is submitted to it."""

from collections.abc import Collection, Iterable, Iterator
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from orchestrator.errors import InvalidFile, Problem
from orchestrator.protocols.irr.database import Database, duplicate, parse_objects
from orchestrator.protocols.irr.objects import (
    OLD_LISTS,
    SCOPED_LIST,
    RpslObject,
    listed_members,
    parse_object,
    repeated,
)
from orchestrator.protocols.irr.reader import Fault, Paragraph, paragraphs_in
from orchestrator.protocols.irr.syntax import AS_SET, PREFIX, ROUTE_SET, SET_CLASSES, Member

_LISTS = (*OLD_LISTS, SCOPED_LIST, "mbrs-by-ref")
# By class, the attributes of membership that RFCs 2622 and 4012 and the draft do not give it.
_FOREIGN = {
    AS_SET: ("mp-members", "member-of"),
    ROUTE_SET: ("member-of",),
    "aut-num": _LISTS,
    "route": _LISTS,
    "route6": _LISTS,
}


class Reviewed(NamedTuple):
    """The object to store, why it cannot be, and the attribute that was generated for it."""

    stored: RpslObject
    problems: list[Problem]
    generated: str | None = None


def review(submitted: RpslObject, generate: bool = True) -> Reviewed:
    generated, stored = None, submitted
    if submitted.rpsl_class not in SET_CLASSES:
        return Reviewed(submitted, _problems(submitted, _foreign(submitted)))
    given = {name for name, _, _ in submitted.attributes}
    # Even an empty `members` is the user's own, and must be left alone.
    if generate and submitted.members and given.isdisjoint(OLD_LISTS):
        generated = "members" if submitted.rpsl_class == AS_SET else "mp-members"
        stored = _with_old_list(submitted, generated)
    faults = [*_foreign(submitted), *_faults(submitted, consistent=bool(generated))]
    return Reviewed(stored, _problems(submitted, faults), generated)


def _problems(submitted: RpslObject, faults: Iterable[Fault]) -> list[Problem]:
    return [Problem(submitted.file, fault.line, "", str(fault)) for fault in faults]


def _foreign(submitted: RpslObject) -> Iterator[Fault]:
    foreign = _FOREIGN.get(submitted.rpsl_class, (SCOPED_LIST,))
    # Most of a registry is routes with none of these, which need no second reading.
    text = submitted.text.lower()
    if not any(name in text for name in foreign):
        return
    for name, _, line in submitted.attributes:
        if name in foreign:
            yield Fault(line, f"{name}: the class {submitted.rpsl_class} has no such attribute")


def _with_old_list(submitted: RpslObject, attribute: str) -> RpslObject:
    lines = submitted.text.split("\n")
    place = next(line for name, _, line in submitted.attributes if name == SCOPED_LIST)
    added = [f"{attribute + ':':16}{item.unscoped}" for item in submitted.members]
    lines[place - submitted.line : place - submitted.line] = added
    return parse_object(Paragraph(submitted.line, "\n".join(lines)), submitted.file)


@lru_cache(1000)
def _misspelt(name: str) -> list[str]:
    return [] if name in _LISTS else get_close_matches(name, _LISTS, 1, 0.85)


def _faults(group: RpslObject, consistent: bool) -> Iterator[Fault]:
    found = group.attributes
    for name, _, line in found:
        for meant in _misspelt(name):
            yield Fault(line, f'{name}: no such attribute (did you mean "{meant}"?)')
    old = {item for item, _ in listed_members(found, "mp-members")}
    for item, line in listed_members(found, "members"):
        old.add(item)
        if item.kind == PREFIX and ":" in item.name:
            yield Fault(line, f"members: {item} is IPv6, so it belongs in mp-members")
    seen: set[Member] = set()
    lists = "members" if group.rpsl_class == AS_SET else "members or mp-members"
    for item, line in listed_members(found, SCOPED_LIST):
        if item in seen:
            yield repeated(item, item, line)
        elif not consistent and item.unscoped not in old:
            what = f"{item}, as {item.unscoped}," if item.registry else item
            yield Fault(line, f"{SCOPED_LIST}: {what} is not also in the {lists} of {group.name}")
        seen.add(item)


class Change(NamedTuple):
    reviewed: Reviewed
    deletes: bool


def read_changes(text: str, file: str = "") -> list[Change]:
    """Everything about a submission that needs no registry. Raises InvalidFile."""
    problems: list[Problem] = []
    changes, lines = [], dict[tuple[str, str, str], int]()
    try:
        objects = list(parse_objects(paragraphs_in(text), file, problems.append))
    except Fault as fault:
        raise InvalidFile([Problem(file, fault.line, "", str(fault))]) from None
    for new in objects:
        deletes = any(name == "delete" for name, _, _ in new.attributes)
        changes.append(Change(Reviewed(new, []) if deletes else review(new), deletes))
        problems += changes[-1].reviewed.problems
        first = lines.setdefault((new.registry, new.rpsl_class, new.key), new.line)
        if first != new.line:
            problems.append(duplicate(new, f"line {first}"))
    if problems or not changes:
        raise InvalidFile(problems or [Problem(file, 0, "", "there is no object")])
    return changes


def submit(database: Database, authoritative: Collection[str], text: str) -> list[str]:
    """Create, replace or delete all of the objects, or none. Returns a line for each."""
    changes, problems = read_changes(text, "submission"), []
    for (new, _, _), deletes in changes:
        if new.registry not in authoritative:
            message = f"source: this server is not authoritative for {new.registry}"
        elif deletes and not database.get(new.registry, new.rpsl_class, new.key):
            message = f"delete: there is no {new.rpsl_class} {new}"
        else:
            continue
        problems.append(Problem(new.file, new.line, "", message))
    if problems:
        raise InvalidFile(problems)
    return [_apply(database, change) for change in changes]


def _apply(database: Database, change: Change) -> str:
    new, _, generated = change.reviewed
    verb = "replaced" if database.add(new) else "created"
    if change.deletes:
        database.remove(new)
        verb = "deleted"
    note = f", with {generated} generated from {SCOPED_LIST}" if generated else ""
    return f"{verb} {new.rpsl_class} {new}{note}"
