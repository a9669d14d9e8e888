import pytest

from orchestrator.simulators import finding
from tests.simulators import standins


@pytest.fixture
def renode():
    try:
        finding.find("renode")
    except finding.Missing:
        pytest.skip("Debian has no Renode, and `make setup` could not get conda-forge's")


@pytest.fixture
def cooja():
    try:
        finding.find("cooja")
    except finding.Missing:
        pytest.skip("no registry has Cooja")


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
