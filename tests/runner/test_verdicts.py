"""Labs as a new user writes them, each of which must not pass for nothing."""

import pytest

from orchestrator import api
from orchestrator.errors import BadInput
from tests.machines.guests import prepared, x86_only
from tests.support import assert_passed, eventually, tshark

PAIR = "nodes: {h1..h2: host}\n"
WIRE = PAIR + "links: [h1 -- h2]\n"
TRIANGLE = """
nodes: {r1..r3: {kind: frr, ospf: {hello: 1s, dead: 8s}}}
links: [r1 -- r2 -- r3 -- r1]
flows: {f: {from: r1, to: r2, duration: 3s}}
scenario: [{at: 2s, fail: r1 -- r3, silent: true, name: cut}]
"""
pytestmark = x86_only


@pytest.fixture
def run(run_lab):
    prepared("uml")
    return lambda lab: run_lab(lab, kernel="uml")


def test_a_path_that_is_dead_until_its_repair_has_no_convergence(run):
    result = run("""
        nodes: {r1: {kind: linux, forward: true}, h1..h2: host}
        links: [h1 -- r1, {link: r1 -- h2, delay: 280ms}]
        flows: {v: {from: h1, to: h2, duration: 6s}}
        scenario:
          - {at: 3s, fail: h1 -- r1, silent: true, name: cut}
          - {at: 3.25s, repair: h1 -- r1, name: mend}
    """)
    assert "had not come back" in result.missing["v.convergence.cut"]
    assert "had not come back" in result.missing["v.gap.cut"]
    assert result.metrics["v.gap.mend"] == pytest.approx(0.26, abs=0.011)


def test_packets_that_wait_for_a_neighbour_leave_a_gap_and_no_loss(run):
    metrics = run(
        WIRE + "flows: {f: {from: h1, to: h2, duration: 6s, rate: 50/s}}\n"
        "scenario:\n"
        "  - {at: 2.01s, flap: h1 -- h2, count: 1, down: 1.9s, silent: true, name: cut}\n"
        "  - {at: 2.01s, node: h1, run: ip neigh flush all}\n"
    ).metrics
    assert (metrics["f.delivery"], metrics["f.convergence.cut"]) == (1, 0)
    assert 1.9 <= metrics["f.gap.cut"] <= 2.2


@pytest.mark.parametrize(
    "lab",
    [
        pytest.param("links: [{link: h1 -- h2, rate: 400kbit}]\n", id="a link's queue"),
        pytest.param(
            "links: [h1 -- h2]\nscenario:\n"
            "  - {at: 0s, node: h1, run: tc qdisc add dev eth1 root netem rate 400kbit}\n",
            id="a node's own queue",
        ),
        pytest.param(
            "links: [h1 -- h2]\nscenario:\n"
            "  - {at: 1.705s, flap: h1 -- h2, count: 1, down: 1.2s, silent: true}\n"
            "  - {at: 1.705s, node: h1, run: ip neigh flush all}\nduration: 2.91s\n",
            id="a neighbour's queue",
        ),
    ],
)
def test_queued_packets_are_not_lost(run, lab):
    result = run(PAIR + lab + "flows: {f: {from: h1, to: h2, duration: 2s, size: 1000}}\n")
    assert result.metrics["f.delivery"] == 1
    assert result.metrics["f.latency.p99"] > 1


def test_control_traffic_in_a_delay_line_does_not_hold_the_run(run):
    result = run(
        "nodes: {h1: {daemons: {ping: ping -i 0.05 h2}}, h2: host}\n"
        "links: [{link: h1 -- h2, delay: 200ms}]\nflows: {f: {from: h1, to: h2, duration: 1s}}\n"
    )
    assert result.metrics["f.delivery"] == 1
    assert result.lab_seconds < 6


def test_packets_that_outlast_the_limit_leave_the_flow_without_values(run):
    result = run(
        PAIR + "deadline: 5s\nlinks: [{link: h1 -- h2, rate: 40kbit}]\n"
        "flows: {f: {from: h1, to: h2, duration: 2s, size: 1000}}\n"
        "expect: {f.delivery: {max: 50%}}\n"
    )
    assert not result.passed
    assert "still in a link's queue 5 s after" in result.missing["f.delivery"]


def test_packets_that_wait_for_their_cells_are_not_lost(run):
    assert_passed(
        run("""
        ip: v6
        nodes: {root: {kind: rpl, root: true}, a1..a6: rpl, b1..b6: rpl}
        links: [{link: root -- a1..a6 -- b1..b6, medium: radio}]
        flows: {f1..f3: {from: b1, to: root, rate: 2/s, count: 4}}
        expect: {flows.delivery: 1, f1..f3.loops: 0}
    """)
    )


def test_a_run_lasts_until_it_knows_a_bounded_route_convergence(run):
    result = run(TRIANGLE + "expect: {routes.convergence.cut: {min: 6s, max: 10s}}\n")
    assert_passed(result)


def test_routes_over_a_dead_link_have_not_converged(run):
    result = run(TRIANGLE + "expect: {routes.convergence.cut: {max: 1s}, f.convergence.cut: 0}\n")
    assert "over a dead link" in result.missing["routes.convergence.cut"]
    assert result.notices == [
        "f.convergence.cut tests no recovery: "
        '"f" was not crossing any link or node that "cut" failed'
    ]
    assert result.notices[0].split(":")[0] in result_page(result)


def result_page(result):
    with open(f"{result.folder}/report.html", encoding="utf-8") as page:
        return page.read()


@pytest.mark.parametrize(("may_fail", "passed"), [("false", False), ("true", True)])
def test_a_command_that_outlasts_the_run_is_noticed(run, may_fail, passed):
    result = run(
        WIRE + f"scenario: [{{at: 0s, node: h1, run: sleep 99, name: nap, may_fail: {may_fail}}}]\n"
        "expect: {control.packets: 0}\n"
    )
    assert result.passed == passed
    assert result.notices == ['"nap" was still running at the end: run on h1: sleep 99']


def test_within_bounds_the_command_and_cut_output_decides_nothing(run):
    checks = run("""
        nodes: {h1: {daemons: {d: "sleep 1.8; touch soon; sleep 9; touch up; sleep 1000"}}}
        expect:
          slow: {node: h1, run: "until test -e up; do sleep 0.1; done", at: 0s, within: 2s}
          soon: {node: h1, run: test -e soon, at: 0s, within: 2s}
          long: {node: h1, run: "yes | head -c 17000000; echo ERROR", lacks: ERROR}
    """).checks
    assert [(check.value, check.reason) for check in checks] == [
        (0, "the command did not end in time"),
        (1, None),
        (None, "the output was cut at the limit of 16 MiB"),
    ]


def test_a_flow_to_nobody_shows_no_isolation(run):
    result = run(
        "nodes: {a: host, b: {run: ip address add 192.0.2.1/32 dev lo}}\nlinks: [a -- b]\nflows:\n"
        "  typo: {from: a, to: b, address: 10.1.0.22, duration: 1s}\n"
        "  apart: {from: a, to: b, address: 192.0.2.1, duration: 1s}\n"
    )
    assert result.missing["typo.delivery"] == "no node has the address 10.1.0.22"
    assert result.metrics["apart.delivery"] == 0
    assert "expects nothing" in result.notices[0]
    assert result.notices[1:] == ['"typo" could not arrive: no node has the address 10.1.0.22']


def test_loops_agree_with_tshark_and_the_report_points_at_them(run):
    result = run("""
        nodes: {a: host, b: host, r1..r2: {kind: frr, ospf: {}}}
        links: [a -- r1 -- r2, {link: r2 -- b, subnet: 192.0.2.0/24}]
        flows: {f: {from: a, to: b, duration: 2s, ttl: 10}}
        scenario:
          - {at: 0.505s, node: r2, run: ip route add 192.0.2.2 via 10.1.1.1}
          - {at: 1.005s, node: r2, run: ip route del 192.0.2.2}
    """)
    looping = tshark(result.folder, "udp.dstport == 20000 && ip.ttl == 7 && !icmp")
    assert result.metrics["f.loops"] == len(looping) == 50
    assert "packets looped through r1, r2 and back: 50." in result_page(result)


def test_a_log_that_lost_its_lines_is_damaged(run):
    result = run(WIRE + "duration: 1s\nscenario: [{at: 0s, fail: h1 -- h2}]\n")
    with open(f"{result.folder}/routes.jsonl", "w"):
        pass
    with pytest.raises(BadInput, match=r"routes\.jsonl: damaged: it has 0 of the \d+ lines"):
        api.report(result.folder)


def test_a_scenario_that_never_played_does_not_pass(up_lab):
    lab = up_lab(WIRE + "expect: {control.packets: {max: 10}}\n")
    assert not lab.measure().passed
    lab.down()
    assert (api.report(lab.folder).status, api.Result.load(lab.folder).passed) == (
        "unplayed",
        False,
    )


def test_the_played_verdict_stays(up_lab):
    lab = up_lab(WIRE + "expect: {control.packets: {max: 10}}\n")
    assert_passed(lab.play())
    assert lab.exec("h1", "ping -f -c 50 h2").status == 0
    assert lab.measure().metrics["control.packets"] >= 100
    assert_passed(api.report(lab.folder))
    lab.down()
    assert_passed(api.Result.load(lab.folder))


def test_a_live_lab_stops_recording_at_its_limit(up_lab, monkeypatch):
    monkeypatch.setenv("NETRIG_RECORD_MIB", "1")
    talker = "head -c 900000 /dev/zero; sleep 1000"
    lab = up_lab(f"nodes: {{h1: {{daemons: {{talk: {talker}}}}}, h2: host}}\nlinks: [h1 -- h2]\n")
    lab.exec("h1", "ping -f -s 1400 -c 1000 h2")
    assert eventually(lambda: (lab.folder / "nodes/h1/talk.log").stat().st_size < 200_000)
    result = lab.measure()
    assert result.missing["control.bytes"] == "capture.pcapng reached the limit of 1 MiB"
    assert any("records no more" in notice for notice in result.notices)
    assert (lab.folder / "capture.pcapng").stat().st_size < 1.1 * 2**20
