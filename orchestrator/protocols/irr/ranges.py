"""Range operators (RFC 2622, section 2), and how they combine."""

import re
from typing import NamedTuple

LONGEST = 128
_NUMERIC = re.compile(r"([0-9]{1,3})(?:-([0-9]{1,3}))?")


class Operator(NamedTuple):
    """One operator, or a chain of them.

    It turns a range that starts at length k into one from max(`floor`, k + `shift`) to `top`,
    and drops the range if k is above `reach`.
    """

    floor: int
    shift: int
    top: int
    reach: int

    def __str__(self) -> str:
        if (self.floor, self.top) == (0, LONGEST):
            return "^-" if self.shift else "^+"
        return _lengths(self.floor, self.top)

    @property
    def writable(self) -> bool:
        """Whether one RPSL operator says the same."""
        return self == parse_operator(str(self)[1:])

    def covers(self, other: "Operator") -> bool:
        starts_sooner = self.floor <= other.floor and self.shift <= other.shift
        return starts_sooner and self.top >= other.top and self.reach >= other.reach

    def around(self, inner: "Operator | None") -> "Operator | None":
        """This operator applied after `inner`. None if that leaves no prefix."""
        if inner is None:
            return self
        reach = min(inner.reach, self.reach - inner.shift)
        if reach < 0 or inner.floor > self.reach:
            return None
        floor = max(self.floor, inner.floor + self.shift) if inner.floor else self.floor
        return Operator(floor, self.shift + inner.shift, self.top, reach)

    def on(self, prefix: str) -> str | None:
        """The prefix range that it makes of a prefix, if any."""
        length = int(prefix.rpartition("/")[2])
        first, last = max(self.floor, length + self.shift), min(self.top, width_of(prefix))
        if length > self.reach or first > last:
            return None
        if (self.floor, self.top) == (0, LONGEST) and self.shift < 2:
            return f"{prefix}{self}"
        return prefix + _lengths(first, last)


def width_of(prefix: str) -> int:
    return LONGEST if ":" in prefix else 32


def _lengths(first: int, last: int) -> str:
    return f"^{first}" if first == last else f"^{first}-{last}"


def parse_operator(text: str) -> Operator:
    """From what follows the `^`."""
    if text in ("+", "-"):
        shift = int(text == "-")
        return Operator(0, shift, LONGEST, LONGEST - shift)
    if found := _NUMERIC.fullmatch(text):
        first, last = int(found[1]), int(found[2] or found[1])
        if first <= last <= LONGEST:
            return Operator(first, 0, last, last)
    raise ValueError(
        f"{('^' + text)[:20]!r} is not a range operator, such as ^+, ^-, ^24 or ^24-28"
    )
