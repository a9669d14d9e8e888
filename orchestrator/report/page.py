"""A result as one HTML page that needs no network."""

from orchestrator.measure.result import Result
from orchestrator.plugins.templates import render
from orchestrator.report import wording
from orchestrator.report.assets import assets, policy
from orchestrator.report.frame_counts import FrameCounts
from orchestrator.report.page_data import page_data

TEMPLATE = "report/page.html.j2"
STYLES = ("report/colours.css", "report/page.css", "report/map.css")
SCRIPTS = ("report/map.js", "report/charts.js", "report/run.js")
MAX_ROWS = 1000


def html_page(result: Result, counts: FrameCounts | None = None) -> str:
    """Without the recording's frame counts, the page has the verdict and the tables alone."""
    script = assets(*SCRIPTS) if counts else ""
    pairs = {name: value for name, value in result.metrics.items() if wording.is_pair_count(name)}
    page = render(
        TEMPLATE,
        result=result,
        page_data=page_data(result, counts) if counts else None,
        metrics=[name for name in result.metrics if name not in pairs],
        pairs=sorted(pairs, key=lambda name: not pairs[name]),
        most=MAX_ROWS,
        wording=wording,
        style=assets(*STYLES),
        script=script,
        policy=policy(script),
    )
    return wording.printable(page)
