"""A sweep as one HTML page: for each metric, a plot of its cases beside the published figures."""

import math
from dataclasses import dataclass
from urllib.parse import quote

from orchestrator.plugins.templates import render
from orchestrator.report import wording
from orchestrator.report.assets import assets, policy
from orchestrator.report.frame_counts import round_step
from orchestrator.report.wording import is_detail, is_pair_count
from orchestrator.sweep.spread import Estimate
from orchestrator.sweep.summary import Group, Run, Summary
from orchestrator.sweep.table import describe

MAX_PLOTS = 30
MAX_DOTS = 50
MAX_RUNS = 2000


@dataclass
class Row:
    label: str
    # Our figure in words.
    text: str
    dots: list[float]
    estimate: Estimate | None
    published: float | None


@dataclass
class Plot:
    metric: str
    rows: list[Row]
    ticks: list[float]
    unit: str | None

    def at(self, value: float | None) -> float:
        """Percent of the axis."""
        low, high = self.ticks[0], self.ticks[-1]
        return round(max(0, min(1, ((value or 0) - low) / (high - low))) * 100, 2)


def _published(group: Group) -> dict[str, float]:
    return next((run.result.published for run in group.runs if run.result), {})


def _ticks(values: list[float]) -> list[float]:
    """Round numbers that take in all the values."""
    low, high = min(values), max(values)
    if high - low <= abs(high) * 1e-4:
        low, high = min(0, low), max(0, high) or (0 if low < 0 else 1)
    step = round_step((high - low) / 3)
    span = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return [float(f"{number * step:.12g}") for number in span]


def _plot(metric: str, groups: list[Group]) -> Plot:
    rows, values = [], []
    for group in groups:
        dots = [value for value in group.samples.get(metric, ()) if not isinstance(value, str)]
        published = _published(group).get(metric)
        values += dots + ([] if published is None else [published])
        label, text = group.first.variant or group.first.lab, describe(group, metric)
        rows.append(Row(label, text, dots[:MAX_DOTS], group.estimates.get(metric), published))
    unit = next((group.units[metric] for group in groups if metric in group.units), None)
    return Plot(metric, rows, _ticks(values) if values else [], unit)


def _metrics(groups: list[Group]) -> list[str]:
    """Those with a published figure come first, and then those with an expectation.

    A text, or a count for two neighbours or one protocol, is shown only if it has one.
    """
    published = dict.fromkeys(name for group in groups for name in _published(group))
    judged = {check.metric for group in groups for r in group.results for check in r.checks}
    names = dict.fromkeys(name for group in groups for name in group.samples)
    numeric = {name for group in groups for name in group.estimates if not is_detail(name)}
    own = [n for n in names if n not in published and (n in judged or n in numeric)]
    return [*published, *sorted(own, key=lambda name: (is_pair_count(name), name not in judged))]


def _link(run: Run) -> str:
    return f"./{quote(run.folder, errors='replace')}/report.html"


def sweep_page(summary: Summary) -> str:
    labs = []
    for name, groups in summary.labs().items():
        metrics, results = _metrics(groups), [r.result for g in groups for r in g.runs if r.result]
        labs.append(
            {
                "name": name,
                "description": results[0].description if results else "",
                "sources": sorted({result.published_in for result in results} - {""}),
                "groups": groups,
                "plots": [_plot(metric, groups) for metric in metrics[:MAX_PLOTS]],
                "unplotted": len(metrics[MAX_PLOTS:]),
            }
        )
    page = render(
        "report/sweep.html.j2",
        summary=summary,
        verdict={0: "PASSED", 1: "FAILED"}.get(summary.exit_status, "INCOMPLETE"),
        labs=labs,
        link=_link,
        most=MAX_RUNS,
        wording=wording,
        style=assets("report/colours.css", "report/page.css", "report/sweep.css"),
        policy=policy(),
    )
    return wording.printable(page)
