"""A result as one HTML page that needs no network."""

from orchestrator.measure.result import Result
from orchestrator.plugins.templates import render
from orchestrator.report import wording


def html_page(result: Result) -> str:
    return wording.printable(render("report/page.html.j2", result=result, wording=wording))
