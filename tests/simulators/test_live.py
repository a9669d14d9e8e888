"""The shipped labs on the real simulators, wherever those and Contiki-NG are found."""

import json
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


@pytest.mark.parametrize("simulator", ["cooja", "renode"])
def test_contikis_border_router_joins_a_mixed_lab(run_lab, tmp_path, simulator):
    require(simulator)
    examples = "[CONTIKI_DIR]/examples"
    if simulator == "cooja":
        theirs = backend_of(load_lab("rpl/cooja-diamond")).settings
        csc = theirs.locate(f"{examples}/rpl-udp/rpl-udp-cooja.csc").read_text()
        csc = csc.replace("rpl-udp/udp-server", "rpl-border-router/border-router")
        (tmp_path / "border.csc").write_text(csc.replace("udp-server", "border-router"))
        chip = {"kind": "firmware", "csc": str(tmp_path / "border.csc")}
        root, leaf = chip | {"type": "border-router"}, chip | {"type": "udp-client"}
        address = "fd00::202:2:2:2"
    else:
        leaf = {"kind": "firmware", **load_lab("rpl/renode-diamond").nodes["leaf"].settings}
        root = leaf | {"elf": f"{examples}/rpl-border-router/border-router.cc2538dk"}
        address = "fd00::212:4b00:0:2"
    lab = {
        "simulator": {"name": simulator, "quantum": "10ms", "immediate": True},
        "ip": "v6",
        "settle": "5s",
        "nodes": {"root": root, "leaf": leaf, "edge": {"kind": "linux", "forward": True}},
        "links": [
            {"link": "root -- leaf", "medium": "radio"},
            {"link": "root -- edge", "medium": "slip"},
            "edge -- server",
        ],
        "expect": {"answers": {"node": "server", "run": f"ping -c 3 -w 60 -s 200 {address}"}},
    }
    lab["nodes"]["server"] = "host"
    assert_passed(result := run_lab(json.dumps(lab, indent=1), kernel="uml"))
    replies = tshark(result.folder, "icmpv6.type == 129", "frame.interface_name")
    assert {"leaf:wpan0", "root:sl0", "edge:eth1"} <= {name for (name,) in replies}
    assert "Server IPv6 addresses" in Path(result.folder, "nodes/root/serial.log").read_text()


def test_the_seed_reaches_contikis_random_source_in_renode(run_lab):
    require("renode")
    root = {"kind": "firmware", **load_lab("rpl/renode-diamond").nodes["root"].settings}
    simulator = {"name": "renode", "quantum": "10ms"}
    lab = json.dumps({"simulator": simulator, "settle": "6s", "nodes": {"root": root}}, indent=1)
    first, other = (Path(run_lab(lab, seed=seed).folder, "capture.pcapng") for seed in (1, 2))
    assert first.read_bytes() != other.read_bytes()
