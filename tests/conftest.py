"""Fixtures for the tests that run labs."""

import subprocess
import textwrap
from itertools import count

import pytest

from orchestrator import api
from tests.support import NETRIG

pytest_plugins = ["tests.quick"]


@pytest.fixture(scope="session", autouse=True)
def private_labs(tmp_path_factory):
    """Keeps the tests from seeing, or ending, anyone's other labs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETRIG_STATE_DIR", str(tmp_path_factory.mktemp("state")))
        patch.delenv("NETRIG_LAB", raising=False)
        # Some tests start a pytest of their own, which must not take this one's options.
        patch.delenv("PYTEST_ADDOPTS", raising=False)
        yield


@pytest.fixture
def lab_file(tmp_path):
    """Saves a lab's text. A path, or the name of a shipped lab, stays as it is."""
    numbers = count(1)

    def save(lab):
        if "\n" not in str(lab):
            return lab
        path = tmp_path / f"lab{next(numbers)}.yaml"
        path.write_text(textwrap.dedent(lab), encoding="utf-8")
        return path

    return save


@pytest.fixture
def run_lab(tmp_path, lab_file):
    """`api.run`, into a folder of the test's own."""
    numbers = count(1)

    def run(lab, case=None, **options):
        return api.run(lab_file(lab), case, out=tmp_path / f"run{next(numbers)}", **options)

    return run


@pytest.fixture
def up_lab(tmp_path, lab_file):
    """`api.up`. The labs go down with the test."""
    started = []

    def up(lab, case=None, **options):
        started.append(api.up(lab_file(lab), case, out=tmp_path / f"up{len(started)}", **options))
        return started[-1]

    yield up
    for lab in started:
        lab.down()


@pytest.fixture
def netrig(tmp_path):
    """Runs the command in the test's folder. Its labs go down with the test."""

    def call(*arguments, stdin="", **options):
        command = [NETRIG, *map(str, arguments)]
        options = {"cwd": tmp_path, "timeout": 800, **options}
        return subprocess.run(command, input=stdin, capture_output=True, text=True, **options)

    yield call
    for lab in api.live_labs():
        if lab.folder.is_relative_to(tmp_path):
            lab.down()
