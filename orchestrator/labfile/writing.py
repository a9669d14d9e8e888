"""Plain values to YAML that `document` reads back as the same values."""

import io
import os
from collections.abc import Iterator, Mapping
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.tag import Tag

from orchestrator.errors import InvalidFile, Problem
from orchestrator.labfile.document import (
    MAX_DEPTH,
    MAX_VALUES,
    Document,
    Place,
    parse_document,
    scalar,
    show_place,
)

NESTED = (Mapping, list, tuple)
# A mapping or list of plain values stands on one line if it is about this short.
SHORT = 70


def _refusal(file: str, place: Place, message: str) -> InvalidFile:
    return InvalidFile([Problem(file, 0, show_place(place), message)])


def _scalar(value: Any, file: str, place: Place) -> Any:
    style = None
    if value is None or isinstance(value, bool):
        text = {None: "null", True: "true", False: "false"}[value]
    elif isinstance(value, int | float):
        text = str(value)
    elif isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if not isinstance(scalar(text), str) or not text.replace("\n", "").isprintable():
            style = '"'
        elif "\n" in text:
            style = "|"
        elif text.startswith((":", "?")):
            style = "'"  # The emitter leaves it bare inside { }, where the parser refuses it.
    else:
        raise _refusal(file, place, f"a lab cannot hold a value of type {type(value).__name__}")
    # The tag is implicit, and so is never written.
    return events.ScalarEvent(None, Tag(suffix="!"), (True, True), text, style=style)


def _events(value: Any, file: str, place: Place) -> Iterator[Any]:
    if len(place) > MAX_DEPTH:
        raise _refusal(file, place[:1], f"nested deeper than the limit of {MAX_DEPTH} levels")
    if not isinstance(value, NESTED):
        yield _scalar(value, file, place)
        return
    items = list(value.values() if isinstance(value, Mapping) else value)
    is_flat = len(place) > 1 and not any(isinstance(item, NESTED) for item in items)
    one_line = is_flat and len(str(value)) <= SHORT
    if isinstance(value, Mapping):
        yield events.MappingStartEvent(None, None, True, flow_style=one_line)
        for key, item in value.items():
            yield _scalar(key, file, place)
            yield from _events(item, file, (*place, str(key)))
        yield events.MappingEndEvent()
    else:
        yield events.SequenceStartEvent(None, None, True, flow_style=one_line)
        for index, item in enumerate(items):
            yield from _events(item, file, (*place, index))
        yield events.SequenceEndEvent()


def yaml_text(data: Mapping[str, Any], file: str = "") -> str:
    """`file` names the data in an error."""
    found = [events.StreamStartEvent(), events.DocumentStartEvent()]
    for event in _events(data, file, ()):
        found.append(event)
        # A value takes three events at most: its key, its start and its end.
        if len(found) > 3 * MAX_VALUES:
            raise _refusal(file, (), f"more than {MAX_VALUES:,} values")
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 1 << 30
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.emit([*found, events.DocumentEndEvent(), events.StreamEndEvent()], text)
    return text.getvalue()


def document_of(data: Mapping[str, Any], file: str) -> Document:
    """A mapping under the rules and limits of a file. Its problems have no lines."""
    text = yaml_text(data, file)
    try:
        document = parse_document(text, file)
        document.raise_problems()
    except InvalidFile as error:
        raise InvalidFile(problem._replace(line=0) for problem in error.problems) from None
    document.lines = dict.fromkeys(document.lines, 0)
    return document
