"""Means and their intervals, by Student's t."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache


def t_tail(t: float, freedom: int) -> float:
    """The chance of a value above `t`, which is not negative. The series is exact."""
    angle = math.atan(t / math.sqrt(freedom))
    odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for power in range(odd, freedom - 1, 2):
        total += term
        term *= cosine**2 * (power + 1) / (power + 2)
    within = math.sin(angle) * total
    return (1 - ((angle + within) * 2 / math.pi if odd else within)) / 2


@cache
def t_bound(tail: float, freedom: int) -> float:
    """The value that is exceeded with this chance."""
    low, high = 0.0, 1e9
    while high - low > 1e-10 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if t_tail(middle, freedom) > tail else (low, middle)
    return high


@dataclass
class Estimate:
    """A metric over `count` runs. One run gives no deviation, and no 95% interval."""

    count: int
    mean: float
    deviation: float | None = None
    low: float | None = None
    high: float | None = None


def estimate(values: Sequence[float]) -> Estimate:
    count, mean = len(values), float(statistics.mean(values))
    if count == 1:
        return Estimate(count, mean)
    deviation = statistics.stdev(values)
    margin = t_bound(0.025, count - 1) * deviation / math.sqrt(count)
    return Estimate(count, mean, deviation, mean - margin, mean + margin)
