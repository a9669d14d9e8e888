"""Impairments in a guest, each against the answer that arithmetic gives."""

import statistics

import pytest
from pytest import approx

from orchestrator import api
from orchestrator.measure.traffic import NEVER, traffic_of
from orchestrator.recording.folder import Recording
from tests.machines.guests import GUESTS

pytestmark = pytest.mark.lab

# Multicast needs no ARP, whose own loss and delay would blur the answers.
LAB = """
nodes: {a: host, b: host, c: host, d: host, e: host, f: host, g: host, h: host, r1..r9: host}
links:
  - {link: a -- r1, delay: 10ms}
  - {link: b -- r2, delay: 20ms, jitter: 5ms}
  - {link: c -- r3, duplicate: 25%}
  - {link: d -- r4, rate: 400kbit}
  - {link: e -- r5, loss: 25%}
  - {lan: [f, r6, r7], delay: 10ms, loss: 25%}
  - g -- r8
  - {link: h -- r9, delay: 7ms}
flows:
  delayed: {from: a, to: r1, group: 232.0.0.1, rate: 20/s, duration: 4s}
  back: {from: r1, to: a, rate: 20/s, duration: 4s}
  jittered: {from: b, to: r2, group: 232.0.0.2, duration: 8s}
  doubled: {from: c, to: r3, group: 232.0.0.3, duration: 8s}
  paced: {from: d, to: r4, group: 232.0.0.4, size: 958, duration: 2s}
  lossy: {from: e, to: r5, group: 232.0.0.5, duration: 8s}
  shared: {from: f, to: r6..r7, group: 232.0.0.6, duration: 8s}
  changed: {from: g, to: r8, group: 232.0.0.7, size: 958, rate: 20/s, duration: 21s}
  ahead: {from: h, to: r9, group: 232.0.0.8, rate: 10/s, start: 3s, duration: 2s}
  against: {from: r9, to: h, group: 232.0.0.9, rate: 10/s, start: 3s, duration: 2s}
scenario:
  - {at: 0s, impair: h -> r9, delay: 30ms}
  - {at: 3s, impair: g -- r8, delay: 15ms}
  - {at: 6s, impair: g -- r8, rate: 1Mbit}
  - {at: 9s, impair: g -- r8, rate: 0, jitter: 10ms}
  - {at: 12s, impair: g -- r8, delay: 0, jitter: 0, duplicate: 100%}
  - {at: 15s, impair: g -- r8, duplicate: 0, loss: 100%}
  - {at: 18s, impair: g -- r8, loss: 0}
"""
CLOSE = 0.0002  # QEMU charges for the instructions on a packet's way
# Of 800 packets, a quarter is 200, and five standard deviations are 61.
QUARTER = approx(200, abs=61)


@pytest.fixture(scope="module", params=GUESTS)
def result(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("impaired")
    (folder / "lab.yaml").write_text(LAB)
    return api.run(folder / "lab.yaml", kernel=request.param, out=folder / "run")


def test_each_impairment_reads_as_it_was_set(result):
    """One test, so that several workers do not each run the lab."""
    metrics = result.metrics
    flows = {each.flow.name: each for each in traffic_of(Recording(result.folder))}
    for name, delay in {"delayed": 10, "back": 10, "shared": 10, "ahead": 30, "against": 7}.items():
        assert metrics[f"{name}.latency.p50"] == approx(delay / 1000, abs=CLOSE), name
    assert (metrics["delayed.delivery"], metrics["delayed.duplicates"]) == (1, 0)

    spread = list(flows["jittered"].latencies("r2"))
    assert 0.015 - CLOSE <= min(spread) < 0.0155
    assert statistics.median(spread) == approx(0.020, abs=0.001)
    low, _, high = statistics.quantiles(spread)
    assert high - low == approx(0.005, abs=0.001)

    assert (metrics["doubled.delivery"], metrics["doubled.duplicates"]) == (1, QUARTER)

    # A frame of 1,000 bytes takes 20 ms, and they come twice as fast.
    arrivals = flows["paced"].arrivals["r4"]
    assert (arrivals[199] - arrivals[0]) / 199 == approx(0.020, rel=0.005)

    assert flows["lossy"].arrivals["r5"].count(NEVER) == QUARTER
    lost = [{n for n, t in enumerate(a) if t == NEVER} for a in flows["shared"].arrivals.values()]
    assert [len(each) for each in lost] == [QUARTER, QUARTER]
    assert len(lost[0] & lost[1]) == approx(50, abs=35)

    check_events(flows["changed"], Recording(result.folder))


def check_events(traffic, recording):
    """Each phase is 60 packets, of which the last 30 come well after its event."""
    phases = [range(start + 29, start + 59) for start in range(0, 420, 60)]
    times = [[traffic.arrivals["r8"][n] - traffic.departures[n] for n in phase] for phase in phases]
    plain, delayed, paced, jittered, doubled, lost, healed = map(statistics.median, times)
    assert [plain, delayed, paced, doubled, healed] == approx([0, 0.015, 0.023, 0, 0], abs=CLOSE)
    assert 0.005 < jittered < 0.025
    assert max(times[3]) - min(times[3]) > 0.010
    assert min(times[5]) == lost == NEVER
    flow = str(traffic.flow.index)
    numbers = [int(row[1]) for _, row in recording.numbered_rows("received") if row[0] == flow]
    copies = [{numbers.count(n) for n in phase} for phase in phases]
    assert copies == [{1}, {1}, {1}, {1}, {2}, {0}, {1}]
