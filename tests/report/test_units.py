"""Values are shown by their units, whatever their names."""

import pytest

from orchestrator.measure.result import Check
from orchestrator.report import wording
from orchestrator.sweep.table import describe
from tests.measure.recordings import rerouted
from tests.sweep.labs import made_up


@pytest.mark.parametrize(
    ("unit", "value", "shown"),
    [
        ("seconds", 0.25, "250 ms"),
        ("seconds", 0, "0 s"),
        ("ratio", 0.07, "7%"),
        ("bytes", 77_000, "77 kB"),
        ("bytes", 0, "0 B"),
        ("bits/s", 9_500_000, "9.5 Mbit/s"),
        ("count", 3, "3"),
    ],
)
def test_a_quantity(unit, value, shown):
    assert wording.quantity("f.jitter", value, unit=unit) == shown


def test_a_result_carries_its_units_to_its_checks(tmp_path):
    result = rerouted(tmp_path, "expect: {control.ospf.bytes: {max: 0.5kB}}").measure()
    assert result.units["v.delivery"] == "ratio" and result.units.keys() == result.metrics.keys()
    assert wording.complaint(result.checks[0]) == "expected at most 500 B, got 800 B"


def test_a_sweep_gives_a_mean_and_its_interval_in_one_unit():
    [group] = made_up({"own.wait": [1.99, 2, 2.01]}).groups()
    group.results[0].units = {"own.wait": "seconds"}
    assert describe(group, "own.wait") == "2 s ± 0.025 s"


def test_a_message_type_that_a_seed_never_sent_counts_as_0_in_the_mean():
    [group] = made_up({"control.packets": [4, 0], "control.arp.packets": [4, 0]}).groups()
    del group.results[1].metrics["control.arp.packets"]
    group.results[1].units = {"control.packets": "count"}
    assert group.estimates["control.arp.packets"].mean == 2


@pytest.mark.parametrize(("value", "shown"), [(1, "matched"), (0, "no match"), (None, "no value")])
def test_a_command_check(value, shown):
    check = Check("c", value=value, passed=bool(value), command="a: true")
    assert wording.measured(check) == shown
