"""Whole hunts on tiny labs with planted faults."""

import json
from itertools import count
from pathlib import Path
from xml.etree import ElementTree

import pytest

from orchestrator import api
from orchestrator.hunt.faults import Catalog
from orchestrator.hunt.running import hunt
from orchestrator.hunt.schedules import Schedules
from tests.support import assert_passed

OVERLAP = Path(__file__).with_name("overlap.yaml")


def seed_that_overlaps_at_once():
    """Its first schedule has the planted fault's two failures among three."""
    schedules = Schedules(Catalog(api.load(OVERLAP)), 4)

    def is_hit(schedule):
        down = {fault.target: fault for fault in schedule if fault.kind == "carrier"}
        pair = [down.get("r -- b"), down.get("r -- c")]
        return all(pair) and min(f.over for f in pair) - max(f.at for f in pair) > 1.5

    return next(s for s in count(1) if len(first := schedules.draw(s, 1)) == 3 and is_hit(first))


def test_two_overlapping_failures_are_found_shrunk_and_saved(netrig, tmp_path):
    command = ["hunt", OVERLAP, "--trials", 1, "--seed", seed_that_overlaps_at_once(), "--out", "o"]
    done = netrig(*command, "--jobs", 1)
    assert done.returncode == 1, done.stderr
    [finding] = json.loads((tmp_path / "o/hunt.json").read_text())["findings"]
    failed = [event.get("fail") for event in finding["events"]]
    assert sorted(failed[:2]) == ["r -- b", "r -- c"] and failed[2:] == [None, None]
    assert (finding["symptom"], finding["lasting"], finding["confirmed"]) == ("loss", True, True)
    junit = ElementTree.parse(tmp_path / "o/junit.xml").getroot()
    assert (junit.get("tests"), junit.get("failures")) == ("2", "1")
    assert [path.parent for path in tmp_path.glob("o/**/result.json")] == [
        tmp_path / "o" / finding["run"]
    ]

    assert netrig("run", f"o/{finding['lab']}", "--out", "plain").returncode == 1
    captures = [tmp_path / place / "capture.pcapng" for place in ("plain", f"o/{finding['run']}")]
    assert captures[0].read_bytes() == captures[1].read_bytes()

    journal = (tmp_path / "o/.outcomes.jsonl").read_text()
    assert netrig(*command, "--jobs", 2).stdout == done.stdout
    assert (tmp_path / "o/.outcomes.jsonl").read_text() == journal
    other = netrig(*command, "--recover", "3s")
    assert other.returncode == 2 and "choose another --out" in other.stderr


@pytest.mark.lab
def test_a_lab_that_fails_without_a_fault_is_broken(tmp_path):
    lab = {"nodes": {"a, b, c": "host"}, "links": ["a -- b -- c"]}
    lab["flows"] = {"data": {"from": "a", "to": "c", "rate": 1}}
    found = hunt(lab, tmp_path, each="links", recover=1)
    assert found.broken and found.exit_status == 1 and not found.trials
    assert [(each.name, each.subjects) for each in found.findings] == [("no-fault", ["data"])]


@pytest.mark.lab
def test_each_tells_a_loop_from_a_single_point_of_failure(tmp_path):
    """When r2 loses its link to b, its default route leads back to r1."""
    strict = {"net.ipv4.conf.all.ignore_routes_with_linkdown": 1}
    router = {"kind": "linux", "forward": True, "sysctls": strict}
    lab = {
        "nodes": {
            "a, b": "host",
            "r1": router | {"run": "ip route add 10.1.2.0/24 via 10.1.1.2"},
            "r2": router | {"run": "ip route add default via 10.1.1.1"},
        },
        "links": ["a -- r1 -- r2 -- b", "r1 -- b"],
        "flows": {"data": {"from": "a", "to": "b", "rate": 1, "ttl": 8}},
        "hunt": {"touch": ["a -- r1", "r2 -- b"], "faults": "carrier"},
    }
    found = hunt(lab, tmp_path, each="links", recover=2, jobs=1)
    assert [(t.name, t.status, t.outages) for t in found.trials] == [
        ("r2 -- b", "failed", {"data": None}),
        ("a -- r1", "passed", {}),
    ]
    assert [(t.name, t.cut_off) for t in found.single_points] == [("a -- r1", {"data": ["b"]})]
    [finding] = found.findings
    assert (finding.name, finding.lasting) == ("loop-r2-b", True)
    metrics = api.Result.load(tmp_path / finding.run).metrics
    assert metrics["data.loops.after"] == metrics["data.sent.after"] < metrics["data.loops"]


def test_observe_measures_each_receiver_until_the_next_event(run_lab):
    result = run_lab(
        """
        nodes: {"a, b, c": host}
        links: [{link: b -- a -- c, delay: 5ms}]
        flows: {f: {from: a, to: [b, c], group: 232.1.1.1, rate: 10/s, duration: 4s}}
        scenario:
          - {at: 0.55s, observe: true, name: whole}
          - {at: 1.55s, fail: a -- c, silent: true}
          - {at: 1.95s, observe: true, name: half}
        """,
        clock="virtual",
    )
    names = ["sent.whole", "delivery.whole", "sent.half", "delivery.half", "delivery.half.c"]
    assert [result.metrics[f"f.{name}"] for name in names] == [10, 1, 20, 0.5, 0]
    assert result.metrics["f.latency.half"] == pytest.approx(0.005, abs=0.001)


def test_the_shipped_black_hole_and_its_workaround(run_lab):
    short = {"params": {"length": "17s"}}
    assert_passed(run_lab("hunt/pim-black-hole", "no-groups", **short))
    stock = run_lab("hunt/pim-black-hole", "stock", **short)
    has_fault = stock.versions["frr"].startswith("8.4")
    assert stock.passed == has_fault
    assert stock.metrics["video.delivery.after.h3"] == (0 if has_fault else 1)
