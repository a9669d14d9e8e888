"""The pytest plug-in: lab files as tests, and live labs as fixtures.

pytest loads it in every run, so the rest of netrig is imported only when a lab turns up.
"""

import re
from collections.abc import Callable, Generator, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from orchestrator.live import LiveLab
    from orchestrator.pytest_plugin.fixtures import Fixtures

PATTERNS = ["*.lab.yaml", "test_*.yaml", "labs/*.yaml"]
FIXTURES = pytest.StashKey["Fixtures"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addini("netrig_labs", "patterns of the lab files to collect", "args", PATTERNS)
    option = parser.getgroup("netrig", "network labs").addoption
    option("--netrig-keep", action="store_true", help="leave the lab of a failed test up")
    option("--netrig-out", metavar="DIR", help="where run folders go (default: pytest's tmp_path)")
    option("--netrig-seed", metavar="N", type=int, help="the seed (default: each lab's, or 1)")
    option("--netrig-kernel", choices=["auto", "host", "uml", "qemu"], default="auto")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "lab(lab, case=None, **options): a test in this netrig lab")


def _is_offered(path: Path, parent: pytest.Collector) -> bool:
    """A pattern without a slash is for the file's name, and one with it starts at the rootdir."""
    root = parent.config.rootpath
    within = path.relative_to(root).as_posix() if path.is_relative_to(root) else ""
    return parent.session.isinitpath(path) or any(
        fnmatchcase(within if "/" in pattern else path.name, pattern)
        for pattern in parent.config.getini("netrig_labs")
    )


def _looks_like_a_lab(path: Path) -> bool:
    """Other tools keep YAML files under the same names. Without NULs, UTF-16 reads as ASCII."""
    try:
        with path.open("rb") as file:
            text = file.read(1 << 20).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return False
    return bool(re.search(rb"""(^|[\r\n])(\{\s*)?["']?nodes["']?[ \t]*:""", text))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.suffix not in (".yaml", ".yml") or not _is_offered(file_path, parent):
        return None
    if not (file_path.stem.endswith(".lab") or _looks_like_a_lab(file_path)):
        return None
    from orchestrator.pytest_plugin.collecting import LabFile

    return LabFile.from_parent(parent, path=file_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and (fixtures := item.stash.get(FIXTURES, None)):
        fixtures.note_failure(report)
    return report


@pytest.fixture
def netrig_bench(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator["Fixtures"]:
    """The labs of one test. The other fixtures are built on it."""
    from orchestrator.pytest_plugin.fixtures import Fixtures

    fixtures = request.node.stash[FIXTURES] = Fixtures(request.node, tmp_path)
    yield fixtures
    fixtures.clear()


@pytest.fixture
def start_lab(netrig_bench: "Fixtures") -> Callable[..., "LiveLab"]:
    """Starts a lab, with the arguments of `api.up`. It goes down with the test."""
    return netrig_bench.up


@pytest.fixture
def live_lab(request: pytest.FixtureRequest, start_lab: Any) -> "LiveLab":
    """The lab that the test's `@pytest.mark.lab(...)` names, up and ready."""
    marker = request.node.get_closest_marker("lab")
    if marker is None:
        pytest.fail('live_lab needs a marker such as @pytest.mark.lab("ospf/ring")', pytrace=False)
    lab: LiveLab = start_lab(*marker.args, **marker.kwargs)
    return lab
