"""Text files as people really save them."""

import codecs
import stat
from pathlib import Path

from orchestrator.errors import InvalidFile, Problem

MAX_BYTES = 4 * 1024 * 1024

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def decode(raw: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16, UTF-32 or Latin-1. Raises ValueError."""
    if encoding := wide_encoding(raw[:4]):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            raise ValueError(f"the {encoding.upper()} text is damaged or cut short") from None
    else:
        raw = raw.removeprefix(codecs.BOM_UTF8)
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise ValueError("this is a folder, not a file")
        with path.open("rb") as file:
            raw = file.read(limit + 1)
        if len(raw) > limit:
            raise ValueError(f"the file is larger than the limit of {limit // 2**20} MiB")
        return decode(raw)
    except OSError as error:
        raise InvalidFile([Problem(str(path), 0, "", error.strerror or str(error))]) from None
    except ValueError as error:
        raise InvalidFile([Problem(str(path), 0, "", str(error))]) from None
