"""Each start fails for the reason that its page gives, and each solution passes."""

import pytest

from orchestrator.labfile.catalog import exercises, find_lab, shipped_labs
from orchestrator.workshop.submission import Assignment
from tests.support import assert_passed

SYMPTOMS = {
    "irr": {"customer.frames.provider.peer", "bystander.frames.provider.site"},
    "pim": {f"g{n}.upstreams.before.cut" for n in range(1, 5)},
    "rpl": {"alarm.delivery"},
    "sr": {"circuit.frames.B.Z"},
    "sturp": {"stream.convergence.leave", "stream.delivery"},
}


def test_there_is_one_for_each_draft_and_no_night_sweeps_them():
    assert set(exercises()) == {f"workshop/{n}{s}" for n in SYMPTOMS for s in ("", "-solution")}
    assert not set(exercises().values()) & set(shipped_labs().values())


@pytest.mark.parametrize("name", SYMPTOMS)
def test_the_start_fails(run_lab, name):
    result = run_lab(f"workshop/{name}")
    assert result.status == "complete" and not result.passed
    assert SYMPTOMS[name] <= {check.metric for check in result.failures}
    assert all(check.value is not None for check in result.checks)


@pytest.mark.parametrize("name", SYMPTOMS)
def test_the_solution_passes(run_lab, name):
    assert_passed(run_lab(f"workshop/{name}-solution"))


@pytest.mark.parametrize("name", SYMPTOMS)
def test_the_solution_changes_only_what_a_student_may(name):
    assignment = Assignment(f"workshop/{name}")
    lab, ignored = assignment.lab_of(find_lab(f"workshop/{name}-solution"))
    assert lab.nodes != assignment.lab.nodes and not ignored
