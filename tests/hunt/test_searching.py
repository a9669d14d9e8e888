"""A hunt's bookkeeping. A function of the lab's events stands in for each run."""

import contextlib
import json
import random
from xml.etree import ElementTree

import pytest

import netrig
from orchestrator.hunt import trials
from orchestrator.hunt.outcome import Outcome
from orchestrator.sweep import cluster

LAB = {
    "nodes": {"a, b, c, d": "host"},
    "links": ["a -- b -- c -- d"],
    "flows": {"f": {"from": "a", "to": "b", "rate": 1}},
    "hunt": {"faults": ["carrier", "silent"]},
}


def planted(lab):
    """Failing a -- b loses the flow, and failing c -- d silently kills a daemon."""
    events = [event.settings for event in lab.events]
    if any(each.get("fail") == "c -- d" and each.get("silent") for each in events):
        return Outcome("crash", ["zebra"], ["c: zebra was ended by SIGSEGV"])
    if any(each.get("fail") == "a -- b" for each in events):
        return Outcome("loss", ["f"], ["lost"])
    return Outcome()


class Cluster:
    """Answers out of order, as several jobs do."""

    def __init__(self):
        self.runs, self.jobs, self.behaviour, self.interrupt_at = 0, 1, planted, None

    def answers(self, tasks):
        waiting, running, chance = iter(tasks), [], random.Random(1)
        while True:
            while len(running) < self.jobs and (task := next(waiting, None)):
                running.append(task)
            if not running:
                return
            self.runs += 1
            if self.runs == self.interrupt_at:
                raise KeyboardInterrupt
            yield running.pop(chance.randrange(len(running))), None, b""


@pytest.fixture
def stand_in(monkeypatch):
    own = Cluster()
    monkeypatch.setattr(cluster, "dispatcher", lambda *_: contextlib.nullcontext(own))
    monkeypatch.setattr(trials.Trials, "_read", lambda _, task, *rest: own.behaviour(task.lab))
    return own


def saved(folder):
    return {path.name: path.read_text() for path in [folder / "hunt.json", *folder.glob("found/*")]}


def test_findings_are_grouped_by_cause_and_do_not_depend_on_jobs(stand_in, tmp_path):
    found = netrig.hunt(LAB, tmp_path / "one", trials=20)
    by_name = {finding.name: finding for finding in found.findings}
    assert by_name.keys() == {"loss-a-b", "crash-c-d"}
    assert by_name["loss-a-b"].events == [
        {"at": "3s", "fail": "a -- b"},
        {"at": "4s", "repair": "a -- b"},
    ]
    assert all(len(finding.trials) > 2 for finding in found.findings)
    assert all(bool(trial.finding) == (trial.status == "failed") for trial in found.trials)
    stand_in.jobs = 4
    netrig.hunt(LAB, tmp_path / "four", trials=20)
    assert saved(tmp_path / "four") == saved(tmp_path / "one")


def test_an_interrupted_hunt_does_not_pass_and_resumes(stand_in, tmp_path):
    stand_in.behaviour, stand_in.interrupt_at = lambda lab: Outcome(), 6
    with pytest.raises(KeyboardInterrupt):
        netrig.hunt(LAB, tmp_path, trials=10)
    assert not json.loads((tmp_path / "hunt.json").read_text())["complete"]
    assert ElementTree.parse(tmp_path / "junit.xml").getroot().get("errors") == "1"
    with (tmp_path / trials.JOURNAL).open("a") as journal:
        journal.write('\n["half a li')
    found = netrig.hunt(LAB, tmp_path, trials=10)
    # The baseline, ten trials, and the one that was interrupted.
    assert found.passed and len(found.trials) == 10 and stand_in.runs == 12


def test_a_trial_that_cannot_run_is_no_pass_and_is_tried_again(stand_in, tmp_path):
    stand_in.behaviour = lambda lab: Outcome(error="no room" if planted(lab).symptom else "")
    found = netrig.hunt(LAB, tmp_path, trials=5)
    assert found.exit_status == 3 and not found.findings
    stand_in.behaviour = lambda lab: Outcome()
    assert netrig.hunt(LAB, tmp_path, trials=5).passed


def test_a_hunt_gives_up_when_no_trial_can_run(stand_in, tmp_path):
    stand_in.behaviour = lambda lab: Outcome(error="no room" if stand_in.runs > 1 else "")
    with pytest.raises(netrig.CannotRun, match="10 trials in a row could not run: no room"):
        netrig.hunt(LAB, tmp_path, trials=1000)


def test_a_fault_that_heals_is_slow(stand_in, tmp_path):
    stand_in.behaviour = lambda lab: planted(lab) if lab.duration < 200 else Outcome()
    found = netrig.hunt(LAB | {"hunt": {"touch": "a -- b"}}, tmp_path, trials=1)
    assert [(each.lasting, each.waited) for each in found.findings] == [(False, 300)]


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(netrig.BadInput, match="holds no hunt"):
        netrig.hunt(LAB, tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]
