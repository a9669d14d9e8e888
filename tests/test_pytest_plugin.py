"""The pytest plug-in, in a pytest of its own."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from orchestrator import api
from tests.sweep.labs import CASES, PAIR

pytestmark = pytest.mark.lab

LIVE_TESTS = """
import pytest

def reaches(lab):
    return lab.exec("a", "ping -c1 -W1 b").status == 0

@pytest.mark.lab("pair.yaml", params={"count": 7})
def test_failover(live_lab):
    live_lab.fail("a", "b")
    assert not reaches(live_lab)
    live_lab.repair("a", "b")
    live_lab.wait_until(lambda: reaches(live_lab))
    assert live_lab.play().metrics["probe.sent"] == 7

def test_wrong(start_lab):
    assert start_lab("pair.yaml").exec("a", "uname -n").output == "b"
"""


@pytest.fixture
def run_pytest(tmp_path):
    def run(files, *arguments):
        for name, text in {"pytest.ini": "[pytest]\n", **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        command = [sys.executable, "-m", "pytest", "-q", "--basetemp=tmp", *arguments]
        command += ["--strict-markers", "-p", "no:hypothesispytest"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout

    yield run
    for lab in labs_up(tmp_path):
        lab.down()


def labs_up(folder):
    return [lab for lab in api.live_labs() if lab.folder.is_relative_to(folder)]


def test_cases_and_live_labs_under_xdist(run_pytest, tmp_path):
    files = {"cases.lab.yaml": CASES, "pair.yaml": PAIR, "test_live.py": LIVE_TESTS}
    output = run_pytest(files, "-n", "2", "--netrig-seed=4", "--netrig-out=runs")
    assert "2 failed, 2 passed" in output, output
    assert "FAILED cases.lab.yaml::lossy" in output and "FAILED test_live.py::test_wrong" in output
    assert "probe.delivery: expected 100%, got 0%" in output and "Traceback" not in output
    folder = Path(re.search("Run folder: (.+)", output)[1])
    result = api.Result.load(folder)
    assert (folder.parent, result.case, result.seed) == (tmp_path / "runs", "lossy", 4)
    assert f"records into {tmp_path}/runs/test_live-test_wrong" in output
    assert not labs_up(tmp_path)


def test_only_failed_labs_are_kept_up(run_pytest, tmp_path):
    files = {"cases.lab.yaml": CASES, "pair.yaml": PAIR, "test_live.py": LIVE_TESTS}
    output = run_pytest(files, "-n", "1", "--netrig-keep")
    assert "2 failed, 2 passed" in output, output
    kept = labs_up(tmp_path)
    assert {lab.lab.case for lab in kept} == {"lossy", None} and len(kept) == 2
    for lab in kept:
        assert f"netrig down {lab.name}" in output
        assert lab.exec("a", "uname -n").output == "a\n"


def test_which_files_are_collected(run_pytest):
    files = {
        "test_one.yaml": CASES,
        "wide.lab.yaml": PAIR.strip().replace("\n", "\r\n").encode("utf-16"),
        "labs/deep/two.yaml": PAIR,
        "named.yaml": PAIR,
        "golden/input.yaml": PAIR,
        "golden/labs/input.yaml": PAIR,
        "test_other_tool.yaml": "stages:\n  - nodes: 3\n",
        "labs/clab.yaml": "topology:\n  nodes: {}\n",
    }
    listed = run_pytest(files, "--collect-only", "-m", "lab").splitlines()
    assert [line for line in listed if "::" in line] == [
        "labs/deep/two.yaml::pair",
        "test_one.yaml::clean",
        "test_one.yaml::lossy",
        "wide.lab.yaml::pair",
    ]
    chosen = run_pytest({}, "--collect-only", "-o", "netrig_labs=golden/i*", "named.yaml", "golden")
    assert sorted(re.findall("(.+)::", chosen)) == ["golden/input.yaml", "named.yaml"]


def test_a_bad_lab_is_an_error_with_its_line(run_pytest):
    output = run_pytest({"bad.lab.yaml": PAIR.replace("a -- b", "a -- c")})
    assert re.search(r'bad.lab.yaml:5: links\[0\].*no node "c"', output), output
    assert "1 error" in output and ".py" not in output


def test_it_costs_other_projects_no_imports(run_pytest):
    test = """
        import sys

        def test_modules():
            ours = {name for name in sys.modules if name.startswith("orchestrator")}
            assert ours == {"orchestrator", "orchestrator.moved", "orchestrator.pytest_plugin"}
    """
    output = run_pytest({"test_plain.py": textwrap.dedent(test), "test_data.yaml": "a: 1\n"})
    assert "1 passed" in output, output
