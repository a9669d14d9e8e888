"""A user with no rights at all runs labs in a guest."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.machines.guests import prepared, x86_only
from tests.otheruser import NOBODY, as_user
from tests.support import NETRIG, eventually, processes_in

pytestmark = pytest.mark.lab

DELAYED = """
nodes: {a: host, b: host}
links: [{link: a -- b, delay: 10ms}]
flows: {probe: {from: a, to: b, count: 20, start: 1s, group: 232.1.1.1}}
expect: {probe.delivery: 1, probe.latency.p50: {min: 10ms, max: 10.5ms}}
"""


@pytest.fixture
def home():
    # pytest's own folders are closed to other users.
    with tempfile.TemporaryDirectory(prefix="netrig-test-") as folder:
        os.chmod(folder, 0o777)
        yield Path(folder)


def user_with(guest, home):
    """Runs netrig as that user, who shares a cache that holds the guest."""
    built, cache = prepared(guest).folder(), home / "cache"
    cache.mkdir()
    if subprocess.run(["cp", "-al", built, cache], capture_output=True).returncode:
        subprocess.run(["cp", "-a", built, cache], check=True)
    env = {"PATH": "/usr/bin:/bin", "HOME": str(home), "NETRIG_CACHE": str(cache)}
    env["NETRIG_STATE_DIR"] = str(home / "state")

    def netrig(*arguments):
        options = {"cwd": home, "env": env, "stdin": subprocess.DEVNULL}
        command = as_user(NOBODY, NETRIG, *arguments)
        done = subprocess.run(command, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return netrig


def assert_ran_on(guest, folder):
    assert json.loads((folder / "result.json").read_text())["kernel"] == guest
    assert 0 not in {path.stat().st_uid for path in folder.rglob("*")}
    assert eventually(lambda: not processes_in(folder))


@x86_only
def test_the_failover_lab_passes(home):
    netrig = user_with("uml", home)
    assert "PASSED" in netrig("run", "pim/failover", "--clock", "virtual", "--out", "run")
    assert_ran_on("uml", home / "run")


@x86_only
def test_a_lab_goes_up_and_down(home):
    netrig = user_with("uml", home)
    (home / "lab.yaml").write_text(DELAYED)
    netrig("up", "lab.yaml", "--kernel", "uml", "--out", "run")
    try:
        assert netrig("exec", "a", "--", "id", "-u") == "0\n"
    finally:
        netrig("down")
    assert_ran_on("uml", home / "run")


def test_qemu_runs_a_lab(home):
    netrig = user_with("qemu", home)
    (home / "lab.yaml").write_text(DELAYED)
    assert "PASSED" in netrig("run", "lab.yaml", "--kernel", "qemu", "--out", "run")
    assert_ran_on("qemu", home / "run")
