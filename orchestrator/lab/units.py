"""Quantities as people write them: `100 ms`, `0,5%`, `1/5s`, `10 Mbit`."""

import math
import re
from typing import NamedTuple

MAX_SECONDS = 30 * 86400
MAX_PACKET_RATE = 50_000

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s]*)\s*")
_SECONDS = {"": 1, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1}
_SECONDS |= {"m": 60, "min": 60, "h": 3600}
_RATIOS = {"": 1, "%": 0.01}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_BITS = {p + unit: n for p, n in _PREFIXES.items() for unit in ("", "bit", "bit/s", "bps")}
_BYTES = {"b": 1, "kb": 1e3, "mb": 1e6, "kib": 1024, "mib": 2**20, "gb": 1e9, "gib": 2**30}
# By a metric's unit: the suffixes of its bounds, and what it is in words.
_BOUNDS: dict[str | None, tuple[dict[str, float], str]] = {
    "seconds": (_SECONDS, "a time, such as 5s or 100ms"),
    "ratio": (_RATIOS, "a ratio, such as 20% or 0.2"),
    "bytes": ({"": 1} | _BYTES, "a size, such as 500B, 10kB or 2MiB"),
    "bits/s": (_BITS, "a bit rate, such as 10Mbit"),
    "count": ({"": 1}, "a count, such as 100"),
    "number": ({"": 1}, "a plain number, such as 2.5"),
}


class _AmbiguousComma(ValueError):
    pass


def _quantity(value: object, units: dict[str, float], wanted: str) -> float:
    # A number's repr is decimal, however the file spelt it.
    text = value if isinstance(value, str) else repr(value)
    match = _QUANTITY.fullmatch(text) if len(text) <= 80 else None
    # Bps is bytes a second to most people, and a rate here is in bits.
    if match is None or match[2].lower() not in units or match[2].endswith("Bps"):
        raise ValueError(f'"{text[:80]}" is not {wanted}')
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        raise _AmbiguousComma(
            f'the comma in "{text}" could mean thousands or decimals; leave it out'
        )
    number = float(match[1].replace(",", ".")) * units[match[2].lower()]
    if not math.isfinite(number):
        raise ValueError(f'"{value}" is too large')
    return round(number, 12)


def seconds(value: object) -> float:
    number = _quantity(value, _SECONDS, "a time, such as 5s or 100ms")
    if not 0 <= number <= MAX_SECONDS:
        raise ValueError(f'"{value}" is not between 0 and 30 days')
    return number


def ratio(value: object) -> float:
    number = _quantity(value, _RATIOS, "a ratio, such as 20% or 0.2")
    if not 0 <= number <= 1:
        hint = f' (did you mean "{value}%"?)' if 1 < number <= 100 and "%" not in str(value) else ""
        raise ValueError(f'"{value}" is not between 0% and 100%{hint}')
    return number


def bits_per_second(value: object) -> float:
    number = _quantity(value, _BITS, "a bit rate, such as 10Mbit")
    if not 0 <= number <= 1e12:
        raise ValueError(f'"{value}" is not between 0 and 1000Gbit')
    return number


def packets_per_second(value: object) -> float:
    count, _, period = str(value).partition("/")
    period = period.strip() or "s"
    try:
        span = seconds(period if period[0].isdigit() else f"1{period}")
        number = _quantity(count, {"": 1, "pps": 1, "k": 1e3}, "") / span
    except _AmbiguousComma:
        raise
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f'"{str(value)[:80]}" is not a packet rate, such as 100/s or 1/5s'
        ) from None
    if not 0 < number <= MAX_PACKET_RATE:
        raise ValueError(f'"{value}" is not above 0 and at most 50000/s')
    return number


def metres(value: object) -> float:
    number = _quantity(value, {"": 1, "m": 1, "cm": 0.01, "km": 1e3}, "a distance, such as 30m")
    if abs(number) > 1e7:
        raise ValueError(f'"{value}" is beyond the limit of 10000km')
    return number


def speed(value: object) -> float:
    """In metres a second."""
    number = _quantity(value, {"": 1, "m/s": 1, "km/h": 1 / 3.6}, "a speed, such as 2m/s")
    if not 0 < number <= 1000:
        raise ValueError(f'"{value}" is not above 0 and at most 1000m/s')
    return number


def decibels(value: object) -> float:
    return _quantity(value, {"": 1, "db": 1, "dbm": 1}, "in decibels, such as 4dB or -92dBm")


class Pace(NamedTuple):
    """So many packets a second, or so many bits of payload."""

    amount: float
    in_bits: bool = False


def pace(value: object) -> Pace:
    if not re.search("(?i)bit|bps", str(value)):
        return Pace(packets_per_second(value))
    if not (bits := bits_per_second(value)):
        raise ValueError(f'"{value}" is not above 0')
    return Pace(bits, in_bits=True)


def bound(value: object) -> float:
    """A limit on a metric: a plain number, a time, a percentage or a size in bytes."""
    return bound_in(None, value)


def bound_in(unit: str | None, value: object) -> float:
    """A limit on a metric that has this unit. One with no known unit takes any."""
    if unit not in _BOUNDS:
        number = _quantity(value, _SECONDS | _RATIOS | _BYTES, "a number, time or percentage")
    elif unit == "count" and value == "0%":
        number = 0  # none is none, as a share or as a count
    else:
        suffixes, wanted = _BOUNDS[unit]
        number = _quantity(value, suffixes, f"in this metric's unit; give {wanted}")
    return int(number) if number == int(number) else number
