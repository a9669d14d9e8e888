"""The commands for a lab that is up."""

import os
import signal
import subprocess
import sys

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from orchestrator.manager import listing
from orchestrator.paths import state_folder
from tests.support import NETRIG, eventually, processes_in
from tests.terminal import Terminal

LAB = """
    name: pair
    nodes: {a: host, b: {kind: linux, daemons: {idle: sleep 1000}}}
    links: [a -- b]
    flows: {f: {from: a, to: b, count: 20}}
    expect: {f.delivery: 1}
"""


@pytest.fixture
def out(netrig, lab_file, tmp_path):
    """The run folder of a lab that is up, and whose file is gone."""
    path = lab_file(LAB)
    done = netrig("up", path, "--out", "out")
    assert done.returncode == 0, done.stderr
    path.unlink()
    return tmp_path / "out"


def test_a_lab_is_listed_changed_played_and_ended(netrig, out):
    assert netrig("ls").stdout.splitlines()[1].split()[:4] == ["pair", "up", "host", "2"]
    ping = ("exec", "a", "--", "ping", "-c1", "-w", "2", "b")
    assert netrig("fail", "a", "b").returncode == 0
    assert netrig(*ping).returncode != 0
    assert netrig("repair", "a", "b").returncode == 0
    assert eventually(lambda: netrig(*ping).returncode == 0)
    assert "PASSED" in netrig("play").stdout
    assert netrig("play").returncode == 2
    assert netrig("down").stdout == "pair is down\n"
    assert eventually(lambda: not processes_in(out), 5)
    assert [event.text for event in api.Result.load(out).events] == ["fail a -- b", "repair a -- b"]


def test_exec_passes_streams_and_status(netrig, out):
    done = netrig("exec", "a", "--", "sh", "-c", "cat; echo é >&2; exit 7", stdin="x" * 999_999)
    assert (done.returncode, done.stdout, done.stderr) == (7, "x" * 999_999, "é\n")
    assert netrig("exec", "a", "--", "nonesuch").returncode == 127
    assert netrig("shell", "b", stdin="uname -n\n").stdout == "b\n"


def test_wrong_names_are_bad_input(netrig, out):
    for arguments in (["exec", "c", "--", "true"], ["fail", "a", "c"], ["down", "other"]):
        done = netrig(*arguments)
        assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
    assert netrig("do", "impair=a -- b", "loss=lots").returncode == 2


def test_a_command_ends_with_its_client(out):
    lab = api.attach()
    with pytest.raises(CannotRun, match="did not end within"):
        lab.exec("a", "echo $$ > pid; exec sleep 1000", timeout=2)
    assert eventually(lambda: lab.exec("a", "kill -0 $(cat pid)").status)


def test_a_shell_has_a_terminal_with_job_control(out):
    with Terminal(NETRIG, "shell", "a") as shell:
        shell.shows("a# ")
        shell.type("sh -c 'echo asleep $((6 * 7)); exec sleep 1000'\n")
        shell.shows("asleep 42")
        shell.type("\x03")
        shell.shows("a# ")
        shell.type("exit 5\n")
        assert shell.status() == 5


def test_down_all_after_kill_9_removes_ours_and_nothing_else(netrig, out):
    with subprocess.Popen(["sleep", "1000"]) as bystander:
        os.kill(listing.entries()[0].pid, signal.SIGKILL)
        assert netrig("down", "--all").returncode == 0
        assert eventually(lambda: not processes_in(out))
        assert bystander.poll() is None
        bystander.kill()
    assert not list(state_folder().iterdir())


@pytest.mark.lab
def test_a_lab_ends_with_the_program_that_started_it(lab_file, tmp_path):
    program = "import os, sys; from orchestrator import api; lab = api.up(sys.argv[1]); os._exit(9)"
    done = subprocess.run([sys.executable, "-c", program, lab_file(LAB)], cwd=tmp_path)
    assert done.returncode == 9
    assert eventually(lambda: not api.live_labs() and not processes_in(tmp_path / "runs"))


def test_a_lab_that_cannot_start_says_why(netrig, lab_file):
    done = netrig("up", lab_file("nodes:\n  a: {kind: linux, run: 'echo alas; false'}\n"))
    assert done.returncode == 3 and "alas" in done.stderr
    assert netrig("ls").stdout == ""
