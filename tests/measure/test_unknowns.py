"""What a run cannot know. Packet N leaves at N/10 s, `cut` is at 2 s and `mend` at 6 s."""

import pytest

from orchestrator.measure.loops import Hop, _cycle
from tests.measure.recordings import CUT_AND_MEND, MULTICAST, UNICAST, ZERO, Run


def both(result, subject):
    return tuple(result.metrics[f"{subject}.{name}"] for name in ("cut", "mend"))


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        pytest.param(range(20, 60), (None, 0), id="dead until the repair"),
        pytest.param(range(60, 100), (0, None), id="dead until the end"),
        pytest.param(range(90, 100), (0, None), id="the start of an outage"),
        pytest.param([30, 31, 99], (0, 0), id="no more than chance"),
    ],
)
def test_a_least_length_hides_no_dead_path(tmp_path, lost, expected):
    text = UNICAST.replace("count: 100", "count: 100, outage: 5s") + CUT_AND_MEND
    result = Run(tmp_path, text).play_scenario().stream(d=lost).measure()
    assert both(result, "v.convergence") == expected


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        pytest.param([], (0.1, 0.1), id="one interval"),
        pytest.param([*range(30, 40), 70], (1.1, 0.2), id="the longest"),
        pytest.param(range(10, 30), (1.01, 0.1), id="counted from the event"),
        pytest.param(range(40, 70), (None, 1.01), id="open at the next event"),
        pytest.param(range(95, 100), (0.1, None), id="open at the end"),
        pytest.param(range(100), (None, None), id="nothing arrived"),
    ],
)
def test_gap(tmp_path, lost, expected):
    run = Run(tmp_path, MULTICAST + CUT_AND_MEND).play_scenario().stream(d=lost)
    assert both(run.measure(), "v.gap") == expected


def test_duplicates_count_to_the_event_after_which_they_arrived(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario().stream()
    for number, latency in [(5, 0.02), (30, 0.02), (59, 0.5), (70, 0.02)]:
        run.receive(number, latency=latency)
    assert both(run.measure(), "v.duplicates") == (1, 2)


def test_totals_weigh_each_packet_and_receiver(tmp_path):
    run = Run(tmp_path, MULTICAST + "  w: {from: a, to: b, rate: 10/s, count: 50}\n")
    metrics = run.stream(d=range(50)).stream(1, latency=0.5).measure().metrics
    assert metrics["flows.delivery"] == 200 / 250
    assert (metrics["flows.latency.p50"], metrics["flows.latency.p99"]) == (0.01, 0.5)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ([2.1, 5.5], "routes were still changing, last 10.9.0.0/24 on a"),
        ([2, 2.1, 2.2, 4.4], "10.9.0.0/24 on a was still flapping"),
    ],
)
def test_routes_that_have_not_settled(tmp_path, changes, reason):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    for time in changes:
        run.route(time)
    assert run.measure().missing["routes.convergence.cut"] == f'at the next event, "mend", {reason}'


@pytest.mark.parametrize(
    ("via", "dead"),
    [
        ("10.1.0.2 dev eth1", True),
        ("fe80::ff:fe02:1 dev eth1", True),
        ("192.0.2.1 dev eth1.7", True),
        ("10.1.1.2 dev eth2", False),
        ("dev eth1", False),
    ],
)
def test_a_route_over_a_dead_link(tmp_path, via, dead):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    run.log("routes", 0, node="a", change="add", prefix="10.9.0.0/24", via=[via])
    assert both(run.measure(), "routes.convergence") == (None if dead else 0, 0)


def test_an_emptied_log_of_an_earlier_release_has_no_value(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    run.info.played = ZERO
    assert both(run.measure(), "routes.convergence") == (None, None)


@pytest.mark.parametrize(
    ("hops", "cycle"),
    [
        pytest.param("ab bc cd", "", id="a line"),
        pytest.param("ab bc cb", "bc", id="sent back"),
        pytest.param("ab bc cd db", "bcd", id="round a ring"),
        pytest.param("ab ab bc bc", "", id="fragments"),
        pytest.param("ab ac bd cb bd", "", id="a copy reaches a node that has sent another"),
        pytest.param("ab ac bc cb bc cb", "cb", id="two copies circle"),
        pytest.param("abc bac", "", id="a LAN's other router"),
        pytest.param("abx bac abx", "ab", id="round two LANs"),
    ],
)
def test_which_journeys_are_loops(hops, cycle):
    journey = [Hop(hop[0], "", tuple(hop[1:]), len(hop) > 2, True) for hop in hops.split()]
    assert "".join(_cycle(journey)) == cycle
