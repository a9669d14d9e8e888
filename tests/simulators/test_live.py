"""The shipped labs on the real simulators, wherever those and Contiki-NG are found."""

from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from orchestrator.labfile.catalog import find_lab
from orchestrator.labfile.loader import load_lab
from orchestrator.simulators.backend import backend_of
from tests.support import assert_passed, listeners, tshark


def require(simulator):
    backend = backend_of(load_lab(f"rpl/{simulator}-diamond"))
    try:
        assert backend.program and backend.files()
    except CannotRun as error:
        pytest.skip(f"no registry has Cooja or Contiki-NG: {str(error).splitlines()[0]}")


@pytest.mark.parametrize(
    ("lab", "case"),
    [
        ("cooja-diamond", "two-parents"),
        ("cooja-diamond", "one-parent"),
        ("cooja-grid", "lossy"),
        ("cooja-grid", "clean"),
        ("renode-diamond", "two-parents"),
        ("renode-diamond", "one-parent"),
    ],
)
def test_the_shipped_labs(run_lab, tmp_path, lab, case):
    require(lab.split("-")[0])
    seen = []

    def look(news):
        if news["type"] == "event":
            seen.extend(listeners(tmp_path))

    assert_passed(result := run_lab(f"rpl/{lab}", case, on_news=look))
    assert not seen
    assert not tshark(result.folder, "_ws.malformed || !(wpan.fcs_ok == 1)")


@pytest.mark.parametrize("simulator", ["cooja", "renode"])
def test_loss_restarts_and_the_seed(run_lab, simulator):
    require(simulator)
    nodes = find_lab(f"rpl/{simulator}-diamond").read_text().split("\nlinks:")[0]
    lab = "\n".join(line for line in nodes.splitlines() if not line.startswith(("settle", "dur")))
    lab += """
settle: 0s
duration: 40s
links:
  - {link: root -- left, medium: radio, delivery: 50%, reverse: 100%}
  - {link: root -- right, medium: radio, delivery: 0%, reverse: 100%}
scenario:
  - {at: 5s, kill: leaf}
  - {at: 20s, restart: leaf}
  - {at: 30s, restart: leaf}
"""
    first, again, other = (Path(run_lab(lab, seed=seed).folder) for seed in (1, 1, 2))
    captures = [(folder / "capture.pcapng").read_bytes() for folder in (first, again, other)]
    assert captures[0] == captures[1] != captures[2]
    log = (first / "nodes/leaf/serial.log").read_text().splitlines()
    times = [float(line.split()[0]) for line in log]
    boots = [int(time) for time, line in zip(times, log, strict=True) if "Starting" in line]
    assert boots == [0, 20, 30]
    assert not [time for time in times if 5 < time < 20]
    # A mote that never hears the root has nothing to say to it.
    unicast = {name for (name,) in tshark(first, "wpan.dst64", "frame.interface_name")}
    assert "left:wpan0" in unicast and "right:wpan0" not in unicast
