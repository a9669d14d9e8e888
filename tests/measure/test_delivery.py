import random

import pytest

from orchestrator.measure import delivery
from tests.measure.recordings import MULTICAST, UNICAST, Run


def test_sent_counts_packets_and_not_the_plan(tmp_path):
    run = Run(tmp_path)
    for number in range(40):
        run.send(number)
    for number in range(30):
        run.receive(number)
    metrics = run.measure().metrics
    assert (metrics["v.sent"], metrics["v.delivery"]) == (40, 0.75)


def test_delivery_is_over_all_receivers(tmp_path):
    metrics = Run(tmp_path, MULTICAST).stream(b=range(10), d=range(30)).measure().metrics
    assert (metrics["v.delivery"], metrics["v.duplicates"]) == (0.8, 0)


def test_copies_are_duplicates_and_make_up_for_no_loss(tmp_path):
    run = Run(tmp_path).stream(d=range(10))
    for number in (50, 50, 51):
        run.receive(number)
    metrics = run.measure().metrics
    assert (metrics["v.delivery"], metrics["v.duplicates"]) == (0.9, 3)


def test_flows_are_measured_apart(tmp_path):
    run = Run(tmp_path, UNICAST + "  w: {from: b, to: d, count: 10}\n")
    metrics = run.stream().stream(1, latency=0.5, d=[3]).measure().metrics
    assert (metrics["v.delivery"], metrics["v.latency.p50"]) == (1, 0.01)
    assert (metrics["w.delivery"], metrics["w.latency.p50"]) == (0.9, 0.5)


def test_latency_is_of_the_earliest_copy_wherever_its_row_is(tmp_path):
    run = Run(tmp_path).stream(latency=3)
    for number in range(100):
        run.receive(number, latency=(number + 1) / 1000)
    metrics = run.measure().metrics
    assert (metrics["v.latency.p50"], metrics["v.latency.p99"]) == (0.05, 0.099)
    assert metrics["v.jitter"] == 0.001


def test_jitter_never_compares_two_receivers(tmp_path):
    run = Run(tmp_path, MULTICAST)
    for number in range(100):
        run.send(number)
        run.receive(number, "b", 0.5)
        run.receive(number, "d", 0.01 + 0.004 * (number % 2))
    assert run.measure().metrics["v.jitter"] == 0.002


def test_nothing_arrived(tmp_path):
    result = Run(tmp_path).stream(d=range(100)).measure()
    assert result.metrics["v.delivery"] == 0
    for name in ("v.latency.p50", "v.latency.p99", "v.jitter"):
        assert (result.metrics[name], result.missing[name]) == (None, "no packet arrived")


def test_one_packet_has_a_latency_and_no_jitter(tmp_path):
    metrics = Run(tmp_path).stream(d=range(99)).measure().metrics
    assert (metrics["v.latency.p99"], metrics["v.jitter"]) == (0.01, None)


def test_nothing_was_sent(tmp_path):
    result = Run(tmp_path).measure()
    assert result.metrics["v.sent"] == 0
    for name in ("v.delivery", "v.transmissions", "v.forwarders"):
        assert result.missing[name] == "the flow sent no packet"


@pytest.mark.parametrize(("count", "ranks"), [(1, (1, 1)), (7, (4, 7)), (1000, (500, 990))])
def test_percentiles_in_pieces_agree_with_a_plain_sort(monkeypatch, count, ranks):
    monkeypatch.setattr(delivery, "SORTED_AT_ONCE", 64)
    chance = random.Random(count)
    values = [chance.randrange(10**6) / 1e6 for _ in range(count)]
    assert delivery.percentiles(values, 50, 99) == [sorted(values)[rank - 1] for rank in ranks]
