"""`netrig compare`, on real routers and on made-up figures."""

import random

import pytest

from orchestrator.errors import BadInput
from orchestrator.sweep.compare import compare
from orchestrator.sweep.summary import NOT_RUN, Run, Summary
from tests.machines.guests import prepared, x86_only
from tests.sweep.labs import made_up

TRIANGLE = """
params: {dead: 3s}
nodes:
  r1..r3: {kind: frr, ospf: {hello: 1s, dead: $dead}}
  h1..h2: host
links: [h1 -- r1, r1 -- r2 -- r3 -- r1, {link: r3 -- h2, loss: 1%}]
flows:
  video: {from: h1, to: h2, rate: 50/s, duration: 10s, outage: 0.5s}
scenario:
  - {at: 2s, fail: r1 -- r3, silent: true, name: cut}
expect:
  video.convergence.cut: {max: 7s}
"""


def worse(old, new, **options):
    return [change.metric for change in compare(old, new, **options).worse]


@x86_only
def test_it_catches_a_planted_regression_and_is_quiet_on_the_same_code(netrig, lab_file):
    """The slower timer still meets the lab's expectation, so only the comparison can see it."""
    prepared("uml")
    lab = lab_file(TRIANGLE)
    for out, text in {
        "old": TRIANGLE,
        "same": TRIANGLE,
        "slow": TRIANGLE.replace("3s", "5s"),
    }.items():
        lab.write_text(text)
        done = netrig("sweep", lab, "--seeds", 3, "--kernel", "uml", "--out", out)
        assert done.returncode == 0, done.stdout + done.stderr
    quiet = netrig("compare", "old", "same")
    assert quiet.returncode == 0 and "Nothing got worse" in quiet.stdout, quiet.stdout
    caught = netrig("compare", "old", "slow")
    flagged = [line.split()[2] for line in caught.stdout.splitlines() if line.startswith("WORSE")]
    assert caught.returncode == 1 and "video.convergence.cut" in flagged, caught.stdout
    assert "the param dead was 3s and is 5s" in caught.stdout
    mended = netrig("compare", "slow", "old")
    assert mended.returncode == 0 and "better" in mended.stdout, mended.stdout
    one = netrig("compare", "old/runs/lab1/seed-1", "slow/runs/lab1/seed-1")
    assert one.returncode == 1 and "one run shows no spread" in one.stdout
    assert netrig("compare", "old", "absent").returncode == 2


def test_noise_in_many_metrics_rarely_raises_an_alarm_and_a_shift_is_still_seen():
    chance = random.Random(1)

    def night(shift=0):
        metrics = {
            f"f{n}.convergence.e": [chance.gauss(3, 0.3) for _ in range(5)] for n in range(40)
        }
        metrics["f0.convergence.e"] = [value + shift for value in metrics["f0.convergence.e"]]
        return made_up(metrics)

    assert sum(bool(worse(night(), night())) for _ in range(100)) <= 3
    assert all("f0.convergence.e" in worse(night(), night(shift=2.4)) for _ in range(20))


def test_the_same_shift_counts_only_beyond_the_spread():
    name = "f.convergence.e"
    assert worse(made_up({name: [2, 2.01, 1.99]}), made_up({name: [2.5, 2.51, 2.49]})) == [name]
    assert worse(made_up({name: [1, 2, 3]}), made_up({name: [1.5, 2.5, 3.5]})) == []


@pytest.mark.parametrize(
    ("metric", "old", "new", "flagged"),
    [
        ("f.delivery", 1, 0.99, True),
        ("f.delivery", 0.9, 1, False),
        ("f.duplicates", 0, 1, True),
        ("f.latency.p99", 0.00001, 0.00005, False),
        ("f.latency.p99", 0.01, 0.02, True),
        ("control.packets", 1000, 1040, False),
        ("control.packets", 1000, 1060, True),
        ("f.convergence.e", 2, None, True),
        ("f.sent", 100, 200, False),
    ],
)
def test_without_spread(metric, old, new, flagged):
    assert bool(worse(made_up({metric: [old] * 3}), made_up({metric: [new] * 3}))) == flagged


def test_transmissions_may_grow_with_delivery_but_no_faster():
    def flow(delivery, transmissions):
        return made_up({"f.delivery": [delivery] * 3, "f.transmissions": [transmissions] * 3})

    assert worse(flow(0.5, 2), flow(1, 4)) == []
    assert compare(flow(1, 4), flow(0.5, 2)).better == []
    assert worse(flow(0.5, 2), flow(1, 5)) == ["f.transmissions"]


def test_the_tolerance():
    old, new = (made_up({"control.bytes": [size] * 3}) for size in (100_000, 110_000))
    assert worse(old, new) and not worse(old, new, tolerance=0.2)


def test_an_expectation_says_which_way_is_worse():
    def pair(**bound):
        return [
            made_up({"n.rank": [v] * 3}, checks=[{"metric": "n.rank", **bound}]) for v in (2, 4)
        ]

    assert worse(*pair(max=9)) == ["n.rank"] and worse(*pair(min=1)) == []
    assert [change.metric for change in compare(*pair(min=1, max=9)).changed] == ["n.rank"]


def test_a_lab_that_fails_or_no_longer_runs_is_a_regression():
    old = made_up({"m": [1, 1]})
    assert worse(old, made_up({"m": [1, 1]}, passed=False)) == ["passed"]
    absent = Summary([Run("lab", status=NOT_RUN)])
    assert worse(old, absent) == ["passed"]
    with pytest.raises(BadInput, match="no lab and case has a finished run"):
        compare(absent, old)


def test_variants_are_matched_by_their_params():
    groups = [made_up({"f.duplicates": [n] * 2}, values={"size": str(n)}) for n in (1, 2)]
    both = Summary([run for group in groups for run in group.runs])
    found = compare(both, made_up({"f.duplicates": [2] * 2}, params={"size": "2"}))
    assert not found.worse and found.notes == ["only in the old sweep: lab (size=1)"]
    with pytest.raises(BadInput, match="in common"):
        compare(both, made_up({"m": [1]}, lab="other"))


def test_a_metric_that_vanishes_is_listed_and_counts():
    old = made_up({"video.convergence.cut": [1, 1], "control.arp.packets": [2, 2]})
    found = compare(old, made_up({"stream.convergence.cut": [8, 8]}))
    assert [(c.metric, c.new) for c in found.worse] == [("video.convergence.cut", "not measured")]
    assert found.notes == ["only in the new sweep: lab: stream.convergence.cut"]


def test_the_latency_of_a_black_holed_flow_is_not_compared():
    whole = made_up({"f.latency.p99": [0.05] * 2, "f.delivery": [1] * 2})
    holed = made_up({"f.latency.p99": [0.001] * 2, "f.delivery": [0.2] * 2})
    found = compare(whole, holed)
    assert (found.better, worse(whole, holed), worse(holed, whole)) == ([], ["f.delivery"], [])
    assert found.notes == ["not compared, as the flow's delivery fell: lab: f.latency.p99"]
    nearly = made_up({"f.latency.p99": [0.001] * 2, "f.delivery": [0.99] * 2})
    assert worse(nearly, whole) == ["f.latency.p99"]


def test_a_mean_over_the_runs_that_still_converge_is_no_gain():
    name = "f.convergence.e"
    fewer = made_up({name: [1, None, None]})
    assert worse(made_up({name: [5, 5, 5]}), fewer) == [name]
    assert compare(made_up({name: [5, 5, None]}), fewer).better == []
