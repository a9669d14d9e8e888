"""A result on a terminal or in a log. The verdict comes last, where the eye rests."""

import os
import sys
from collections.abc import Iterator
from typing import TextIO

from orchestrator.measure.result import Check, Result
from orchestrator.report import wording

MAX_METRICS = 30
MAX_CHECKS = 40
# A lab with expectations has said what matters, so a long list of other metrics is cut to these.
MAX_SUMMARY = 12
CHIEF = ("delivery", "goodput", "latency.p99")
OUTPUT_LINES = 8
PLAIN, BOLD, DIM, RED, GREEN, YELLOW = "", "1", "2", "31", "32", "33"
VERDICT_STYLES = {"PASSED": GREEN, "FAILED": RED, "INCOMPLETE": YELLOW}

# Pieces of text, each with its style.
Line = list[tuple[str, str]]


def print_result(result: Result, file: TextIO | None = None) -> None:
    """Coloured on a terminal, unless `NO_COLOR` is set."""
    file = file or sys.stdout
    coloured = file.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    lines = [*_metrics(result), *_checks(result), *_notices(result), *_verdict(result)]
    text = "".join(_render(line, coloured) for line in lines)
    encoding = getattr(file, "encoding", None) or "utf-8"
    file.write(text.encode(encoding, "backslashreplace").decode(encoding))
    file.flush()


def _render(line: Line, coloured: bool) -> str:
    pieces = ((wording.printable(text), style) for text, style in line)
    styled = (
        f"\x1b[{style}m{text}\x1b[0m" if coloured and style else text for text, style in pieces
    )
    return "".join(styled).rstrip() + "\n"


def _metrics(result: Result) -> Iterator[Line]:
    """Those that no check shows, without the counts for each pair of neighbours or protocol."""
    checked = {check.metric for check in result.checks}
    main = [n for n in result.metrics if n not in checked and not wording.is_detail(n)]
    shown = main[:MAX_METRICS]
    if result.checks and len(main) > MAX_SUMMARY:
        shown = _summary(result, main)
    if not shown or len(result.missing) == len(result.metrics):
        return
    yield [("Metrics", BOLD)]
    width = max(map(len, shown))
    for name in shown:
        value = wording.quantity(name, result.metrics[name], unit=result.units.get(name))
        reason = f": {result.missing[name]}" if name in result.missing else ""
        yield [(f"  {name:{width}}  ", PLAIN), (value + reason, DIM if reason else PLAIN)]
    if len(main) > len(shown):
        yield [(f"  and {len(main) - len(shown)} more in result.json", DIM)]
    yield []


def _summary(result: Result, names: list[str]) -> list[str]:
    """The chief figures of all flows together, and then of each."""
    chief = [name for name in names if name.partition(".")[2] in CHIEF]
    totals = [name for name in chief if name.startswith("flows.")]
    own = [name for name in chief if name not in totals]
    flows = {name.partition(".")[0] for name in result.metrics if name.endswith(".goodput")}
    control = [name for name in names if name == "control.packets"]
    return [*(totals if len(flows) > 1 else []), *own][: MAX_SUMMARY - 1] + control


def _checks(result: Result) -> Iterator[Line]:
    many = len(result.checks) > MAX_CHECKS
    shown = result.failures[:MAX_CHECKS] if many else result.checks
    if not shown:
        return
    yield [("Expectations", BOLD)]
    name_width = max(len(check.metric) for check in shown)
    value_width = max(len(wording.measured(check)) for check in shown)
    for check in shown:
        wanted = wording.expected(check)
        yield [
            ("  ok    ", GREEN) if check.passed else ("  FAIL  ", RED),
            (f"{check.metric:{name_width}}  {wording.measured(check):{value_width}}  ", PLAIN),
            (" ".join(wanted.split()) if check.command else f"expected {wanted}", DIM),
        ]
        yield from _details(check)
    if many and (hidden := len(result.failures) - len(shown)):
        yield [(f"  and {hidden} more failures in result.json", DIM)]
    yield []


def _details(check: Check) -> Iterator[Line]:
    if check.reason:
        yield [(f"        {check.reason}", PLAIN)]
    for line in (check.output or "").splitlines()[-OUTPUT_LINES:]:
        yield [(f"        | {line}", DIM)]


def _notices(result: Result) -> Iterator[Line]:
    for notice in result.notices[:MAX_CHECKS]:
        yield [("notice: ", YELLOW), (notice, PLAIN)]
    if len(result.notices) > MAX_CHECKS:
        yield [(f"and {len(result.notices) - MAX_CHECKS} more notices in result.json", DIM)]


def _verdict(result: Result) -> Iterator[Line]:
    word = wording.verdict(result)
    summary = f" {wording.title(result)}: {wording.checks_held(result)}"
    yield [(word, f"{BOLD};{VERDICT_STYLES[word]}"), (summary, PLAIN)]
    for line in result.reason.splitlines():
        yield [(line, PLAIN)]
    yield [(wording.setting(result), DIM)]
