"""Writes a sweep's summary as CSV, JUnit, HTML and JSON."""

import csv
import io
import json
import re
import time
from dataclasses import replace
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import write_atomically
from orchestrator.measure.result import Result
from orchestrator.report.junit import junit_xml
from orchestrator.report.wording import printable
from orchestrator.sweep.page import sweep_page
from orchestrator.sweep.summary import FILE, NOT_RUN, Run, Summary, with_zeros

# Where a spreadsheet would start a formula, also if it splits cells at semicolons or tabs.
_FORMULA = re.compile(r"(^|[;\t\n])(?=[\s\"]*[=+@-])")
_OF_RUN = ("lab", "case", "seed", "status")
_OF_RESULT = ("kernel", "runtime", "clock", "lab_seconds", "wall_seconds")


def text_cell(value: object) -> object:
    if isinstance(value, bool | list | dict):
        value = json.dumps(value)
    return _FORMULA.sub(r"\1'", printable(value)) if isinstance(value, str) else value


def csv_text(summary: Summary) -> str:
    """A row for each run. Its parts stay together, whichever run first has a column."""
    rows: list[list[dict[str, object]]] = []
    results = [run.result or Result(run.lab, params=dict(run.values)) for run in summary.runs]
    for run, result, metrics in zip(summary.runs, results, with_zeros(results), strict=True):
        rows.append(
            [
                {key: getattr(run, key) for key in _OF_RUN},
                {f"params.{key}": value for key, value in result.params.items()},
                dict(metrics),
                {key: run.result and getattr(result, key) for key in _OF_RESULT},
                {f"versions.{key}": value for key, value in result.versions.items()},
                {"folder": run.folder, "reason": run.reason.partition("\n")[0]},
            ]
        )
    columns = list({key: 0 for parts in zip(*rows, strict=True) for part in parts for key in part})
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(text_cell, columns))
    for parts in rows:
        cells = {key: value for part in parts for key, value in part.items()}
        writer.writerow(text_cell(cells.get(column)) for column in columns)
    return text.getvalue()


def _as_suite(run: Run) -> Result:
    """Named so that no two runs share a test's name."""
    result = run.result or Result(run.lab, seed=run.seed, status=run.status, reason=run.reason)
    return replace(result, lab=run.lab, case=f"{run.variant} seed={run.seed}".strip())


def write_summaries(summary: Summary) -> None:
    """`summary.json` comes last, so whoever waits for it finds the others too."""
    summary.written = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
    texts = {
        "summary.csv": csv_text(summary),
        "junit.xml": junit_xml(*map(_as_suite, summary.runs), skipped=(NOT_RUN,)),
        "report.html": sweep_page(summary),
        FILE: json.dumps(summary.to_json(), indent=1) + "\n",
    }
    for name, text in texts.items():
        try:
            write_atomically(path := Path(summary.folder, name), text)
        except OSError as error:
            raise CannotRun(f"cannot write {path}: {error.strerror}") from None
