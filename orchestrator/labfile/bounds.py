"""Reads a value or a bound in its metric's unit, and refuses one that can never hold."""

import math
from typing import Any

from orchestrator.lab import names, units
from orchestrator.lab.model import Expectation
from orchestrator.lab.refusal import Refusal

# The greatest value in each unit that starts at 0.
_GREATEST = {"ratio": 1, "count": math.inf, "bytes": math.inf, "bits/s": math.inf}
ALWAYS_MET = "every value meets this bound, so it shows only that the metric has one"


def expectation(metric: str, unit: str | None, body: Any) -> Expectation:
    """Only the unit tells whether `010` is a node's name or the number ten."""
    if unit == "text":
        if isinstance(body, dict):
            raise ValueError("this metric is text, so give a value and not min or max")
        return Expectation(metric, names.as_text(body))
    if not isinstance(body, dict):
        equals = _number(int(body) if isinstance(body, bool) else body, unit)
        if unit == "count" and equals != int(equals):
            raise ValueError(f"a count is whole, so it is never {body}")
        return Expectation(metric, equals)
    found = Expectation(metric)
    for key, written in body.items():
        try:
            setattr(found, key, _number(written, unit))
        except ValueError as error:
            raise Refusal(str(error), key) from None
    if found.min is not None and found.max is not None:
        if found.min > found.max:
            raise ValueError("min is above max, so this can never hold")
        if unit == "count" and math.ceil(found.min) > found.max:
            raise ValueError("no whole number lies between min and max, so this can never hold")
    return found


def _number(written: Any, unit: str | None) -> float:
    number = units.bound_in(unit, written)
    if unit == "ratio":
        units.ratio(written)
    elif unit in _GREATEST and number < 0:
        raise ValueError(f'this metric is never below 0, as "{written}" is')
    return number


def cannot_fail(wanted: Expectation, unit: str | None) -> bool:
    """A time is not among these: `min: 0` on convergence asks that the flow comes back."""
    if unit is None or unit not in _GREATEST or wanted.equals is not None:
        return False
    return not wanted.min and (wanted.max is None or wanted.max >= _GREATEST[unit])
