"""`netrig run`, `check` and `report`: exit statuses, the run folder, and signals."""

import json
import signal
import subprocess

import pytest

from tests.support import NETRIG, eventually, processes_in, tshark

LAB = """
    name: pair
    params: {wanted: 100%, long: 0.2s}
    nodes: {a: host, b: {kind: linux, daemons: {idle: sleep 1000}}}
    links: [a -- b]
    flows: {f: {from: a, to: b, duration: $long}}
    expect: {f.delivery: $wanted}
"""


def test_a_pass_leaves_the_whole_run_folder(netrig, lab_file, tmp_path):
    done = netrig("run", lab_file(LAB), "--seed", 7)
    assert done.returncode == 0, done.stderr
    assert "PASSED" in done.stdout and "\x1b" not in done.stdout + done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    for name in ("junit.xml", "report.html", "capture.pcapng", "lab.json", "nodes/b/idle.log"):
        assert (folder / name).exists()
    saved = (folder / "result.json").read_text()
    wanted = {"format": 1, "seed": 7, "kernel": "host", "runtime": "netns", "passed": True}
    assert json.loads(saved).items() >= wanted.items()
    assert json.loads(saved)["versions"].keys() >= {"netrig", "kernel"}

    moved = tmp_path / "moved é"
    folder.rename(moved)
    (moved / "result.json").unlink()
    assert netrig("report", moved).returncode == 0
    assert (moved / "result.json").read_text() == saved


def test_a_missed_expectation_exits_1(netrig, lab_file):
    done = netrig("run", lab_file(LAB), "--set", "wanted=50%")
    assert done.returncode == 1
    assert "FAIL  f.delivery" in done.stdout


@pytest.mark.parametrize("command", ["check", "run", "up"])
def test_bad_input_exits_2_and_leaves_nothing(netrig, lab_file, tmp_path, command):
    done = netrig(command, lab_file("nodes: {r1..r4: host}\nlinks: [r1 -- r5]\nflwos: {}\n"))
    assert done.returncode == 2
    assert ':2: links[0]: no node "r5" (did you mean "r4"?)' in done.stderr
    assert ":3: " in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "runs").exists()


def test_a_used_folder_is_never_overwritten(netrig, lab_file, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/notes").write_text("mine")
    done = netrig("run", lab_file(LAB), "--out", "out")
    assert done.returncode == 2 and "never overwritten" in done.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["notes"]


def test_a_daemon_that_dies_exits_3_with_its_last_lines(netrig, lab_file):
    lab = "duration: 99s\nnodes:\n  a: {kind: linux, daemons: {frail: 'echo alas; exit 9'}}\n"
    done = netrig("run", lab_file(lab))
    assert done.returncode == 3
    assert "a: frail exited with status 9; nodes/a/frail.log ends:\n  alas" in done.stderr


def start_long_run(lab_file, out):
    command = [NETRIG, "run", lab_file(LAB), "--set", "long=600s", "--out", out]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert eventually(lambda: (log := out / "received.csv").exists() and log.stat().st_size)
    return process


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.lab
def test_a_signal_leaves_the_partial_recording_and_nothing_running(lab_file, tmp_path, number):
    process = start_long_run(lab_file, out := tmp_path / "out")
    process.send_signal(number)
    output, errors = process.communicate()
    assert process.returncode == 130 and "Traceback" not in errors
    assert "INCOMPLETE" in output
    assert not processes_in(out)
    result = json.loads((out / "result.json").read_text())
    assert not result["passed"]
    assert 0 < result["metrics"]["f.sent"] == len(tshark(out, "udp"))


def test_kill_9_leaves_nothing_and_no_pass(netrig, lab_file, tmp_path):
    process = start_long_run(lab_file, out := tmp_path / "out")
    process.kill()
    process.communicate()
    assert netrig("down", "--all").returncode == 0
    assert eventually(lambda: not processes_in(out))
    assert netrig("ls").stdout == ""
    assert not (out / "result.json").exists()
    assert netrig("report", out).returncode == 3


def test_a_misspelt_command_gets_a_suggestion(netrig):
    done = netrig("chekc")
    assert done.returncode == 2 and 'did you mean "check"' in done.stderr
