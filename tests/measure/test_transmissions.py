import pytest

from orchestrator.errors import BadInput
from tests.measure import packets
from tests.measure.recordings import Run, rerouted


def lan(size, expect=""):
    return f"""
nodes:
  h1..h{size}: {{kind: host}}
links:
  - lan: h1..h{size}
flows:
  v: {{from: h1, to: h2, count: 10}}
{expect}"""


def test_frames_between_neighbours(tmp_path):
    metrics = rerouted(tmp_path).measure().metrics
    counts = {k.removeprefix("v.frames."): v for k, v in metrics.items() if ".frames." in k}
    unused = dict.fromkeys(["b.a", "c.a", "d.b", "d.c"], 0)
    assert counts == {"a.b": 70, "a.c": 30, "b.d": 60, "c.d": 30, **unused}


def test_retries_and_branches_add_transmissions_and_no_forwarders(tmp_path):
    run = Run(tmp_path).stream()
    for number in range(100):
        run.hop("a", "b", number)
        run.hop("b", "d", number)
    for number in range(50):
        run.hop("a", "b", number)
        run.hop("a", "c", number)
    for number in range(25):
        run.hop("c", "d", number)
    metrics = run.measure().metrics
    assert (metrics["v.transmissions"], metrics["v.forwarders"]) == (3.25, 2.25)
    assert (metrics["control.packets"], metrics["control.bytes"]) == (0, 0)


def test_control_traffic_counts_from_time_zero_and_includes_icmp_errors(tmp_path):
    metrics = rerouted(tmp_path).measure().metrics
    assert (metrics["control.packets"], metrics["control.bytes"]) == (10 + 1, 10 * 80 + 102)


def test_on_a_lan_the_destination_address_tells_the_neighbour(tmp_path):
    run = Run(tmp_path, lan(3)).stream()
    for number in range(10):
        run.hop("h1", "h2", number, to=run.ends[1].mac if number < 7 else packets.BROADCAST)
    metrics = run.measure().metrics
    assert (metrics["v.frames.h1.h2"], metrics["v.frames.h1.h3"]) == (10, 3)
    assert metrics["v.transmissions"] == 1


def test_any_pair_on_a_large_lan_can_be_expected(tmp_path):
    run = Run(tmp_path, lan(40, "expect: {v.frames.h1.h2: 1, v.frames.h7.h40: 0}")).stream()
    run.hop("h1", "h2", 0, to=run.ends[1].mac)
    result = run.measure()
    assert [(check.value, check.passed) for check in result.checks] == [(1, True), (0, True)]
    assert "v.frames.h7.h39" not in result.metrics


@pytest.mark.parametrize("name", ["v.frames.a.d", "v.frames.a.a", "w.frames.a.b", "v.delivry"])
def test_a_name_that_no_meter_has_is_bad_input(tmp_path, name):
    with pytest.raises(BadInput, match="no such metric"):
        rerouted(tmp_path, f"expect: {{{name}: 0}}")
