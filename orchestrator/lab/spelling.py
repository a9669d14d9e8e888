"""Numbers that keep their spelling, so that `49.0010` or `0x10` is intact where it is text."""

from collections.abc import Iterator
from dataclasses import is_dataclass
from typing import Any

from orchestrator.jsonable import fields_of

# The keys that lead to each such number, and then its spelling.
Spellings = list[list[Any]]


class _Spelt:
    spelling: str

    def __str__(self) -> str:
        return self.spelling


class _SpeltInt(_Spelt, int):
    pass


class _SpeltFloat(_Spelt, float):
    pass


def spelt(text: str) -> float:
    """The number that the text stands for. `str` gives the text back."""
    number: float
    try:
        number = int(text, 0)
    except ValueError:
        number = float(text)
    if str(number) == text:
        return number
    found = _SpeltInt(number) if isinstance(number, int) else _SpeltFloat(number)
    found.spelling = text
    return found


def spellings_in(value: Any) -> Iterator[list[Any]]:
    """What JSON would lose of a value."""
    if isinstance(value, _Spelt):
        yield [value.spelling]
    elif isinstance(value, list | dict):
        for key, item in enumerate(value) if isinstance(value, list) else value.items():
            if not isinstance(item, str):
                yield from ([key, *rest] for rest in spellings_in(item))
    elif is_dataclass(value):
        yield from spellings_in(fields_of(value))


def respell(root: Any, spellings: Spellings) -> None:
    """Gives numbers their spellings back. One that a program has changed since is left alone."""
    for *path, key, text in spellings:
        try:
            owner = vars(root)
            for step in path:
                owner = vars(owner[step]) if is_dataclass(owner[step]) else owner[step]
            if owner[key] == (number := spelt(text)):
                owner[key] = number
        except LookupError:
            continue
