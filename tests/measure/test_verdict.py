import json

import pytest

from orchestrator.measure.judge import measure
from orchestrator.report.wording import is_control_part
from tests.measure import packets
from tests.measure.recordings import rerouted

FRAMES = {f"v.frames.{pair}" for pair in ("a.b", "b.a", "a.c", "c.a", "b.d", "d.b", "c.d", "d.c")}
COSTS = {"v.transmissions", "v.forwarders"}
RECEIVED = {"sent", "delivery", "duplicates", "latency.p50", "latency.p99", "jitter", "goodput"}
BY_EVENT = {f"{word}.{e}" for word in ("convergence", "gap", "duplicates") for e in ("cut", "mend")}
TOTALS = {f"flows.{name}" for name in RECEIVED - {"sent", "jitter", "goodput"}}
VOIDED_BY = {
    "capture": FRAMES | COSTS | {"control.bytes", "control.packets", "v.loops"},
    "flows": COSTS | TOTALS | {f"v.{name}" for name in RECEIVED | BY_EVENT},
    "routes": {"routes.convergence.cut", "routes.convergence.mend"},
}


@pytest.mark.parametrize(
    ("expectation", "passed"),
    [
        ("v.delivery: 90%", True),
        ("v.delivery: 90.001%", False),
        ("v.delivery: {min: 0.9, max: 0.9}", True),
        ("v.delivery: {min: 91%}", False),
        ("v.delivery: {min: 10%, max: 89%}", False),
        ("v.convergence.cut: {max: 1010ms}", True),
        ("v.convergence.cut: {max: 1009ms}", False),
        ("v.duplicates: 0", False),
        ("v.frames.d.c: 0", True),
    ],
)
def test_expectations(tmp_path, expectation, passed):
    result = rerouted(tmp_path, f"expect:\n  v.sent: 100\n  {expectation}").measure()
    assert [check.passed for check in result.checks] == [True, passed]
    assert result.passed is passed


@pytest.mark.parametrize(
    ("attempts", "value", "reason"),
    [
        ([("down", 0), ("up", 0)], 1, None),
        ([("down", 0)], 0, 'the output does not contain "up"'),
        ([("up", 2)], 0, "the command exited with status 2"),
        ([], None, "the command never ran"),
    ],
)
def test_command_checks(tmp_path, attempts, value, reason):
    run = rerouted(tmp_path, "expect:\n  state: {node: a, run: cat state, contains: up}")
    for output, status in attempts:
        run.command("state", output, status)
    result = run.measure()
    assert (result.checks[0].value, result.checks[0].reason) == (value, reason)
    assert result.passed is (value == 1)


@pytest.mark.parametrize("source", VOIDED_BY)
def test_a_gap_voids_the_metrics_of_its_source_and_no_others(tmp_path, source):
    name = min(VOIDED_BY[source])
    run = rerouted(tmp_path, f"expect:\n  {name}: {{min: 0.1}}")
    whole = run.measure()
    run.info.gaps[source] = "3 were dropped"
    result = run.measure()
    assert whole.passed and not result.passed
    assert result.missing == dict.fromkeys(VOIDED_BY[source], "3 were dropped")
    # Without a capture, nothing tells which protocols there were.
    kept = {k: v for k, v in whole.metrics.items() if source != "capture" or not is_control_part(k)}
    assert result.metrics == kept | dict.fromkeys(VOIDED_BY[source])
    assert (result.checks[0].value, result.checks[0].reason) == (None, "3 were dropped")


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("capture.pcapng", "capture"),
        ("sent.csv", "flows"),
        ("received.csv", "flows"),
        ("routes.jsonl", "routes"),
    ],
)
def test_a_lost_file_is_a_gap_and_not_a_zero(tmp_path, name, source):
    folder = rerouted(tmp_path).save()
    (folder / name).unlink()
    reason = f"the run folder has no {name}"
    assert measure(folder).missing == dict.fromkeys(VOIDED_BY[source], reason)


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (packets.packet(0, 0, bytes(60))[:-9], "was cut short after the run"),
        (packets.packet(0, 0, bytes(60), whole=61), "holds only the first bytes of some frames"),
    ],
    ids=["cut", "snapped"],
)
def test_a_capture_that_is_not_whole_is_a_gap(tmp_path, block, reason):
    run = rerouted(tmp_path)
    run.frames.append(block)
    assert run.measure().missing == dict.fromkeys(VOIDED_BY["capture"], f"capture.pcapng {reason}")


@pytest.mark.parametrize("status", ["running", "interrupted", "failed", "unheard-of"])
@pytest.mark.parametrize("expect", ["", "expect: {v.sent: 100}"])
def test_an_incomplete_run_never_passes(tmp_path, status, expect):
    run = rerouted(tmp_path, expect)
    run.info.status = status
    result = run.measure()
    assert not result.failures and not result.passed
    assert result.status == status and result.reason


def test_a_killed_run_is_measured_up_to_its_torn_ends(tmp_path):
    run = rerouted(tmp_path)
    run.info.status = "running"
    folder = run.save()
    for name in ("sent.csv", "received.csv", "routes.jsonl", "events.jsonl", "capture.pcapng"):
        (folder / name).write_bytes((folder / name).read_bytes()[:-5])
    metrics = measure(folder).metrics
    assert (metrics["v.sent"], metrics["v.delivery"], metrics["v.duplicates"]) == (99, 89 / 99, 0)
    assert (metrics["control.packets"], metrics["routes.convergence.mend"]) == (10, None)


def test_a_lab_that_never_got_ready_has_no_values(tmp_path):
    run = rerouted(tmp_path)
    run.info.status, run.info.reason, run.info.zero = "failed", "a: zebra died", None
    result = run.measure()
    assert result.missing == dict.fromkeys(
        set().union(*VOIDED_BY.values()), "the lab never got ready"
    )
    assert (result.passed, result.reason) == (False, "a: zebra died")


def test_the_result_has_the_shape_of_the_contract(tmp_path):
    run = rerouted(tmp_path, "params: {x: 3s}\ncases: {quick: {expect: {v.delivery: {min: 80%}}}}")
    run.info.wall_seconds = 14.5
    data = json.loads(json.dumps(run.measure().to_json()))
    wanted = {
        "format": 1,
        "lab": "test",
        "case": "quick",
        "seed": 1,
        "params": {"x": "3s"},
        "kernel": "host",
        "runtime": "netns",
        "clock": "real",
        "passed": True,
        "lab_seconds": 13,
        "wall_seconds": 14.5,
        "checks": [{"metric": "v.delivery", "min": 0.8, "value": 0.9, "passed": True}],
    }
    assert {key: data[key] for key in wanted} == wanted
