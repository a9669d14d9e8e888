"""The built-in firmware in the real simulators: alone, and in one lab with Linux nodes."""

import re
from pathlib import Path

import pytest

import netrig as api
from tests.support import assert_passed, eventually, listeners, processes_in, tshark

BORDER = """
simulator: {name: renode, quantum: 20ms}
settle: 5s
ip: v6
nodes:
  root: {kind: firmware, root: true, dio_interval: 256ms}
  mote: firmware
  edge: {kind: linux, forward: true}
  server: host
links:
  - {link: root -- mote, medium: radio}
  - {link: root -- edge, medium: slip}
  - edge -- server
"""
FLOWS = """
flows:
  out: {from: mote, to: server, rate: 2/s, start: 0.1s, count: 16}
  in: {from: server, to: mote, rate: 2/s, start: 0.1s, count: 16, size: 300}
  near: {from: server, to: root, rate: 2/s, start: 0.1s, count: 16}
"""


def test_replication_delivers_more_in_the_shipped_lab(renode, run_lab):
    single = run_lab("rpl/renode-ca", "single", seed=1)
    replicated = run_lab("rpl/renode-ca", "replicated", seed=2)
    assert_passed(single)
    assert_passed(replicated)
    assert replicated.metrics["data.delivery"] > single.metrics["data.delivery"]
    # The first frame comes before any loss or policy, so only the chips' random source decides it.
    traces = (Path(run.folder, "renode/trace.txt").read_text() for run in (single, replicated))
    assert len({re.search(r".* frame .*", trace)[0] for trace in traces}) == 2
    checked = ["-o", "udp.check_checksum:TRUE"]
    fields = ("wpan.fcs_ok", "_ws.malformed", "udp.checksum.status", "icmpv6.checksum.status")
    rows = tshark(replicated.folder, "frame", *fields, options=checked)
    assert {tuple(row[1:]) for row in rows} == {("", "", ""), ("", "1", ""), ("", "", "1")}
    assert {row[0] for row in rows} <= {"1", "True"}
    frames = sum(row[2] == "1" for row in rows)
    assert replicated.metrics["data.transmissions"] == frames / replicated.metrics["data.sent"]


@pytest.mark.parametrize("name", ["renode", "cooja"])
def test_faults_on_both_sides_of_the_line_repeat_byte_for_byte(request, run_lab, tmp_path, name):
    request.getfixturevalue(name)
    scenario = """
scenario:
  - {at: 1s, fail: root -- edge}
  - {at: 2s, repair: root -- edge}
  - {at: 3s, fail: mote -> root}
  - {at: 3.45s, repair: mote -> root}
  - {at: 7s, kill: mote}
  - {at: 9s, restart: mote}
duration: 13s
expect:
  back: {node: server, run: ping -c 1 -W 2 -s 1232 mote}
"""
    ports = []
    result = run_lab(
        BORDER.replace("renode", name) + FLOWS + scenario,
        kernel="uml",
        on_news=lambda news: news["type"] == "event" and ports.extend(listeners(tmp_path)),
    )
    assert_passed(result)
    arrived = {name: result.metrics[f"{name}.delivery"] * 16 for name in ("out", "in", "near")}
    # Two are lost on the line, two to the dead mote, and one while the root cannot hear the mote.
    # Cooja's attempts follow each other faster, so there the mote also gives up its parent for one.
    out = 11 if name == "renode" else 10
    assert arrived == {"out": out, "in": 11, "near": 14}
    assert result.metrics["out.frames.root.edge"] == out + 2
    log = Path(result.folder, "nodes/mote/serial.log").read_text().splitlines()
    boots = [float(line.split()[0]) for line in log if "starting" in line]
    assert boots == pytest.approx([0, 14], abs=0.2)
    assert not ports and not processes_in(tmp_path)
    again = api.replay(result.folder)
    assert (again.difference, again.log_difference) == (None, None)


def test_a_mixed_lab_can_be_kept_up(renode, up_lab, tmp_path):
    lab = up_lab(BORDER)
    assert lab.exec("server", "ping -c 1 -w 60 mote").status == 0
    assert lab.exec("mote", "ping -c 1 -w 60 server").status == 0
    lab.fail("root", "mote")
    assert lab.exec("server", "ping -c 1 -w 2 mote").status == 1
    lab.down()
    assert eventually(lambda: not processes_in(tmp_path))


def test_the_plant(renode, run_lab):
    assert_passed(result := run_lab("mixed/plant"))
    assert not tshark(result.folder, "_ws.malformed")
    on_the_line = tshark(result.folder, 'udp.port == 20000 && frame.interface_name == "root:sl0"')
    assert len(on_the_line) == result.metrics["reading.frames.root.edge"] > 0


def test_a_simulator_that_dies_fails_the_run_with_its_last_words(
    simulator, netrig, lab_file, tmp_path
):
    simulator("echo last words; exit 9")
    done = netrig("run", lab_file(BORDER), "--out", out := tmp_path / "run")
    assert done.returncode == 3
    assert "Renode ended with status 9" in done.stderr and "last words" in done.stderr
    assert not (out / "renode/tmp").exists()
