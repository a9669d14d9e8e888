"""kill -9, of netrig and of its guest. `scripts/nightly.d/faults` tries many more moments."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from tests.machines.guests import GUESTS, x86_only
from tests.support import eventually, processes_in

pytestmark = pytest.mark.lab

ROOT = Path(__file__).parents[2]
ENDLESS = "nodes: {a: {kind: host, daemons: {idle: sleep 1000000}}}\nduration: 100h\n"


@pytest.mark.parametrize(
    ("place", "mode"),
    [("host", "run"), ("host", "up"), pytest.param("uml", "run", marks=x86_only)],
)
def test_a_kill_in_each_phase_leaves_nothing(place, mode):
    command = [sys.executable, "-m", "tests.faults.killing", "--moments=3"]
    command += [f"--place={place}", f"--mode={mode}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "; 0 faults" in done.stdout and "3 came too late" not in done.stdout


@pytest.mark.parametrize("kernel", GUESTS)
def test_a_killed_guest_is_named_and_fails_the_run(kernel, run_lab, tmp_path):
    folder = tmp_path / "run1"

    def kill_the_guest(news):
        if news["type"] == "ready":
            ours = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
            (guest,) = set(map(int, ours)) & set(processes_in(folder))
            os.kill(guest, signal.SIGKILL)

    with pytest.raises(CannotRun, match=r"(?s)ended unexpectedly.*killed by SIGKILL"):
        run_lab(ENDLESS, kernel=kernel, on_news=kill_the_guest)
    result = json.loads((folder / "result.json").read_text())
    assert (result["passed"], result["status"]) == (False, "failed")
    assert eventually(lambda: not processes_in(folder))


def test_the_driver_notices_what_is_planted(tmp_path):
    plant = """
import subprocess, sys
from pathlib import Path
from tests.faults import killing
killing.PATIENCE = 0
killing.libc.prctl(killing.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
trial = killing.Trial("host", "run", Path(sys.argv[1]))
litter = 'touch "$HOME/litter"; setsid sleep 600 >/dev/null &'
trial.command = subprocess.Popen(
    litter, shell=True, env=trial.env, stdout=subprocess.PIPE, text=True
)
trial.out.mkdir()
(trial.out / "result.json").write_text('{"passed": true}')
(trial.out / "received.csv").touch()
print(*trial.faults())
"""
    env = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/absent.sock"}
    said = subprocess.check_output([sys.executable, "-c", plant, tmp_path], cwd=ROOT, env=env)
    for fault in (b"a process is left: ", b"HOME/litter", b"half a run reads as a pass"):
        assert fault in said
