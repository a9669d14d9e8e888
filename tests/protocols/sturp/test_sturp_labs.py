"""Every case of the shipped labs, and their captures as tshark reads them."""

import json
import subprocess
from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest

from orchestrator.paths import PACKAGE
from tests.support import assert_passed, tshark

LUA = ("-X", f"lua_script:{PACKAGE}/protocols/sturp/sturp.lua")


def dissected(result, shown, *fields):
    """With the time from time zero first."""
    zero = json.loads((Path(result.folder, "run.json")).read_text())["zero"]
    rows = tshark(result.folder, shown, "frame.time_epoch", *fields, options=LUA)
    return [(float(time) - zero, *rest) for time, *rest in rows]


@pytest.mark.parametrize(
    ("lab", "case"),
    [
        *((lab, case) for lab in ("home", "line", "radio") for case in ("eager", "babel")),
        ("home", "no-pad"),
        ("churn", "babel"),
        ("churn", "shortcut"),
        ("churn", "shortcut-eager"),
    ],
)
def test_case(run_lab, lab, case):
    assert_passed(run_lab(f"sturp/{lab}", case))


def test_under_churn_sloppy_updates_halve_the_control_bytes(run_lab):
    sloppy, eager = (run_lab("sturp/churn", case) for case in ("sturp", "eager"))
    assert_passed(sloppy)
    assert_passed(eager)
    assert sloppy.metrics["control.bytes"] <= eager.metrics["control.bytes"] / 2
    assert abs(sloppy.metrics["stream.delivery"] - eager.metrics["stream.delivery"]) <= 0.01


def test_a_sparse_flow_arrives_after_a_failure_that_nobody_was_told_of(run_lab):
    result = run_lab(
        """
        ip: v6
        clock: virtual
        settle: 60s
        nodes: {s: sturp, a1..a3: sturp, b1..b4: sturp, d: sturp}
        links: [s -- a1 -- a2 -- a3 -- d, s -- b1 -- b2 -- b3 -- b4 -- d]
        flows: {f: {from: s, to: d, rate: 1/30s, count: 3}}
        scenario: [{at: 12s, fail: a3 -- d, silent: true}]
        expect: {f.delivery: 1, f.duplicates: 0, f.frames.a3.a2: {max: 1}}
    """,
        kernel="uml",
    )
    assert_passed(result)


def test_router_ids_with_the_same_low_half_are_logged(run_lab):
    result = run_lab(
        """
        clock: virtual
        settle: 5s
        nodes:
          a: {kind: sturp, loopback: "fd00:1::1/128"}
          b: {kind: sturp, loopback: "fd00:2::1/128"}
        links: [a -- b]
        expect: {counted: {node: a, run: sturp status --json, json: {counters: {id_clashes: 1}}}}
    """,
        kernel="uml",
    )
    assert_passed(result)
    log = Path(result.folder, "nodes/a/sturp.log").read_text()
    assert log.count("fd00:1::1 and fd00:2::1 have the same low 64 bits") == 1


def test_radios_in_a_field_get_ready_and_follow_a_node_that_moves(run_lab):
    result = run_lab("""
        ip: v6
        field: {range: 30m, area: 60m}
        nodes:
          rover: {kind: sturp, position: [0, 0]}
          base: {kind: sturp, position: [0, 10]}
          n1..n6: {kind: sturp, position: random}
          far: {kind: sturp, position: [55, 55]}
        flows: {f: {from: rover, to: base, rate: 5/s, duration: 30s, outage: 2s}}
        scenario: [{at: 5s, move: rover, to: [55, 50], name: jump}]
        expect: {f.convergence.jump: {min: 3s, max: 15s}}
    """)
    assert_passed(result)
    summaries = dissected(result, "sturp.summary.tag", "sturp.malformed")
    assert summaries and not any(malformed for _, malformed in summaries)


def test_the_line_sends_no_tsm_until_traffic_goes_beyond_the_radius(run_lab):
    assert_passed(result := run_lab("sturp/line"))
    tsms = [row for row in dissected(result, "sturp.tsm", "sturp.flood.origin") if row[0] > 5]
    assert 30 <= tsms[0][0] < 30.1
    assert {origin for _, origin in tsms} == {"fd00:ffff::1", ""}

    own = "sturp.hello && sturp.router == fd00:ffff::1"
    hellos = dissected(result, own, "sturp.radius", "sturp.hash")
    radii = [int(radius) for time, radius, _ in hellos if 10 < time < 30]
    assert (max(radii) > 6, radii[-1]) == (True, 4)
    assert all(0.89 < b[0] - a[0] < 1.11 for a, b in pairwise(hellos) if a[0] > 1)

    states = map(json.loads, (Path(result.folder, "states.jsonl")).read_text().splitlines())
    last = {state["node"]: state["value"] for state in states if state["name"] == "sturp"}
    assert last.pop("n7") == "down"
    assert {int(value["hash"], 16) for value in last.values()} == {int(hellos[-1][2], 16)}


def test_the_dissector_reads_the_homes_link_types_services_and_nonces(run_lab):
    assert_passed(result := run_lab("sturp/home"))
    fields = ["type", "nonce", "link.type", "link.cost", "service"]
    rows = dissected(result, "sturp.tsm", *(f"sturp.{field}" for field in fields))
    links = {pair for row in rows for pair in zip(*(c.split(",") for c in row[3:5]), strict=True)}
    assert links - {("", "")} == {("2", "30"), ("3", "200"), ("3", "250"), ("5", "25")}
    assert {row[5] for row in rows} == {"", "audio"}
    asked, answered = ({row[2] for row in rows if row[1] == kind} for kind in "12")
    assert answered and answered <= asked
    assert not dissected(result, "_ws.expert && sturp || udp.port in {61616, 61617} && !sturp")


def test_on_radios_tsms_are_small_and_dissected(run_lab):
    assert_passed(result := run_lab("sturp/radio"))
    rows = dissected(result, "wpan && sturp.tsm", "udp.length", "sturp.link.type")
    assert 127 < max(int(length) for _, length, _ in rows) <= 256 + 8
    assert {kind for *_, kinds in rows for kind in kinds.split(",")} == {"", "4"}


def test_the_dissector_flags_each_cut_of_a_message_and_never_fails(tmp_path):
    node = "fd" + "00" * 14 + "01"
    tsm = bytes.fromhex(
        f"01 01 0000 {node} 00000007 0002 0000  03 18 00 00 {node} 0000 0009"
        f"01 2b 01 00 {node} 0000 0001  0000000000000002 0001 000a  02 05 18 0a010000"
    )
    cuts = [tsm[:length] for length in range(1, len(tsm))]
    damaged = [tsm[:n] + bytes([b]) + tsm[n + 1 :] for n in range(len(tsm)) for b in (0, 255)]
    dump = "".join(f"0000 {data.hex(' ')}\n" for data in [tsm, *cuts, *damaged])
    command = ["text2pcap", "-q", "-u", "61617,61617", "-", tmp_path / "capture.pcapng"]
    subprocess.run(command, input=dump, text=True, check=True, capture_output=True)
    fields = ("sturp.malformed", "_ws.lua.error", "sturp.prefix", "sturp.flood.number")
    rows = tshark(tmp_path, "sturp", *fields, options=LUA)
    assert rows[0] == ["", "", "10.1.0.0/24", "9"]
    assert all(row[0] for row in rows[1 : len(tsm)])
    assert Counter(row[1] for row in rows) == {"": 1 + len(cuts) + len(damaged)}
