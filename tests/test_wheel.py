"""The built package, installed outside the checkout."""

import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parent.parent


@pytest.mark.lab
def test_a_wheel_runs_shipped_labs_from_any_folder(tmp_path):
    def call(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, CHECKOUT)
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    wheel = next(tmp_path.glob("*.whl"))
    call(sys.executable, "-m", "pip", "--python", "env/bin/python", "install", wheel)
    probe = "import netrig.live, netrig.plugin; print(netrig.load('ospf/ring').to_yaml())"
    assert "nodes:" in call("env/bin/python", "-c", probe)
    assert list(tmp_path.glob("env/lib/*/site-packages/netrig/py.typed"))
    # The lab on the real clock judges no times, which a busy machine would disturb.
    assert "PASSED" in call("env/bin/netrig", "run", "basics/linux", "--kernel", "host")
    assert "PASSED" in call("env/bin/netrig", "run", "ospf/bfd", "--clock", "virtual")
