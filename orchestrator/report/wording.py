"""How every report words a result's parts."""

import re

from orchestrator.measure.result import Check, Result

# What XML cannot hold, and what would drive a terminal.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_TIME = re.compile(r"[^.]+\.(latency\.p\d+|jitter|convergence\.[^.]+)")
_RATIO = re.compile(r"[^.]+\.delivery")


def printable(text: str) -> str:
    """Unprintable characters become escapes such as `\\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text.replace("\r\n", "\n"))


def title(result: Result) -> str:
    return f"{result.lab} ({result.case})" if result.case else result.lab


def verdict(result: Result) -> str:
    if result.status != "complete":
        return "INCOMPLETE"
    return "PASSED" if result.passed else "FAILED"


def tally(result: Result) -> str:
    if not (total := len(result.checks)):
        return "no expectations"
    return f"{total - len(result.failures)} of {total} expectation{'s' * (total > 1)} held"


def setting(result: Result) -> str:
    # A lab that is still up, or was killed, has no wall time on record.
    wall = f" in {result.wall_seconds:.1f} s" if result.wall_seconds else ""
    return (
        f"{result.lab_seconds:.1f} s of lab time{wall}; "
        f"{result.kernel} kernel, {result.runtime}, {result.clock} clock, seed {result.seed}"
    )


def is_pair_count(metric: str) -> bool:
    """A lab has one for each two neighbours, which is too many to show."""
    return metric.split(".")[1:2] == ["frames"]


def quantity(metric: str, value: float | str | None, digits: int = 4) -> str:
    """A value with its metric's unit."""
    if value is None or isinstance(value, str):
        return "no value" if value is None else value
    if _RATIO.fullmatch(metric):
        shown = _number(value * 100, digits)
        # One packet lost among many must not read as none.
        return f"{_number(value * 100, 10) if shown == '100' else shown}%"
    if _TIME.fullmatch(metric):
        small = 0 < abs(value) < 1
        return f"{_number(value * 1000, digits)} ms" if small else f"{_number(value, digits)} s"
    return _number(value, digits)


def _number(value: float, digits: int) -> str:
    whole = value == int(value) or abs(value) >= 10**digits - 1
    return str(round(value)) if whole else f"{value:.{digits}g}"


def expected(check: Check) -> str:
    if check.command is not None:
        return check.command
    if check.equals is not None:
        return quantity(check.metric, check.equals, 12)
    least, most = (quantity(check.metric, bound, 12) for bound in (check.min, check.max))
    if check.min is not None and check.max is not None:
        return f"{least} to {most}"
    return f"at most {most}" if check.min is None else f"at least {least}"


def measured(check: Check) -> str:
    if check.command is not None:
        return "matched" if check.passed else "no match"
    shown = quantity(check.metric, check.value)
    bounds = (quantity(check.metric, bound) for bound in (check.equals, check.min, check.max))
    # A near miss must not read as the bound itself.
    return (
        quantity(check.metric, check.value, 12) if not check.passed and shown in bounds else shown
    )


def complaint(check: Check) -> str:
    """Why a check failed, in one line."""
    if check.command is not None:
        return f"{check.command}: {check.reason}"
    because = f": {check.reason}" if check.reason else ""
    return f"expected {expected(check)}, got {measured(check)}{because}"
