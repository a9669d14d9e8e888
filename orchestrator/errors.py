"""The failures that a user sees as a message and an exit status, never as a traceback."""

from collections.abc import Iterable
from typing import NamedTuple


def counted(number: int, noun: str) -> str:
    """Such as `1 node` or `2 nodes`."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


class NetrigError(Exception):
    """Base of every error that netrig reports."""

    exit_status = 3


class CannotRun(NetrigError):
    """The input is sound, but the lab could not run here."""


class BadInput(NetrigError):
    """A file or an argument is wrong."""

    exit_status = 2


class Problem(NamedTuple):
    """One fault in a file. A line of 0 means the file as a whole."""

    file: str
    line: int
    path: str
    message: str

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.path, self.message) if part)


class InvalidFile(BadInput):
    """Every fault found in a file, in line order."""

    SHOWN = 50

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=lambda p: (p.file, p.line))
        lines = [str(problem) for problem in self.problems[: self.SHOWN]]
        if len(self.problems) > self.SHOWN:
            lines.append(f"and {len(self.problems) - self.SHOWN} more")
        super().__init__("\n".join(lines))


def suggest(word: str, choices: Iterable[str]) -> str:
    """The tail of an error message: the nearest choice, or all of them if they are few."""
    from difflib import SequenceMatcher

    known = list(choices)
    # On a tie the later name wins, so that r5 in a lab of r1..r4 suggests r4.
    scored = [(SequenceMatcher(None, word.lower(), name.lower()).ratio(), name) for name in known]
    if scored and (best := max(scored))[0] >= 0.5:
        return f' (did you mean "{best[1]}"?)'
    if 0 < len(known) <= 20:
        return f" (choose from: {', '.join(known)})"
    return ""
