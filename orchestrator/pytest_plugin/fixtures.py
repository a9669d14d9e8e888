"""The labs of one test: where they record, and what becomes of them when it fails."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from orchestrator import api
from orchestrator.errors import NetrigError
from orchestrator.labfile.loader import load_lab
from orchestrator.live import LiveLab
from orchestrator.manager.external import external_runner_of
from orchestrator.measure.result import Result
from orchestrator.report import wording


@contextlib.contextmanager
def _failing_plainly() -> Iterator[None]:
    """netrig's errors explain themselves, and a traceback would bury them."""
    try:
        yield
    except NetrigError as error:
        raise pytest.fail.Exception(wording.printable(str(error)), pytrace=False) from None


def _failure(result: Result) -> str:
    lines = []
    for check in result.failures:
        lines.append(f"{check.metric}: {wording.complaint(check)}")
        lines += [f"  | {line}" for line in (check.output or "").splitlines()[-8:]]
    lines += [*result.reason.splitlines(), f"Run folder: {result.folder}", wording.setting(result)]
    return wording.printable("\n".join(lines))


class Fixtures:
    def __init__(self, test: pytest.Item, scratch: Path) -> None:
        self._test, self._option = test, test.config.option
        out = self._option.netrig_out
        self._root = test.config.invocation_params.dir / out if out else scratch
        self._labs: list[LiveLab] = []

    def _options(self, given: dict[str, Any]) -> dict[str, Any]:
        if "out" not in given:
            # A name of its own, also among the workers of pytest-xdist.
            self._root.mkdir(parents=True, exist_ok=True)
            stem = re.sub(r"\W+", "-", f"{self._test.path.stem}-{self._test.name}")[:60].strip("-")
            given = given | {"out": tempfile.mkdtemp(prefix=f"{stem}-", dir=self._root)}
        self._test.user_properties.append(("netrig_run_folder", str(given["out"])))
        return {"seed": self._option.netrig_seed, "kernel": self._option.netrig_kernel} | given

    def up(
        self, lab: api.LabSource, case: str | None = None, params: api.Params = None, **options: Any
    ) -> LiveLab:
        """A file is looked for beside the test first."""
        if isinstance(lab, str | Path) and (beside := self._test.path.parent / lab).is_file():
            lab = beside
        with _failing_plainly():
            self._labs.append(api.up(lab, case, params, **self._options(options)))
        return self._labs[-1]

    def judge(self, path: Path, case: str | None) -> None:
        """Run a case, and fail the test unless every expectation holds."""
        with _failing_plainly():
            lab = load_lab(path, case, seed=self._option.netrig_seed)
            if external_runner_of(lab):
                result = api.run(lab, **self._options({"kernel": "auto"}))
            elif self._option.netrig_keep:
                result = self.up(lab).play()
            else:
                result = api.run(lab, **self._options({}))
        if not result.passed:
            pytest.fail(_failure(result), pytrace=False)

    def note_failure(self, report: pytest.TestReport) -> None:
        lines = [f"{lab.name} records into {lab.folder}" for lab in self._labs]
        if self._option.netrig_keep:
            still_up = {lab.folder for lab in api.live_labs()}
            for lab in [lab for lab in self._labs if lab.folder in still_up]:
                lab.detach()
                self._labs.remove(lab)
                lines.append(f"{lab.name} is still up: netrig shell --lab {lab.name} NODE")
                lines.append(f"End it: netrig down {lab.name}")
        if lines:
            report.sections.append(("netrig", "\n".join(lines)))

    def clear(self) -> None:
        with contextlib.ExitStack() as stack:
            while self._labs:
                stack.callback(self._labs.pop().down)
