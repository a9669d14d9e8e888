"""Queues and each direction's own values, against the answers that arithmetic gives."""

import pytest
from pytest import approx

from orchestrator import api
from orchestrator.errors import BadInput
from tests.machines.guests import x86_only

# A frame of 1,000 bytes takes 10 ms at 800 kbit/s.
LAB = """
    nodes: {a1..a6: host, b1..b6: host}
    links:
      - {link: a1 -- b1, rate: 800kbit, delay: 500ms, queue: 10}
      - {lan: [a2, b2], rate: 800kbit, queue: 0}
      - {link: a3 -- b3, rate: 800kbit, delay: 500ms, queue: 2}
      - {link: a4 -- b4, delay: 5ms, from: {a4: {delay: 20ms, rate: 8Mbit}}}
      - {link: a5 -- b5, rate: 800kbit, queue: fq_codel}
      - {link: a6 -- b6, rate: 800kbit, queue: cake}
    flows:
      burst: {from: a1, to: b1, size: 958, rate: 50000/s, count: 100}
      bare: {from: a2, to: b2, size: 958, rate: 50000/s, count: 100}
      paced: {from: a3, to: b3, size: 958, rate: 90/s, count: 100}
      up: {from: a4, to: b4, size: 958, count: 10}
      down: {from: b4, to: a4, size: 958, count: 10}
      flood: {from: a5, to: b5, size: 958, rate: 200/s, count: 400}
      thin: {from: a5, to: b5, rate: 10/s, count: 20}
      freed: {from: a6, to: b6, size: 958, rate: 200/s, start: 1s, count: 100}
    scenario: [{at: 0.5s, impair: a6 -- b6, rate: 0}]
"""


@x86_only
def test_each_queue_holds_what_it_should(run_lab):
    metrics = run_lab(LAB, kernel="uml").metrics
    assert metrics["burst.delivery"] == 0.11
    assert metrics["burst.latency.p99"] == approx(0.610, abs=0.001)
    assert metrics["bare.delivery"] == 0.01
    # 45 frames are in the delay at once, and none of them counts.
    assert metrics["paced.delivery"] == 1
    assert metrics["up.latency.p99"] == approx(0.021, abs=0.0001)
    assert metrics["down.latency.p99"] == approx(0.005, abs=0.0001)
    assert metrics["flood.latency.p50"] > 0.1
    assert (metrics["thin.delivery"], metrics["thin.latency.p50"] < 0.03) == (1, True)
    assert metrics["freed.latency.p99"] < 0.001


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("link: a -- b, queue: fq_cdel", 'did you mean "fq_codel"'),
        ("link: a -- b, queue: -1", "limit of 1,000,000"),
        ("link: a -- b, queue: true", "no number of frames"),
        ("link: a -- b, from: {c: {delay: 1ms}}", 'no end "c"'),
        ("link: a -- b, from: {a: {jitter: 3s}}", "limit of 2.147s"),
        ("lan: [a, b], from: {a: {delay: 1ms}}", "only a wire"),
        ("link: a -- b, medium: radio, queue: 5", 'no "queue"'),
    ],
)
def test_bad_values_are_refused(lab_file, link, message):
    with pytest.raises(BadInput, match=f":2:.*{message}"):
        api.check(lab_file(f"nodes: {{a: host, b: host, c: host}}\nlinks: [{{{link}}}]\n"))
