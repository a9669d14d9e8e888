"""Refuses conditions on a command's output that every output meets, or that none does."""

import re
from collections.abc import Iterator
from typing import Any

from orchestrator.jsonable import Json
from orchestrator.lab.keys import CommandCheckKeys
from orchestrator.lab.refusal import Refusal
from orchestrator.labfile.document import Place

TEXTS = ("contains", "lacks", "matches")
KEYS = (*TEXTS, "json")

# What makes a pattern depend on the text around its match.
_ASSERTION = re.compile(r"[$^]|\\[AZzbB]|\(\?<?[=!]")
_ANY_LINE = re.compile(r"\^|\$|\^?\.\*\$?")


def objections(body: Json, keys: CommandCheckKeys) -> Iterator[Refusal]:
    for key in KEYS:
        if key in body and body[key] in (None, ""):
            advice = "put quotes around a text that is null or starts with #"
            yield Refusal(f"this condition is empty; {advice}", key)
    if keys.json_subset in ({}, []):
        advice = r"for an empty one, write matches: '\A\s*[\[{]\s*[\]}]\s*\Z'"
        kind = "list" if keys.json_subset == [] else "object"
        yield Refusal(f"every JSON {kind} holds this; {advice}", "json")
    if keys.matches and _matches_everything(keys.matches):
        yield Refusal("every output matches this, so it tests nothing", "matches")
    if keys.contains and keys.lacks and keys.lacks in keys.contains:
        yield Refusal('this is a part of "contains", so the check can never hold', "lacks")
    if keys.status > 255:
        yield Refusal("no command exits with a status above 255", "status")


def _matches_everything(pattern: str) -> bool:
    if _ASSERTION.search(pattern):
        return bool(_ANY_LINE.fullmatch(pattern))
    return bool(re.search(pattern, ""))


def open_objects(wanted: Any, place: Place) -> Iterator[Place]:
    """The keys whose value is `{}`, which reads as "empty" and matches any object."""
    if isinstance(wanted, dict | list):
        for key, item in wanted.items() if isinstance(wanted, dict) else enumerate(wanted):
            if item == {} and isinstance(wanted, dict):
                yield (*place, key)
            yield from open_objects(item, (*place, key))
