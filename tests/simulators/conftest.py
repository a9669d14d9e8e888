import os
import sys
from pathlib import Path

import pytest

from tests.simulators import standins


@pytest.fixture
def installed_renode(monkeypatch):
    """The one from `make setup`, unless the user names another."""
    program = Path(sys.prefix, "renode/bin/renode")
    if program.exists() and "NETRIG_RENODE" not in os.environ:
        monkeypatch.setenv("NETRIG_RENODE", str(program))


@pytest.fixture
def simulator(tmp_path, monkeypatch):
    """Makes both simulators a script with this body."""
    monkeypatch.setenv("NETRIG_CONTIKI", str(standins.contiki(tmp_path / "contiki")))
    for name in ("COOJA", "RENODE"):
        monkeypatch.setenv(f"NETRIG_{name}", str(tmp_path / "simulator"))
        monkeypatch.delenv(f"NETRIG_{name}_IMAGE", raising=False)
    return lambda body: standins.program(tmp_path / "simulator", body)


@pytest.fixture
def replay(simulator, run_lab):
    """Runs a lab on a recorded trace."""

    def run(name, lab=None):
        simulator(standins.replaying(standins.trace(name)))
        return run_lab(lab or f"rpl/{name}")

    return run
