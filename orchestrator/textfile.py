"""Text files as people really save them."""

import codecs
import os
import re
import stat
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from orchestrator.errors import InvalidFile, Problem

_UNWRITABLE = re.compile("[\0\ud800-\udfff]")

MAX_BYTES = 4 * 1024 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# An accented letter, a dash or an emoji in UTF-8. No Western text has these bytes side by side.
_SIGN_OF_UTF8 = rb"\A\xef\xbb\xbf|[\xc2-\xc5][\x80-\xbf]|(\xe2|\xf0\x9f)[\x80-\xbf]{2}"


class Undecodable(ValueError):
    """`before` is the text up to the fault."""

    def __init__(self, message: str, before: str) -> None:
        super().__init__(message)
        self.line = _line_after(before)


def _with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _line_after(text: str) -> int:
    return _with_lf(text).count("\n") + 1


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if a file's first bytes show it."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1:2] == head[3:4] == b"\0" and head[:1] != b"\0":
        return "utf-16-le"
    if head[:1] == head[2:3] == b"\0" and head[1:2] != b"\0":
        return "utf-16-be"
    return None


def decode(raw: bytes, on_guess: Callable[[int, str], None] = lambda line, word: None) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or Latin-1. Raises ValueError.

    Nothing tells Latin-1 from another code page, so `on_guess` hears of its first word in doubt.
    """
    encoding = wide_encoding(raw[:4])
    if not encoding and b"\0" in raw:
        raise ValueError("this is not a text file")
    try:
        text = raw.decode(encoding or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        before = raw[: error.start].decode(encoding or "utf-8", errors="replace")
        if encoding:
            message = f"the {encoding.upper()} text is damaged or cut short"
            raise Undecodable(message, before) from None
        if re.search(_SIGN_OF_UTF8, raw):
            message = f"byte 0x{raw[error.start]:02X} is damaged, or not UTF-8 as the rest is"
            raise Undecodable(f"{message}; type that character again", before) from None
        text = _as_western(raw)
        start = error.start - len(re.split(r"\s", text[: error.start][-20:])[-1])
        on_guess(_line_after(before), re.split(r"[ \t\r\n]", text[start : start + 40])[0])
    if "\0" in text:
        raise ValueError("this is not a text file")
    return _with_lf(text).removesuffix("\x1a")


def _as_western(raw: bytes) -> str:
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError as error:
        message = f"byte 0x{raw[error.start]:02X} is neither UTF-8 nor Windows-1252 (Latin-1)"
        before = raw[: error.start].decode("cp1252")
        raise Undecodable(f"{message}; save the file as UTF-8", before) from None


@cache
def _tell_of_guess(path: Path, line: int, word: str) -> None:
    """Once for each file, on stderr unless the program has set up logging."""
    import logging

    logging.getLogger(__name__).warning(
        "notice: %s:%d: this is not UTF-8, so it is read as Windows-1252 (Latin-1), which gives %r;"
        " if that is wrong, save the file as UTF-8",
        *(path, line, word),
    )


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise ValueError("this is a folder, not a file")
        with path.open("rb") as file:
            raw = file.read(limit + 1)
        if len(raw) > limit:
            raise ValueError(f"the file is larger than the limit of {limit // 2**20} MiB")
        return decode(raw, partial(_tell_of_guess, path))
    except OSError as error:
        raise InvalidFile([Problem(str(path), 0, "", error.strerror or str(error))]) from None
    except ValueError as error:
        line = error.line if isinstance(error, Undecodable) else 0
        raise InvalidFile([Problem(str(path), line, "", str(error))]) from None


def is_writable(text: str) -> bool:
    """Whether a file or a command's argument can hold this text."""
    return not _UNWRITABLE.search(text)


def tail(file: Path, count: int) -> str:
    """The last lines of a log that are not blank."""
    try:
        with file.open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 65536))
            lines = log.read().decode(errors="replace").splitlines()
    except OSError:
        return ""
    return "\n".join([line for line in lines if line.strip()][-count:])
