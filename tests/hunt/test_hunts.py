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
