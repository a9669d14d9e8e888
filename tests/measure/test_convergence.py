"""The flow sends packet N at N/10 s, with a latency of 10 ms. `cut` is at 2 s, `mend` at 6 s."""

import pytest

from tests.measure.recordings import CUT_AND_MEND, MULTICAST, UNICAST, ZERO, Run


def both(result, subject="v"):
    return tuple(result.metrics[f"{subject}.convergence.{name}"] for name in ("cut", "mend"))


def flow_with(keys):
    return UNICAST.replace("count: 100", keys) + CUT_AND_MEND


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        pytest.param([], (0, 0), id="no outage"),
        pytest.param(range(20, 45), (2.51, 0), id="one outage"),
        pytest.param([33], (1.41, 0), id="one packet is enough"),
        pytest.param([*range(20, 25), 40, 41], (2.21, 0), id="the last outage counts"),
        pytest.param([*range(20, 30), 62], (1.01, 0.31), id="each event has its own"),
        pytest.param(range(5, 10), (0, 0), id="loss before any event"),
        pytest.param(range(10, 30), (1.01, 0), id="an outage that began earlier"),
        pytest.param(range(20, 70), (None, 1.01), id="back only after the repair"),
        pytest.param(range(20, 60), (None, 0), id="nothing lost after the repair"),
        pytest.param(range(20, 100), (None, None), id="never back"),
        pytest.param([99], (0, None), id="the last packet"),
    ],
)
def test_flow_convergence(tmp_path, lost, expected):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario().stream(d=lost)
    assert both(run.measure()) == expected


def test_the_worst_receiver_counts(tmp_path):
    run = Run(tmp_path, MULTICAST + CUT_AND_MEND).play_scenario()
    assert both(run.stream(b=range(20, 40), d=[20, 21, 65]).measure()) == (2.01, 0.61)


def test_a_flow_that_never_returns_fails_and_names_the_receiver(tmp_path):
    text = MULTICAST + CUT_AND_MEND + "expect:\n  v.convergence.cut: {max: 1000s}\n"
    result = Run(tmp_path, text).play_scenario().stream(b=range(20, 100)).measure()
    assert not result.passed
    assert result.checks[0].reason == 'the flow had not come back to b by the next event, "mend"'
    assert result.missing["v.convergence.mend"] == "the flow had not come back to b by its end"


@pytest.mark.parametrize(("length", "expected"), [(4, 0), (5, 0.51)])
def test_a_least_length_ignores_shorter_losses(tmp_path, length, expected):
    run = Run(tmp_path, flow_with("count: 100, outage: 500ms")).play_scenario()
    assert both(run.stream(d=[*range(20, 20 + length), 40, 50, 99]).measure()) == (expected, 0)


def test_packets_in_flight_are_lost_to_the_event_that_met_them(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    assert both(run.stream(latency=0.3, d=range(58, 65)).measure()) == (0, 0.8)


def test_packets_in_flight_count_to_the_event_before_any_has_arrived(tmp_path):
    run = Run(tmp_path, flow_with("count: 80, start: 1.5s")).play_scenario()
    assert both(run.stream(latency=0.6, d=range(5)).measure()) == (0.6, 0)


def test_packets_in_flight_count_to_the_event_when_the_path_has_just_grown(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    for number in range(100):
        run.send(number)
        if number not in range(15, 19):
            run.receive(number, latency=0.01 if number < 15 else 0.6)
    assert both(run.measure()) == (0.5, 0)


def test_time_counts_from_when_the_event_really_happened(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).stream(d=range(25, 30))
    run.event("cut", 2.5)
    result = run.measure()
    assert both(result) == (0.51, None)
    assert result.missing["v.convergence.mend"] == "the event never happened"
    assert result.missing["routes.convergence.mend"] == "the event never happened"


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        pytest.param(range(26, 40), 1.45, id="it took effect at its end"),
        pytest.param(range(21, 40), 1.91, id="the flow shows that it took effect sooner"),
        pytest.param([21, 22], 0.21, id="the flow was back before its end"),
        pytest.param(range(10, 15), 0, id="an earlier loss shows nothing"),
    ],
)
def test_a_slow_event_counts_from_when_it_took_effect(tmp_path, lost, expected):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).stream(d=lost)
    run.log("events", 2.56, began=ZERO + 2, name="cut", step=0, text="slowly")
    run.event("mend", 6)
    run.route(4)
    result = run.measure()
    assert (both(result), both(result, "routes")) == ((expected, 0), (1.44, 0))


def test_what_happens_during_a_slow_event_does_not_count_to_the_one_before(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).stream(d=[20, 62])
    run.event("cut", 2)
    run.log("events", 6.5, began=ZERO + 6, name="mend", step=0, text="slowly")
    run.route(6.2)
    result = run.measure()
    assert (both(result), both(result, "routes")) == ((0.11, 0.11), (0, 0))


def test_events_due_together_do_not_end_each_other(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND.replace("6s", "2s")).stream(d=range(20, 30))
    run.event("cut", 2)
    run.event("mend", 2.002)
    assert both(run.measure()) == (1.01, 1.008)


def test_an_event_by_hand_ends_the_window_and_a_later_step_does_not(tmp_path):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario().stream(d=[30, 50])
    run.event("cut", 2.5, step=1)
    run.event("by-hand", 4)
    assert both(run.measure()) == (1.11, 0)


@pytest.mark.parametrize(
    ("keys", "expected"), [("count: 40", (0, None)), ("count: 70, start: 3s", (None, 0))]
)
def test_a_flow_that_was_not_sending_shows_nothing(tmp_path, keys, expected):
    result = Run(tmp_path, flow_with(keys)).play_scenario().stream().measure()
    assert both(result) == expected
    assert set(result.missing.values()) == {"the flow was not sending then"}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [([], (0, 0)), ([-1, 1.9], (0, 0)), ([4.5, 2.1, 1], (2.5, 0)), ([2.25, 6.5, 9], (0.25, 3))],
)
def test_route_convergence(tmp_path, changes, expected):
    run = Run(tmp_path, UNICAST + CUT_AND_MEND).play_scenario()
    for time in changes:
        run.route(time)
    assert both(run.measure(), "routes") == expected
