"""`netrig grade`, on labs that really run."""

import csv
import signal
import subprocess

import pytest

from tests.support import NETRIG, eventually, processes_in

pytestmark = pytest.mark.lab

TEACHER = """
exercise: {may_change: [nodes.r.forward, nodes.r.run]}
deadline: 1h
nodes:
  a: {gateway: r}
  r: {kind: linux, forward: false}
  b: {gateway: r}
links: [a -- r -- b]
flows:
  data: {from: a, to: b, count: 10}
expect:
  data.delivery: 100%
  data.sent: 10
"""
SOLVED = TEACHER.replace("forward: false", "forward: true")
HANGS = TEACHER.replace("forward: false", "run: 'touch began; while :; do :; done'")


@pytest.fixture
def hand_in(tmp_path):
    (tmp_path / "teacher.yaml").write_text(TEACHER)
    (tmp_path / "class").mkdir()
    return lambda student, text: (tmp_path / f"class/{student}.yaml").write_text(text)


def grades(folder):
    with (folder / "grades.csv").open(encoding="utf-8", newline="") as file:
        return {row["student"]: row for row in csv.DictReader(file)}


def test_each_student_gets_a_row(netrig, hand_in, tmp_path):
    hand_in("José, A", SOLVED)
    hand_in("lenient", TEACHER.replace("100%", "0%"))
    hand_in("rewired", TEACHER.replace("[a -- r -- b]", "[a -- r -- b, a -- b]"))
    hand_in("crashes", SOLVED.replace("true", "true, run: 'echo no luck; exit 7'"))
    hand_in("=1+1", "nodes: {")
    done = netrig("grade", "teacher.yaml", "class")
    assert done.returncode == 1 and "1 of 5 passed" in done.stdout, done.stderr
    rows = grades(tmp_path)
    columns = ("status", "held", "of", "data.delivery", "ignored")
    assert {name: [row[column] for column in columns] for name, row in rows.items()} == {
        "José, A": ["passed", "2", "2", "1", ""],
        "lenient": ["failed", "1", "2", "0", "expect"],
        "rewired": ["refused", "0", "2", "", ""],
        "crashes": ["error", "0", "2", "", ""],
        "'=1+1": ["invalid", "0", "2", "", ""],
    }
    assert rows["lenient"]["reason"] == "data.delivery: expected 100%, got 0%"
    assert "no luck" in rows["crashes"]["reason"]
    assert rows["'=1+1"]["reason"].startswith("class/=1+1.yaml:1: not valid YAML")
    assert '"clock": "virtual"' in (tmp_path / rows["lenient"]["folder"] / "run.json").read_text()

    again = netrig("grade", "teacher.yaml", "class")
    assert again.returncode == 2 and "never overwritten" in again.stderr
    assert grades(tmp_path) == rows


def test_a_lab_that_hangs_is_ended_and_the_next_is_graded(netrig, hand_in, tmp_path):
    hand_in("ann", HANGS)
    hand_in("bo", "")
    netrig("grade", "teacher.yaml", "class", "--timeout", 5, "--jobs", 1)
    assert [row["status"] for row in grades(tmp_path).values()] == ["timeout", "invalid"]
    assert eventually(lambda: not processes_in(tmp_path))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_grader_that_is_stopped_keeps_its_grades_and_leaves_no_lab(hand_in, tmp_path, number):
    hand_in("ann", "")
    hand_in("bo", HANGS)
    command = [NETRIG, "grade", "teacher.yaml", "class", "--jobs", "1"]
    with subprocess.Popen(command, cwd=tmp_path) as grader:
        began = eventually((tmp_path / "grades-runs/bo/nodes/r/began").exists, 600)
        grader.send_signal(number)
    assert began and grader.returncode in (130, -signal.SIGKILL)
    assert [row["status"] for row in grades(tmp_path).values()] == ["invalid", "not graded"]
    assert eventually(lambda: not processes_in(tmp_path))
