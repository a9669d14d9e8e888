"""Every case of the shipped labs, with tshark's reading of the Hellos."""

import pytest

from tests.protocols.sr.runs import samples
from tests.support import assert_passed, tshark

HELLO = "pim.type == 0"
FAULTY = 'pim && (_ws.malformed || _ws.expert.severity >= "warning" || pim.cksum.status != 1)'


def options_by_sender(result):
    rows = tshark(result.folder, HELLO, "frame.interface_name", "pim.optiontype", "_ws.malformed")
    assert not any(malformed for _, _, malformed in rows)
    return {end: {int(kind) for kind in kinds.split(",")} for end, kinds, _ in rows}


@pytest.mark.parametrize(
    ("lab", "case"),
    [
        ("leaf-spine", "cisco"),
        ("leaf-spine", "frr-hash"),
        ("mixed", "stock"),
        ("sample", "color"),
        ("sample", "arista"),
        ("three-tier", "router-id"),
    ],
)
def test_a_case_passes(run_lab, lab, case):
    assert_passed(run_lab(f"pim/{lab}", case, clock="virtual"))


@pytest.mark.parametrize("case", ["router-id", "ipv6"])
def test_only_the_failed_spines_groups_move(run_lab, case):
    result = run_lab("pim/leaf-spine", case, clock="virtual")
    assert_passed(result)
    metrics = result.metrics
    on_s1 = sum(metrics[f"g{n}.frames.l1.s1"] > 0 for n in range(1, 17))
    assert metrics["pim.moved.down"] == metrics["pim.moved.up"] <= on_s1 < 16
    assert tshark(result.folder, FAULTY) == []
    # The report draws its trees from these samples, in either IP version.
    trees = samples(result, "l2", "pim.mroutes")[0][1]
    assert sum("eth5" in route["out"] for route in trees.values()) == 16


def test_tshark_reads_our_router_ids(run_lab):
    result = run_lab("pim/sample", "router-id", clock="virtual")
    assert_passed(result)
    rows = tshark(result.folder, HELLO, "frame.interface_name", "pim.optionvalue")
    last_said = dict(rows)
    for n in (1, 2, 3):
        assert f"0a00000{n}" in last_said[f"u{n}:eth2"]
        assert f"{10 * n:08x}" in last_said[f"u{n}:eth2"].split(",")


@pytest.mark.parametrize(("case", "sent"), [("color", {65010}), ("arista", {65001, 65002})])
def test_colours_go_downwards_alone(run_lab, case, sent):
    result = run_lab("pim/three-tier", case, clock="virtual")
    assert_passed(result)
    options = options_by_sender(result)
    assert {kind for kind in options["b1:eth2"] if kind >= 31} == {31, *sent}
    assert max(options["b1:eth1"]) == 31


def test_stock_neighbours_stay_adjacent(run_lab):
    result = run_lab("pim/mixed", "mixed", clock="virtual")
    assert_passed(result)
    options = options_by_sender(result)
    assert 31 in options["s1:eth1"] - options["s3:eth1"]


RENDEZVOUS = """
    ip: dual
    params: {pim: {upstream: router-id, rp: rp}}
    nodes:
      rp: &router {kind: frr, ospf: {}, pim: $pim}
      s1..s3: *router
      l1..l2: *router
      src: host
      h1..h2: host
    links: [src -- rp -- s1..s3 -- l1..l2, l1 -- h1, l2 -- h2]
    flows:
      a1..a6: {from: src, to: h1..h2, group: 239.1.1.1, any_source: true, rate: 5/s, start: 1s}
      b1..b6: {from: src, to: h1..h2, group: "ff0e::1:1", any_source: true, rate: 5/s, start: 1s}
    scenario:
      - {at: 0.5s, run: "true", node: src, name: shared}
      - {at: 3s, kill: s1, name: down}
      - {at: 12s, restart: s1, name: up}
    duration: 30s
    expect:
      # Before any source sends, there are only the shared trees of two leaves and a spine.
      pim.choices.before.shared: 36
      pim.predicted.before.shared: 1
      pim.predicted.after.down: 1
      pim.predicted.after.up: 1
      pim.moved.up: {min: 1}
      a1..a6.delivery: {min: 75%}
      b1..b6.delivery: {min: 75%}
"""


def test_shared_trees_choose_toward_the_rp_and_outlast_a_restart(run_lab):
    assert_passed(run_lab(RENDEZVOUS, clock="virtual"))


LONG_LIVED = """
    nodes:
      l1..l2: &router {kind: frr, ospf: {}, pim: {upstream: router-id}}
      s1..s2: *router
      src: host
      dst: host
    links: [src -- l1 -- s1..s2 -- l2 -- dst]
    flows:
      g1..g6: {from: src, to: dst, group: 232.1.1.1, rate: 1/s, duration: 55s}
    scenario:
      - {at: 2s, fail: l2 -- s1, name: cut}
      # By now FRR has polled each group's counters, and started its keepalive timer.
      - {at: 40s, repair: l2 -- s1, name: mend}
    expect:
      pim.moved.mend: {min: 1}
      g1..g6.upstreams.after.mend: 1
"""


def test_a_spine_leaves_a_tree_that_has_been_busy_for_long(run_lab):
    assert_passed(run_lab(LONG_LIVED, clock="virtual"))
