"""Finds the references that only source order settles, and what each choice changes."""

from collections.abc import Iterator
from typing import NamedTuple

from orchestrator.protocols.irr.objects import OLD_LISTS, RpslObject, listed_members
from orchestrator.protocols.irr.resolver import OverLimit, Resolver
from orchestrator.protocols.irr.syntax import SET_CLASSES, Member, in_order


class Rival(NamedTuple):
    """A set that lost to source order, and how its members and prefixes differ."""

    group: RpslObject
    adds: list[str]
    drops: list[str]
    # Why the two could not be compared.
    error: str | None = None


class Ambiguity(NamedTuple):
    referrer: RpslObject
    line: int
    reference: Member
    winner: RpslObject
    rivals: list[Rival]


def ambiguities(resolver: Resolver) -> Iterator[Ambiguity]:
    compared: dict[str, list[Rival]] = {}
    for referrer in resolver.database:
        if referrer.registry not in resolver.sources:
            continue
        references = (item for item in referrer.members if item.kind in SET_CLASSES)
        open_ones = {item for item in references if len(resolver.candidates(item)) > 1}
        for item, line in listed_members(referrer.attributes, *OLD_LISTS) if open_ones else ():
            if item in open_ones:
                open_ones.remove(item)
                winner, *losers = resolver.candidates(item)
                if item.name not in compared:
                    compared[item.name] = [_compare(resolver, winner, each) for each in losers]
                yield Ambiguity(referrer, line, item, winner, compared[item.name])


def _compare(resolver: Resolver, winner: RpslObject, loser: RpslObject) -> Rival:
    try:
        now, instead = _everything(resolver, winner), _everything(resolver, loser)
    except OverLimit as error:
        return Rival(loser, [], [], str(error))
    adds, drops = (sorted(sorted(only), key=in_order) for only in (instead - now, now - instead))
    return Rival(loser, adds, drops)


def _everything(resolver: Resolver, group: RpslObject) -> set[str]:
    found = resolver.expand(group)
    return {*resolver.members(group, found), *resolver.prefixes(group, found)}
