"""YAML to plain values, with the line of each and limits on size."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from orchestrator.errors import InvalidFile, Problem
from orchestrator.lab.spelling import spelt
from orchestrator.textfile import is_writable, read_text

MAX_FILE_BYTES = 1024 * 1024
MAX_DEPTH = 32
MAX_VALUES = 100_000
MAX_PROBLEMS = 100
# A long text counts as several values, so that aliases cannot multiply it without bound.
CHARACTERS_PER_VALUE = 100

Place = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})|0x[0-9a-fA-F]{1,32}")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]{0,30})\.[0-9]*|\.[0-9]+|[1-9](?=[eE]))([eE][-+]?\d\d?)?")


_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d[^,]*")


def scalar(text: str) -> Any:
    """The value of an unquoted scalar. Unlike plain YAML 1.2, `010` stays text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    return spelt(text) if _INTEGER.fullmatch(text) or _FLOAT.fullmatch(text) else text


def show_place(place: Place) -> str:
    parts = (f"[{p}]" if isinstance(p, int) else f".{p[:80]}" for p in place)
    return "".join(parts).removeprefix(".")


@dataclass
class Document:
    """A parsed file, and the problems that its readers have found so far."""

    file: str
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    # Where a node or a link was written that another file gave.
    origins: dict[Place, Problem] = field(default_factory=dict)
    # How each null and boolean was written. It is "" where a key has no value.
    words: dict[Place, str] = field(default_factory=dict)

    def is_blank(self, place: Place) -> bool:
        return self.words.get(place) == ""

    def copy_words(self, value: Any, old: Place, new: Place) -> None:
        """For a value that an alias, a merge or a param brings to another place."""
        if isinstance(value, dict | list):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                self.copy_words(item, (*old, key), (*new, key))
        elif old in self.words:
            self.words[new] = self.words[old]

    def problem(self, place: Place, message: str) -> Problem:
        if place[-1:] == (0,) and place not in self.lines:
            place = place[:-1]  # a single value that stands for a list of one
        known = place
        while known and known not in self.lines:
            known = known[:-1]
        problem = Problem(self.file, self.lines.get(known, 1), show_place(place), message)
        if place[:2] in self.origins and len(known) <= 2:
            detail = ": ".join(filter(None, [show_place(place[2:]), message]))
            problem = self.origins[place[:2]]._replace(message=detail)
        return problem

    def complain(self, place: Place, message: str) -> None:
        if (problem := self.problem(place, message)) not in self.problems:
            self.problems.append(problem)
        if len(self.problems) >= MAX_PROBLEMS:
            stop = Problem(self.file, 0, "", f"reading stopped after {MAX_PROBLEMS} problems")
            raise InvalidFile([stop, *self.problems])

    def raise_problems(self) -> None:
        if self.problems:
            raise InvalidFile(self.problems)


class _Builder:
    """Builds values from parser events, so that limits apply before the whole file is read."""

    def __init__(self, document: Document, text: str) -> None:
        self.document = document
        self.events = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Any, int, int, Place]] = {}
        self.values = 0
        self.deepest = 0

    def refuse(self, event: Any, message: str) -> InvalidFile:
        return InvalidFile([Problem(self.document.file, event.start_mark.line + 1, "", message)])

    def build(self) -> None:
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                if self.document.data is None:
                    self.document.lines.clear()
                    self.document.words.clear()
                    self.document.data = self.value(event, ())
                elif not isinstance(event, events.ScalarEvent) or event.value:
                    raise self.refuse(event, "a second YAML document starts here; keep one")

    def text(self, event: Any) -> str:
        text: str = event.value
        self.count(event, len(text) // CHARACTERS_PER_VALUE, 0)
        if event.style == '"' and not is_writable(text):
            # JSON writes a character past U+FFFF as two escapes.
            text = text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
            if not is_writable(text):
                raise self.refuse(event, "this escape is not a character that a lab can hold")
        return text

    def count(self, event: Any, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if self.values > MAX_VALUES:
            raise self.refuse(event, f"more than {MAX_VALUES:,} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise self.refuse(event, f"nested deeper than the limit of {MAX_DEPTH} levels")

    def value(self, event: Any, place: Place) -> Any:
        self.document.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f'no finished anchor "{event.anchor}" above this alias')
            value, size, height, origin = self.anchors[event.anchor]
            self.count(event, size, len(place) + height)
            self.document.copy_words(value, origin, place)
            return value
        before, outer_deepest, self.deepest = self.values, self.deepest, 0
        self.count(event, 1, len(place))
        if event.tag and not str(event.tag).endswith(":str"):
            raise self.refuse(
                event, "YAML tags are not supported; quote a value that starts with !"
            )
        if isinstance(event, events.ScalarEvent):
            value = self.text(event) if event.style or event.tag else scalar(self.text(event))
            if value is None or isinstance(value, bool):
                self.document.words[place] = event.value
        elif isinstance(event, events.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), events.SequenceEndEvent):
                value.append(self.value(item, (*place, len(value))))
        else:
            value = self.mapping(place)
        if event.anchor:
            height = self.deepest - len(place)
            self.anchors[event.anchor] = (value, self.values - before, height, place)
        self.deepest = max(self.deepest, outer_deepest)
        return value

    def mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        merged_from: dict[str, Place] = {}
        last_name, last = "", None
        while not isinstance(key := next(self.events), events.MappingEndEvent):
            if not isinstance(key, events.ScalarEvent):
                raise self.refuse(key, "a key must be plain text")
            name, start = self.text(key), next(self.events)
            if joined := _split_at_comma(last, key, start):
                own[last_name], last = joined, None
                continue
            last_name, last, inner = name, start, (*place, name)
            first_line = self.document.lines.get(inner)
            self.document.lines[inner] = key.start_mark.line + 1
            value = self.value(start, inner)
            if name == "<<":
                for index, source in enumerate(value if isinstance(value, list) else [value]):
                    if not isinstance(source, dict):
                        raise self.refuse(key, "<< merges mappings only")
                    merged = source | merged
                    origin = (*inner, index) if isinstance(value, list) else inner
                    merged_from = dict.fromkeys(source, origin) | merged_from
                continue
            if name in own:
                self.document.complain(inner, f"duplicate key, first given on line {first_line}")
            own[name] = value
        for name in merged.keys() - own.keys():
            self.document.copy_words(merged[name], (*merged_from[name], name), (*place, name))
        return merged | own


def _split_at_comma(before: Any, key: Any, value: Any) -> str | None:
    """YAML reads `{loss: 0,5%}` as `loss: 0` and a key `5%` with no value. This rejoins them."""
    plain = all(isinstance(e, events.ScalarEvent) and not e.style for e in (before, key, value))
    if not plain or value.value or key.start_mark.index != before.end_mark.index + 1:
        return None
    joined = f"{before.value},{key.value}"
    return joined if _DECIMAL_COMMA.fullmatch(joined) else None


def parse_document(text: str, file: str) -> Document:
    document = Document(file)
    # Web pages and word processors turn spaces into no-break spaces.
    text = text.replace("\xa0", " ")
    try:
        _Builder(document, re.sub(r"(?m)(?<![ \t])[ \t]+$", _trim_tabs, text)).build()
    except MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        message = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context and error.context_mark.line != line:
            message += f" ({error.context}, from line {error.context_mark.line + 1})"
        written = "".join(text.split("\n")[line : line + 1])
        if written.startswith("```"):
            message = "this line is a Markdown fence, not YAML; remove it"
        elif "\t" in written:
            message = "this line has a tab, which YAML does not allow; use spaces"
        raise InvalidFile([Problem(file, line + 1, "", message)]) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InvalidFile([Problem(file, line, "", "a control character is not allowed")]) from None
    except (YAMLError, ValueError, OverflowError, AssertionError) as error:
        raise InvalidFile([Problem(file, 0, "", f"not valid YAML: {error}")]) from None
    return document


def _trim_tabs(blanks: re.Match[str]) -> str:
    return blanks[0].replace("\t", "")


def read_document(path: Path) -> Document:
    return parse_document(read_text(path, MAX_FILE_BYTES), str(path))
