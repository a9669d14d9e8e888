"""Holds expectations against metrics, and command checks against their recorded outcomes."""

import math

from orchestrator.jsonable import Json
from orchestrator.lab.commands import command_text
from orchestrator.lab.matching import is_undecided, mismatch
from orchestrator.lab.model import CommandCheck, Expectation
from orchestrator.measure.result import Check
from orchestrator.plugins.meter import Missing, Value

KEPT_OUTPUT = 2000


def check_metric(expectation: Expectation, value: Value) -> Check:
    check = Check(expectation.metric, expectation.equals, expectation.min, expectation.max)
    if isinstance(value, Missing):
        check.reason = value.reason
    else:
        check.value, check.passed = value, _holds(expectation, value)
    return check


def _same(a: float, b: float) -> bool:
    """Equal but for rounding: a lab file's numbers keep 12 decimals."""
    return math.isclose(a, b, rel_tol=1e-13, abs_tol=1e-12)


def _holds(expectation: Expectation, value: float | str) -> bool:
    equals, least, most = expectation.equals, expectation.min, expectation.max
    if isinstance(value, str):
        # A name made of digits was read from the lab file as a number.
        return value == (f"{equals:.15g}" if isinstance(equals, int | float) else equals)
    if equals is not None:
        return not isinstance(equals, str) and _same(value, equals)
    above = least is None or value > least or _same(value, least)
    return above and (most is None or value < most or _same(value, most))


def unfinished_event(name: str, text: str) -> Check:
    advice = 'give the lab a longer "duration", or a command that may run on "may_fail: true"'
    return Check(name, command=text, reason=f"it had not ended with the run; {advice}")


def check_command(wanted: CommandCheck, outcome: Json | None) -> Check:
    check = Check(wanted.name, command=f"{wanted.node}: {command_text(wanted.argv)}")
    if outcome is None:
        check.reason = "the command never ran"
        return check
    if outcome.get("late"):
        check.reason = "the command did not end in time"
    else:
        check.reason = mismatch(wanted, outcome["status"], outcome["output"])
    check.passed = check.reason is None
    check.value = None if is_undecided(wanted, outcome["output"]) else int(check.passed)
    if not check.passed:
        check.output = outcome["output"][-KEPT_OUTPUT:]
    return check
