"""`netrig labs` and `netrig new`."""

from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

from orchestrator.cli.catalog import _copies, new
from orchestrator.labfile.catalog import exercises, shipped_labs
from orchestrator.labfile.loader import load_lab


def test_labs_lists_each_lab_and_exercise_on_a_line(netrig):
    rows = dict(line.split(None, 1) for line in netrig("labs").stdout.splitlines())
    starts = [name for name in exercises() if not name.endswith("-solution")]
    assert list(rows) == [*shipped_labs(), *starts]
    assert rows["sr/failure"].endswith("Cases: eligibility, plain.")
    assert all(rows[name].startswith("Exercise: ") for name in starts)
    assert len(netrig("labs", "WORKSHOP/").stdout.splitlines()) == 5


@pytest.mark.parametrize("name", shipped_labs() | exercises())
def test_a_copy_is_the_same_lab(tmp_path, name):
    done = CliRunner().invoke(new, [name, str(tmp_path / "mine")], catch_exceptions=False)
    assert done.exit_code == 0
    copy, shipped = load_lab(tmp_path / "mine.yaml"), load_lab(name)
    is_start = name.startswith("workshop/") and not name.endswith("-solution")
    assert copy.name == (shipped.name if is_start else "mine")
    assert (tmp_path / "mine.md").exists() == is_start
    assert replace(copy, name=shipped.name, notices=shipped.notices) == shipped


def test_a_copy_leaves_old_runs_behind(tmp_path):
    (tmp_path / "site/runs").mkdir(parents=True)
    for name in ("lab.yaml", "site/a.clab.yml", "site/runs/run.json"):
        (tmp_path / name).write_text("topology: site/a.clab.yml\n")
    copies = _copies(tmp_path / "lab.yaml", Path("lab.yaml"))
    assert sorted(map(str, copies)) == ["lab.yaml", "site/a.clab.yml"]


def test_new_overwrites_nothing(netrig, tmp_path):
    assert "netrig run pim.yaml" in netrig("new", "workshop/pim").stdout
    (tmp_path / "pim.md").write_text("my answers")
    (tmp_path / "pim.yaml").unlink()
    done = netrig("new", "workshop/pim")
    assert done.returncode == 2 and "pim.md exists" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my answers"]


def test_new_suggests_a_lab(netrig):
    done = netrig("new", "ospf/rign")
    assert done.returncode == 2 and 'did you mean "ospf/ring"' in done.stderr
