"""Names, and ranges of them such as `r1..r4`."""

import re

MAX_NODES = 5000

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,62}")
_INTERFACE = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,14}")
_RANGE = re.compile(r"([\w-]{0,63}?)(\d{1,9})\s*\.\.\s*(?:\1)?(\d{1,9})")


def as_text(value: object) -> str:
    """A scalar as YAML writes it."""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def name(value: object) -> str:
    """A name that is safe as a host name, a file name and a part of a metric's name."""
    text = as_text(value)
    if value is None:
        raise ValueError("the name is missing")
    if not _NAME.fullmatch(text) or "--" in text:
        raise ValueError(
            f'"{text[:80]}" is not a name: use up to 63 letters, digits, _ and single -'
        )
    return text


def interface_name(text: str) -> str:
    if not _INTERFACE.fullmatch(text) or text in ("lo", "all", "default"):
        raise ValueError(
            f'"{text[:80]}" cannot name an interface: use up to 15 letters, digits, _, . and -'
        )
    return text


def expand(value: object) -> list[str]:
    """The names in a name, a range, a comma-separated text or a list of those."""
    if isinstance(value, list):
        found: list[str] = []
        for item in value:
            found += expand(item)
            if len(found) > MAX_NODES:
                raise ValueError(f"more than the limit of {MAX_NODES} names")
        return found
    if not isinstance(value, str):
        return [name(value)]
    if "," in value:
        return expand(list(value.split(",")))
    text = value.strip()
    if ".." not in text:
        return [name(text)]
    match = _RANGE.fullmatch(text)
    if match is None or int(match[2]) > int(match[3]):
        raise ValueError(f'"{text[:80]}" is not a rising range, such as r1..r4')
    first, last = int(match[2]), int(match[3])
    if last - first >= MAX_NODES:
        raise ValueError(f'"{text}" holds more than the limit of {MAX_NODES} names')
    width = len(match[2]) if match[2].startswith("0") else 0
    return [name(f"{match[1]}{number:0{width}}") for number in range(first, last + 1)]


def listed(names: list[str], most: int = 6) -> str:
    """For a message, which stays short however many there are."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown
