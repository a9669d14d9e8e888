"""How well a frame crosses a distance: the field's disk and log-distance models."""

import math
from random import Random
from typing import NamedTuple

from orchestrator.lab.field import RadioField

DISK, LOG_DISTANCE, TRACE = "disk", "log-distance", "trace"
# The margin in dB at which the reception curve has fallen to 1%. Below it nothing is heard.
FAINTEST = -math.log(99)
# The model holds from its reference distance outwards.
NEAREST = 1.0
# Keeps a node that is exactly at the range in range, whatever floats make of its distance.
ROUNDING = 1e-9


class Signal(NamedTuple):
    """What one radio gets from another. With a rate of 0 it only interferes."""

    # The share of frames that arrive if no other overlaps them.
    rate: float
    # In dB, to compare with other signals at the same receiver.
    power: float = 0.0


class Disk:
    def __init__(self, field: RadioField) -> None:
        self._field = field

    def range(self, a: str, b: str) -> float:
        """The greatest distance at which these two hear each other."""
        return self._field.range

    def usable(self, a: str, b: str, distance: float) -> bool:
        """Whether the two get at least half as many frames as they would side by side."""
        return distance <= self._field.range

    def signal(self, a: str, b: str, distance: float) -> Signal | None:
        if distance <= self._field.range + ROUNDING:
            return Signal(self._field.delivery)
        return Signal(0.0) if distance <= self._field.interference else None


class LogDistance:
    """Each pair has its own shadowing, which is the same both ways and for the whole run."""

    def __init__(self, field: RadioField, seed: int) -> None:
        self._field, self._seed = field, seed
        self._margins: dict[tuple[str, str], float] = {}

    def _margin_at_one_metre(self, a: str, b: str) -> float:
        field, pair = self._field, (min(a, b), max(a, b))
        if pair not in self._margins:
            shadow = Random(f"{self._seed}/shadowing/{pair[0]}/{pair[1]}").gauss(0, field.shadowing)
            self._margins[pair] = 10 * field.exponent * math.log10(field.range) + shadow
        return self._margins[pair]

    def range(self, a: str, b: str) -> float:
        spare = self._margin_at_one_metre(a, b) - FAINTEST
        return math.pow(10, spare / (10 * self._field.exponent))

    def _margin(self, a: str, b: str, distance: float) -> float:
        """In dB, above the power at which half the frames arrive."""
        loss = 10 * self._field.exponent * math.log10(max(distance, NEAREST))
        return self._margin_at_one_metre(a, b) - loss

    def usable(self, a: str, b: str, distance: float) -> bool:
        return self._margin(a, b, distance) >= 0

    def signal(self, a: str, b: str, distance: float) -> Signal | None:
        if (margin := self._margin(a, b, distance)) < FAINTEST:
            return None
        return Signal(round(self._field.delivery / (1 + math.exp(-margin)), 6), margin)


def model_of(field: RadioField, seed: int) -> Disk | LogDistance:
    """For a field that has no trace."""
    return Disk(field) if field.model == DISK else LogDistance(field, seed)
