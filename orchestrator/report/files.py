"""Writes a result into its run folder."""

import contextlib
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun, NetrigError
from orchestrator.jsonable import dumps, write_atomically
from orchestrator.lab.model import Lab
from orchestrator.measure.judge import judge, open_recording, play_capture
from orchestrator.measure.result import Result
from orchestrator.report.frame_counts import FrameCounts


def measure_and_report(folder: str | Path) -> Result:
    """Reads the capture once, for the meters and for the page."""
    counts = FrameCounts(open_recording(folder))
    result = judge(counts.recording, counts)
    if result.repeatable and not result.passed:
        from orchestrator.report.failure_moment import replay_options

        result.replay_options = replay_options(result, counts)
    _write(result, folder, counts)
    return result


def preload(lab: Lab) -> None:
    """Load what `measure_and_report` will need, as while waiting for a guest."""
    from orchestrator.plugins import parts, templates
    from orchestrator.report import page

    templates.preload(page.TEMPLATE)
    # A broken plug-in is reported when it is used.
    with contextlib.suppress(NetrigError):
        parts.common_meters(lab)


def write_reports(result: Result, folder: str | Path) -> None:
    """The page's pictures take another pass over the result's own folder, if that is there."""
    counts = None
    if result.folder:
        with contextlib.suppress(BadInput):
            counts = FrameCounts(open_recording(result.folder))
            play_capture(counts.recording, [], counts)
    _write(result, folder, counts)


def _write(result: Result, folder: str | Path, counts: FrameCounts | None) -> None:
    """`result.json` comes last, so whoever waits for it finds the others too."""
    from orchestrator.report.junit import junit_xml
    from orchestrator.report.page import html_page

    texts = {
        "junit.xml": junit_xml(result),
        "report.html": html_page(result, counts),
        "result.json": dumps(result.to_json(), indent=1) + "\n",
    }
    absent = [path for name in texts if not (path := Path(folder) / name).exists()]
    for name, text in texts.items():
        path = Path(folder) / name
        try:
            write_atomically(path, text)
        except OSError as error:
            # A junit.xml that passes must not stand alone for a run that ends in an error.
            for new in absent:
                with contextlib.suppress(OSError):
                    new.unlink()
            raise CannotRun(f"cannot write {path}: {error.strerror}") from None
