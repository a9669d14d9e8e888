"""An event that is slow to take effect is still timed truly. The clock is virtual."""

import pytest
from pytest import approx

from orchestrator.needs import NFT
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only

pytestmark = x86_only

# The flow is back when the flap's second step has repaired the link, which is quick.
LAB = """
    nodes: {a: host, b: host}
    links: [{link: a -- b, loss: 0.0001%}]
    flows: {f: {from: a, to: b, group: 232.1.1.1, duration: 5s}}
    scenario: [{at: 1s, flap: a -- b, silent: true, count: 1, down: 2s, name: cut}]
"""


@pytest.fixture
def slow_nft(tmp_path, monkeypatch):
    """Makes `nft` pause before and after the change that leaves a wire with no way onward."""

    def install(before, after):
        (program := tmp_path / "nft").write_text(f"""#!/bin/sh
            rules=$(cat)
            case $rules in *fwd*) echo "$rules" | {NFT.find()} "$@"; exit;; esac
            sleep {before}; echo "$rules" | {NFT.find()} "$@"; sleep {after}
        """)
        program.chmod(0o755)
        monkeypatch.setenv("PATH", str(tmp_path), prepend=":")

    return install


@pytest.mark.parametrize(("before", "after"), [(0.6, 0), (0, 0.6)])
def test_convergence_is_the_outage_that_the_flow_met(slow_nft, run_lab, before, after):
    slow_nft(before, after)
    result = run_lab(LAB, kernel="uml")
    outage = (1 - result.metrics["f.delivery"]) * 5
    assert outage == approx(2 - before, abs=0.1)
    assert result.metrics["f.convergence.cut"] == approx(outage, abs=0.02)
    recording = Recording(result.folder)
    assert next(recording.log("events"))["began"] - recording.info.zero == approx(1, abs=0.01)
    assert result.events[0].time == approx(1.6, abs=0.1)


def test_a_run_waits_for_a_change_at_its_very_end(slow_nft, run_lab):
    slow_nft(0.6, 0)
    result = run_lab(
        """
        nodes: {a: host, b: host}
        links: [{link: a -- b, loss: 0.0001%}]
        duration: 1s
        scenario: [{at: 1s, fail: a -- b, silent: true}]
        expect: {cut: {node: a, run: ping -c1 -W0.1 b, status: 1}}
        """,
        kernel="uml",
    )
    assert result.passed and len(result.events) == 1


def test_an_event_does_not_come_early_with_one_that_is_due_just_before_it(run_lab):
    lab = """
        nodes: {a: host, b: host}
        links: [a -- b]
        scenario: [{at: 100ms, fail: a -- b}, {at: 108ms, repair: a -- b}]
        duration: 1s
    """
    first, second = run_lab(lab, kernel="uml").events
    assert second.time - first.time == approx(0.008, abs=0.0015)
