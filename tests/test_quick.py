"""`make quick` leaves out the tests that start labs, and fails one that it could not foresee."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import subprocess, sys
import pytest
from orchestrator import api

@pytest.fixture
def run_lab(): ...

@pytest.fixture
def result(run_lab): ...

def test_plain(): ...

def test_by_fixture(result): ...

def test_in_this_process(tmp_path):
    api.run("basics/linux", out=tmp_path / "run")

def test_in_a_child():
    subprocess.run([sys.executable, "-m", "orchestrator.cli", "run", "basics/linux"])
"""


@pytest.mark.lab
def test_only_tests_without_labs_pass(tmp_path):
    shutil.copy(Path(__file__).with_name("quick.py"), tmp_path / "conftest.py")
    (tmp_path / "test_some.py").write_text(TESTS)
    command = [sys.executable, "-m", "pytest", "--quick", "--tb=line"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "2 failed, 1 passed, 1 deselected" in said
    assert said.count("Failed: this test starts a lab") >= 2
