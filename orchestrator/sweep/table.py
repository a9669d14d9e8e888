"""A sweep in plain text: each lab's variants side by side, and then the pass rates."""

from collections import Counter
from collections.abc import Iterator, Sequence

from orchestrator.report import wording
from orchestrator.sweep.summary import ERROR, FAILED, NOT_RUN, PASSED, Group, Run, Summary

MAX_METRICS = 30
MAX_TROUBLES = 40


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    rows = [[" ".join(wording.printable(cell).split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def describe(group: Group, metric: str) -> str:
    """The mean, and half the width of its 95% interval. For a text, each with its count."""
    if metric not in group.samples:
        return ""
    values = group.samples[metric]
    if not (found := group.estimates.get(metric)):
        counts = Counter(map(str, values)).most_common()
        return ", ".join(f"{text} ({count})" for text, count in counts[:3]) or "no value"
    unit = group.units.get(metric)
    text = wording.quantity(metric, found.mean, unit=unit)
    if found.high is not None:
        text += f" ± {wording.quantity(metric, found.high - found.mean, 2, unit, found.mean)}"
    if len(values) < len(group.results):
        text += f" ({len(values)} of {len(group.results)})"
    return text


def _metrics(groups: list[Group]) -> list[str]:
    """Those with an expectation come first."""
    judged = {check.metric for group in groups for r in group.results for check in r.checks}
    names = dict.fromkeys(name for group in groups for name in group.samples)
    shown = [name for name in names if name in judged or not wording.is_detail(name)]
    return sorted(shown, key=lambda name: name not in judged)


def side_by_side(lab: str, groups: list[Group], width: int) -> Iterator[str]:
    """Variants that do not fit the width go into a further table."""
    names = _metrics(groups)
    shown = names[:MAX_METRICS]
    columns = [
        [g.first.variant, f"{g.passed} of {len(g.runs)}", *(describe(g, name) for name in shown)]
        for g in groups
    ]
    labels = [lab, "passed", *shown]
    while columns:
        block = [labels, columns.pop(0)]
        while columns and sum(max(map(len, c)) + 2 for c in [*block, columns[0]]) <= width + 2:
            block.append(columns.pop(0))
        yield from aligned(list(zip(*block, strict=True)))
        if len(names) > len(shown):
            yield f"and {len(names) - len(shown)} more in summary.csv"
        yield ""


def _trouble(run: Run) -> Iterator[str]:
    yield f"{run.status.upper()} {run.title}, seed {run.seed}"
    failures = run.result.failures[:5] if run.finished and run.result else []
    lines = [f"{check.metric}: {wording.complaint(check)}" for check in failures]
    lines += run.reason.splitlines()[:5]
    lines += [f"run folder: {run.folder}"] if run.folder else []
    lines += [f"repeat it: {run.command}"] if run.command else []
    yield from (f"  {line}" for line in lines)


def troubles(summary: Summary) -> Iterator[str]:
    runs = [run for run in summary.runs if run.status in (FAILED, ERROR)]
    for run in runs[:MAX_TROUBLES]:
        yield from _trouble(run)
    if len(runs) > MAX_TROUBLES:
        yield f"and {len(runs) - MAX_TROUBLES} more in summary.csv"


def not_run(summary: Summary) -> Iterator[str]:
    """Each lab once, with the cases if it is only some of them."""
    for lab, groups in summary.labs().items():
        refused = [run for group in groups for run in group.runs if run.status == NOT_RUN]
        for reason in dict.fromkeys(run.reason for run in refused):
            variants = dict.fromkeys(run.variant for run in refused if run.reason == reason)
            which = "" if len(variants) == len(groups) else f" ({', '.join(variants)})"
            yield f"NOT RUN {lab}{which}: {'; '.join(map(str.strip, reason.splitlines()))[:500]}"


def pass_rates(summary: Summary) -> Iterator[str]:
    rows = [["lab", "passed", "pass rate"]]
    for lab, groups in summary.labs().items():
        tried = sum(run.status in (PASSED, FAILED, ERROR) for g in groups for run in g.runs)
        passed = sum(group.passed for group in groups)
        rate = f"{100 * passed // tried}%" if tried else "not run"
        rows.append([lab, f"{passed} of {tried}", rate])
    return aligned(rows)


def runs_passed(summary: Summary) -> str:
    counts = Counter(run.status for run in summary.runs)
    others = "".join(f", {count} {status}" for status, count in counts.items() if status != PASSED)
    return f"{counts[PASSED]} of {len(summary.runs)} runs passed{others}"


def sweep_text(summary: Summary, width: int = 100) -> str:
    lines: list[str] = []
    for lab, groups in summary.labs().items():
        if any(group.results for group in groups):
            lines += side_by_side(lab, groups, width)
    if any(len(group.results) > 1 for group in summary.groups()):
        lines += ["Each figure is a mean over the seeds ± its 95% interval.", ""]
    for section in (troubles(summary), not_run(summary), pass_rates(summary)):
        lines += [*part, ""] if (part := list(section)) else []
    return wording.printable("\n".join([*lines, runs_passed(summary)]))
