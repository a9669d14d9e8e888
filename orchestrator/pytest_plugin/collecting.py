"""A lab file as a collection of tests, one for each case."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from orchestrator.errors import NetrigError
from orchestrator.labfile.loader import load_cases

if TYPE_CHECKING:
    from orchestrator.pytest_plugin.fixtures import Fixtures


class LabCase(pytest.Function):
    """A function, so that a project's own autouse fixtures apply to it."""

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}::{self.name}"


class LabFile(pytest.File):
    def _test_of(self, case: str | None) -> Callable[["Fixtures"], None]:
        def test(netrig_bench: "Fixtures") -> None:
            netrig_bench.judge(self.path, case)

        return test

    def collect(self) -> Iterator[LabCase]:
        try:
            labs = load_cases(self.path)
        except NetrigError as error:
            raise self.CollectError(str(error)) from None
        for lab in labs:
            name, test = lab.case or lab.name, self._test_of(lab.case)
            item = LabCase.from_parent(self, name=name, callobj=test)
            item.add_marker(pytest.mark.lab(self.path, lab.case))
            yield item
