"""Writes a result into its run folder."""

from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.jsonable import dumps, write_atomically
from orchestrator.measure.result import Result


def write_reports(result: Result, folder: str | Path) -> None:
    """`result.json` comes last, so whoever waits for it finds the others too."""
    from orchestrator.report.junit import junit_xml
    from orchestrator.report.page import html_page

    texts = {
        "junit.xml": junit_xml(result),
        "report.html": html_page(result),
        "result.json": dumps(result.to_json(), indent=1) + "\n",
    }
    for name, text in texts.items():
        path = Path(folder) / name
        try:
            write_atomically(path, text)
        except OSError as error:
            raise CannotRun(f"cannot write {path}: {error.strerror}") from None
