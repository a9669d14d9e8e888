"""A hunt's result for the terminal."""

import math
import shlex
from collections.abc import Iterator
from pathlib import Path

from orchestrator.errors import counted
from orchestrator.hunt.summary import ERROR, FAILED, Finding, Hunt, Trial
from orchestrator.jsonable import Json
from orchestrator.report.wording import printable, quantity

# The table shows this many flows, the worst first, and a list this many items.
COLUMNS, LISTED = 8, 6


def event_text(event: Json) -> str:
    keys = {key: value for key, value in event.items() if key != "at"}
    words = [key if value is True else f"{key} {_plain(value)}" for key, value in keys.items()]
    return f"{event['at']:>8}  {', '.join(words)}"


def _plain(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(_plain, value)) if len(value) == 1 else ", ".join(map(_plain, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def _some(items: list[str]) -> str:
    more = f" and {len(items) - LISTED} more" if len(items) > LISTED else ""
    return ", ".join(items[:LISTED]) + more


def _badness(trial: Trial, flow: str) -> float:
    outage = trial.outages.get(flow, 0.0)
    return math.inf if outage is None else outage


def worst_first(trials: list[Trial]) -> list[Trial]:
    def rank(trial: Trial) -> tuple[bool, float]:
        worst = max((_badness(trial, flow) for flow in trial.outages), default=-1.0)
        return trial.status == FAILED, worst

    return sorted(trials, key=rank, reverse=True)


def _cell(trial: Trial, flow: str) -> str:
    if flow not in trial.outages:
        return "cut off" if flow in trial.cut_off else "-"
    outage = trial.outages[flow]
    text = "not back" if outage is None else quantity("", outage, 3, "seconds")
    return f"{text} (loop)" if trial.loops.get(flow) else text


def _table(hunt: Hunt) -> Iterator[str]:
    trials = [trial for trial in hunt.trials if trial.outages or trial.status == FAILED]
    if not trials:
        return
    flows = sorted(hunt.flows, key=lambda flow: -max(_badness(trial, flow) for trial in trials))
    shown = flows[:COLUMNS]
    rows = [["failure", *shown, ""]]
    for trial in trials:
        verdict = "FAILED" if trial.status == FAILED else ""
        rows.append([trial.name, *(_cell(trial, flow) for flow in shown), verdict])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield "Outages, the worst first:"
    for row in rows:
        yield ("  " + "  ".join(map(str.ljust, row, widths))).rstrip()
    if len(flows) > COLUMNS:
        yield f"  hunt.json has the other {counted(len(flows) - COLUMNS, 'flow')}."
    yield ""


def _single_points(hunt: Hunt) -> Iterator[str]:
    cuts = {trial.name.removesuffix(", silent"): trial.cut_off for trial in hunt.single_points}
    if cuts:
        yield "Single points of failure, which are no findings:"
        for name, lost in cuts.items():
            flows = [f"{flow} to {' '.join(nodes)}" for flow, nodes in lost.items()]
            yield f"  {name} cuts off {_some(flows)}"
        yield ""


def _finding(finding: Finding, out: Path) -> Iterator[str]:
    heading = f"{finding.name}: {finding.symptom} of {_some(finding.subjects)}"
    if finding.lasting is not None:
        state = "lasting, still there after" if finding.lasting else "slow, gone within"
        heading += f"; {state} {finding.waited:g} s"
    yield heading
    yield from (f"  {event_text(event)}" for event in finding.events)
    yield from (f"  {reason}" for reason in finding.reasons[:LISTED])
    if finding.events:
        yield f"  Seen in: {'; '.join(finding.trials[:LISTED])} ({len(finding.trials)} in all)"
    if not finding.confirmed:
        yield "  It did not fail in this way when it was run once more."
    yield f"  Run it: netrig run {shlex.quote(str(out / finding.lab))}"
    yield f"  Report: {out / finding.run / 'report.html'}"
    yield ""


def _verdict(hunt: Hunt) -> str:
    title = f"{hunt.lab} ({hunt.case})" if hunt.case else hunt.lab
    if hunt.broken:
        return f"BROKEN: {title} fails without any fault, so no fault was tried"
    failed = sum(trial.status == FAILED for trial in hunt.trials)
    word = {0: "PASSED", 1: "FAILED"}.get(hunt.exit_status, "INCOMPLETE")
    return (
        f"{word}: {title}: {counted(len(hunt.findings), 'finding')};"
        f" {failed} of {counted(len(hunt.trials), 'trial')} failed;"
        f" seed {hunt.seed}, {hunt.recover:g} s to recover"
    )


def hunt_text(hunt: Hunt, out: str | Path) -> str:
    lines = [*_table(hunt), *_single_points(hunt)] if hunt.each else []
    for finding in hunt.findings:
        lines += _finding(finding, Path(out))
    for trial in hunt.trials:
        if trial.status == ERROR:
            lines.append(f"{trial.name} could not run: {' '.join(trial.reasons)}")
    lines += [f"notice: {notice}" for notice in hunt.notices]
    return printable("\n".join([*lines, _verdict(hunt)]))
