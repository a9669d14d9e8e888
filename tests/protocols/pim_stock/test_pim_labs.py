"""Stock FRR's PIM in the shipped labs, with tshark's reading of what the links carried."""

import pytest

from tests.measure.control_oracle import assert_control_counts
from tests.support import assert_passed, tshark

JOIN_PRUNE, REGISTER, REGISTER_STOP = "pim.type == 3", "pim.type == 1", "pim.type == 2"


def senders(result, shown):
    return {name.split(":")[0] for (name,) in tshark(result.folder, shown, "frame.interface_name")}


def test_the_tree_moves_to_the_other_spine(run_lab):
    result = run_lab("pim/failover", "carrier", clock="virtual")
    assert_passed(result)
    reports = "igmp.type == 0x22 && igmp.maddr == 232.1.1.1 && igmp.saddr"
    assert senders(result, reports) == {"h1", "h2", "h3"}
    assert senders(result, f"{JOIN_PRUNE} && pim.join_ip") == {"l2", "l3", "s1", "s2"}


@pytest.mark.parametrize(
    ("lab", "case"),
    [("pim/failover", "silent"), ("pim/failover", "no-spare"), ("pim/sparse", "no-rp")],
)
def test_a_case_passes(run_lab, lab, case):
    assert_passed(run_lab(lab, case, clock="virtual"))


def test_a_source_registers_with_the_rendezvous_point(run_lab):
    result = run_lab("pim/sparse", "rendezvous", clock="virtual")
    assert_passed(result)
    assert senders(result, REGISTER) == {"first"}
    assert senders(result, REGISTER_STOP) == {"core"}
    assert_control_counts(result, "pim.register_stop", "pim.join_prune")
    assert senders(result, f"{JOIN_PRUNE} && pim.prune_ip") == {"last1"}
