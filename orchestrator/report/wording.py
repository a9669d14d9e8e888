"""How every report words a result's parts."""

import re
import shlex

from orchestrator.measure.result import Check, Result

# What XML cannot hold, and what would drive a terminal.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# For results that were stored before they listed their units.
_UNITS_BY_NAME = {
    re.compile(r"[^.]+\.(latency\.p\d+|jitter|convergence\.[^.]+)"): "seconds",
    re.compile(r"[^.]+\.delivery"): "ratio",
    re.compile(r"control\.bytes"): "bytes",
}
# Each unit's multiples, from the greatest.
_MULTIPLES = {
    "seconds": {" s": 1, " ms": 1e-3},
    "ratio": {"%": 0.01},
    "bytes": {" GB": 1e9, " MB": 1e6, " kB": 1e3, " B": 1},
    "bits/s": {" Gbit/s": 1e9, " Mbit/s": 1e6, " kbit/s": 1e3, " bit/s": 1},
}


def printable(text: str) -> str:
    """Unprintable characters become escapes such as `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def title(result: Result) -> str:
    return f"{result.lab} ({result.case})" if result.case else result.lab


def verdict(result: Result) -> str:
    if result.status != "complete":
        return "INCOMPLETE"
    return "PASSED" if result.passed else "FAILED"


def checks_held(result: Result) -> str:
    if not (total := len(result.checks)):
        return "no expectations"
    noun = "expectations" if total > 1 else "expectation"
    return f"{total - len(result.failures)} of {total} {noun} held"


def replay_command(result: Result, folder: str) -> str:
    return f"netrig replay {shlex.quote(folder)} {result.replay_options}"


def setting(result: Result) -> str:
    # A lab that is still up, or was killed, has no wall time on record.
    wall = f" in {result.wall_seconds:.1f} s" if result.wall_seconds else ""
    system = "" if result.system == "host" else f"{result.system}, "
    return (
        f"{result.lab_seconds:.1f} s of lab time{wall}; {result.kernel} kernel, "
        f"{system}{result.runtime}, {result.clock} clock, seed {result.seed}"
        f"{', repeatable' if result.repeatable else ''}"
    )


def is_pair_count(metric: str) -> bool:
    """A lab has one for each two neighbours, which is too many to show."""
    return metric.split(".")[1:2] == ["frames"]


def is_control_part(metric: str) -> bool:
    """A count for one protocol or message type. A result leaves it out where it is 0."""
    return metric.startswith("control.") and metric.count(".") > 1


def is_detail(metric: str) -> bool:
    """Summaries show it only if an expectation names it."""
    return is_pair_count(metric) or is_control_part(metric)


def quantity(
    metric: str,
    value: float | str | None,
    digits: int = 4,
    unit: str | None = None,
    beside: float | None = None,
) -> str:
    """A value in its unit. With `beside`, it takes the same multiple as that value does."""
    if value is None or isinstance(value, str):
        return "no value" if value is None else value
    unit = unit or next((u for name, u in _UNITS_BY_NAME.items() if name.fullmatch(metric)), "")
    symbol, factor = _multiple(unit, abs(beside or value))
    shown = _number(value / factor, digits)
    # One packet lost among many must not read as none.
    if unit == "ratio" and shown == "100":
        shown = _number(value / factor, 10)
    return shown + symbol


def _multiple(unit: str, size: float) -> tuple[str, float]:
    multiples = list(_MULTIPLES.get(unit, {"": 1}).items())
    return next((each for each in multiples if each[1] <= (size or 1)), multiples[-1])


def _of_check(check: Check, value: float | str | None, digits: int = 4) -> str:
    return quantity(check.metric, value, digits, check.unit)


def _number(value: float, digits: int) -> str:
    whole = value == int(value) or abs(value) >= 10**digits - 1
    return str(round(value)) if whole else f"{value:.{digits}g}"


def expected(check: Check) -> str:
    if check.command is not None:
        return check.command
    if check.equals is not None:
        return _of_check(check, check.equals, 12)
    least, most = (_of_check(check, bound, 12) for bound in (check.min, check.max))
    if check.min is not None and check.max is not None:
        return f"{least} to {most}"
    return f"at most {most}" if check.min is None else f"at least {least}"


def measured(check: Check) -> str:
    if check.command is not None and check.value is not None:
        return "matched" if check.passed else "no match"
    shown = _of_check(check, check.value)
    bounds = (_of_check(check, bound) for bound in (check.equals, check.min, check.max))
    # A near miss must not read as the bound itself.
    return _of_check(check, check.value, 12) if not check.passed and shown in bounds else shown


def complaint(check: Check) -> str:
    """Why a check failed, in one line."""
    if check.command is not None:
        return f"{check.command}: {check.reason}"
    because = f": {check.reason}" if check.reason else ""
    return f"expected {expected(check)}, got {measured(check)}{because}"
