"""Splits RPSL text into objects and their attributes. A dump is read as a stream."""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from orchestrator.errors import InvalidFile, Problem
from orchestrator.protocols.irr.syntax import quoted
from orchestrator.textfile import wide_encoding

MAX_OBJECT = 32 * 2**20

_NAME = re.compile(r"[A-Za-z][\w-]*", re.ASCII)
_STARTS_OBJECT = re.compile(
    r"((as|route|filter|peering|rtr)-set|route6?|aut-num|mntner|person|role|inet6?num|inet-rtr)"
    r"[ \t]*:",
    re.IGNORECASE,
)
_BLANKS = " \t\xa0"


class Paragraph(NamedTuple):
    """The text of one object, and the number of its first line."""

    line: int
    text: str


class Fault(ValueError):
    """What is wrong with one object, and the line in its file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class OddItem(Fault):
    """An item of a list that cannot be read. Its object can be used without it."""


class Doubt(Fault):
    """Something that is read as we think it was meant, and that deserves a warning."""


# The name in lower case, the value without comments, and the line. A value keeps its line breaks.
Attribute = tuple[str, str, int]


def paragraphs(lines: Iterable[str]) -> Iterator[Paragraph]:
    held: list[str] = []
    start = size = 0
    for number, line in enumerate(lines, 1):
        if held and line != "\n":
            # A line of spaces is a continuation by the RFC, yet people part objects with one.
            if not (held[-1].isspace() and (line[0] in "#%" or _STARTS_OBJECT.match(line))):
                held.append(line)
                if (size := size + len(line)) > MAX_OBJECT:
                    raise Fault(start, f"an object is over the limit of {MAX_OBJECT >> 20} MiB")
                continue
            if line[0] in "#%":
                held.append(" \n")
                continue
        if held:
            yield _paragraph(start, held)
        # Files that were joined keep their marks, and some dumps end in a word or a Ctrl-Z.
        line = line.lstrip("\ufeff")
        if len(line) > MAX_OBJECT:
            raise Fault(number, f"a line is over the limit of {MAX_OBJECT >> 20} MiB")
        bare = line.strip()
        held = [] if bare in ("", "EOF", "\x1a") or bare[0] in "#%" else [line]
        start, size = number, len(line)
    if held:
        yield _paragraph(start, held)


def _paragraph(start: int, lines: list[str]) -> Paragraph:
    text = "".join(lines).removesuffix("\x1a").rstrip()
    if not text.isascii():
        # One dump mixes both encodings, so each object is judged alone.
        try:
            text.encode()
        except UnicodeEncodeError:
            text = text.encode(errors="surrogateescape").decode("latin-1")
    return Paragraph(start, text)


def paragraphs_in(text: str) -> Iterator[Paragraph]:
    return paragraphs(io.StringIO(text, newline=None))


def read_paragraphs(path: str) -> Iterator[Paragraph]:
    """From plain or gzipped text. A file that cannot be read to its end raises InvalidFile."""
    line = 0
    try:
        with open(path, "rb") as raw:
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            wide = wide_encoding(head := stream.peek(512)[:512])
            if head.startswith((b"BZh", b"\xfd7zXZ", b"PK\3\4", b"\x28\xb5\x2f\xfd")):
                raise ValueError("this is packed, and not by gzip; unpack it first")
            if not wide and b"\0" in head[:16]:
                raise ValueError("this is not a text file")
            errors = "strict" if wide else "surrogateescape"
            with io.TextIOWrapper(stream, wide or "utf-8", errors) as text:
                yield from paragraphs(iter(partial(text.readline, MAX_OBJECT + 1), ""))
        return
    except (EOFError, zlib.error, gzip.BadGzipFile):
        message = "the gzip data is damaged or cut short"
    except UnicodeError:
        message = "the UTF-16 or UTF-32 text is damaged or cut short"
    except OSError as error:
        message = error.strerror or str(error)
    except ValueError as error:
        line, message = getattr(error, "line", 0), str(error)
    raise InvalidFile([Problem(path, line, "", message)])


_spellings: dict[str, str] = {}


def _attribute_name(written: str) -> str | None:
    if not _NAME.fullmatch(name := written.rstrip(_BLANKS)):
        return None
    if len(_spellings) < 1000:
        _spellings[written] = name.lower()
    return name.lower()


def attributes(paragraph: Paragraph) -> list[Attribute]:
    found: list[Attribute] = []
    continued: dict[int, list[str]] = {}
    for number, line in enumerate(paragraph.text.split("\n"), paragraph.line):
        if "#" in line:
            line = line.partition("#")[0]
        written, colon, value = line.partition(":")
        if colon and (name := _spellings.get(written) or _attribute_name(written)):
            found.append((name, value, number))
        elif found and (not line or line[0] in _BLANKS + "+%"):
            continued.setdefault(len(found) - 1, []).append("" if line[:1] == "%" else line[1:])
        else:
            advice = "a continuation starts with a space, a tab or +"
            if not found:
                advice = "an object starts with its class, in the first column"
            raise Fault(number, f'{quoted(line)} is not "attribute: value"; {advice}')
    for index, more in continued.items():
        name, value, number = found[index]
        found[index] = name, "\n".join([value, *more]), number
    return found


def words(attribute: Attribute) -> Iterator[tuple[str, int]]:
    """Each item of a list, with its line. Registries let spaces stand for commas."""
    for number, line in enumerate(attribute[1].split("\n"), attribute[2]):
        for word in line.replace(",", " ").split():
            yield word, number
