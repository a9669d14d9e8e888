"""TCP flows, channel changes and families of flows. tshark reads the same capture."""

from itertools import pairwise
from statistics import mean, stdev

import pytest
from pytest import approx

from orchestrator import api
from orchestrator.errors import BadInput
from orchestrator.measure.judge import measure
from orchestrator.measure.traffic import traffic_of
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.support import assert_passed, tshark

TCP = """
    ip: dual
    snaplen: 100
    nodes:
      a1..a4: host
      b1..b4: host
      r1..r2: {kind: linux, forward: true}
    links:
      - {link: a1 -- b1, rate: 2Mbit, delay: 10ms, queue: 10}
      - {link: a2 -- b2, delay: 10ms}
      - {link: a3 -- b3, rate: 1Mbit, delay: 5ms, queue: 10}
      - a4 -- r1 -- r2
      - {link: r2 -- b4, subnet: 192.0.2.0/24}
    flows:
      bulk: {from: a1, to: b1, protocol: tcp, congestion: reno, duration: 4s}
      paced: {from: a2, to: b2, protocol: tcp, ip: v6, rate: 96kbit, congestion: bbr, duration: 4s}
      dead: {from: a3, to: b3, protocol: tcp, duration: 4s}
      astray: {from: a4, to: b4, protocol: tcp, start: 0.1s, duration: 0.5s}
    scenario:
      - {at: 0s, node: r1, run: ip route add 192.0.2.0/24 via 10.1.4.2, name: there}
      - {at: 0s, node: r2, run: ip route add 192.0.2.2/32 via 10.1.4.1, name: back}
      - {at: 1s, fail: [a2 -- b2, a3 -- b3], silent: true, name: cut}
      - {at: 1.5s, repair: a2 -- b2, name: mend}
"""


@x86_only
def test_tcp_figures_agree_with_the_capture(run_lab):
    result = run_lab(TCP, kernel="uml")
    metrics, folder = result.metrics, result.folder
    assert 1.8e6 < metrics["bulk.goodput"] < 2e6 * 1448 / 1514
    sent = tshark(folder, 'frame.interface_name == "a1:eth1" && tcp', "tcp.seq", "tcp.len")
    assert metrics["bulk.frames.a1.b1"] == len(sent)
    data = [seq for seq, size in sent if size != "0"]
    assert metrics["bulk.retransmissions"] == len(data) - len(set(data)) > 0
    acks = tshark(folder, 'frame.interface_name == "b1:eth1" && tcp', "tcp.ack")
    assert metrics["bulk.goodput"] == approx(max(int(a) for [a] in acks) * 8 / 4, rel=0.005)
    assert metrics["control.packets"] == len(tshark(folder, f"!tcp && {after_zero(folder)}")) + len(
        tshark(folder, "tcp && icmp")
    )
    assert (metrics["bulk.loops"], metrics["paced.goodput"]) == (0, 96_000)
    assert metrics["bulk.gap.cut"] < 0.2
    assert 0 < metrics["paced.gap.mend"] < 1
    assert metrics["paced.gap.cut"] is metrics["dead.gap.cut"] is metrics["dead.gap.mend"] is None
    assert (metrics["astray.goodput"], metrics["astray.loops"]) == (0, 1)
    assert "bulk.delivery" not in metrics
    lengths = tshark(folder, "tcp.len > 1000", "frame.cap_len")
    assert {int(length) for [length] in lengths} <= set(range(100, 111))

    (Recording(folder).folder / "tcp.csv").unlink()
    assert measure(folder).metrics["bulk.goodput"] is None


def after_zero(folder):
    return f"frame.time_epoch >= {Recording(folder).info.zero:.6f}"


@x86_only
def test_tcp_with_nothing_to_slow_it_has_no_value_on_the_virtual_clock(run_lab):
    lab = """
        snaplen: 64
        nodes: {a: host, b: host}
        links: [{link: a -- b, mtu: 65000}]
        flows: {f: {from: a, to: b, protocol: tcp}}
    """
    assert "infinitely fast" in run_lab(lab, kernel="uml").missing["f.goodput"]


@x86_only
def test_a_channel_change_agrees_with_the_capture(run_lab):
    result = run_lab("traffic/zap", kernel="uml")
    assert_passed(result)
    zero, (tune, quit_) = Recording(result.folder).info.zero, (e.time for e in result.events)
    shown = 'frame.interface_name == "r2:eth2" && udp'
    times = [float(time) - zero for [time] in tshark(result.folder, shown, "frame.time_epoch")]
    assert result.metrics["news.join.tune"] == approx(times[0] - tune, abs=1e-4)
    assert result.metrics["news.leave.quit"] == approx(times[-1] - quit_, abs=1e-4)
    assert 0.97 < result.metrics["news.delivery"] < 1
    assert result.metrics["news.gap.quit"] is result.metrics["news.convergence.quit"] is None


@x86_only
def test_families_and_what_a_lan_cannot_show(run_lab):
    result = run_lab(
        """
        nodes: {h1..h3: host, far: host}
        links: [{lan: h1..h3, delay: 30ms}, {link: h1 -- far, down: true}]
        flows:
          mesh: {from: h1..h3, to: h1..h3, rate: 20/s, duration: 2s}
          spread: {from: h1, to: h2, ports: 4, rate: 96kbit, duration: 2s}
          poisson: {from: h1, to: h2, spacing: random, rate: 200/s, duration: 2s}
          tv: {from: h1, to: h2..h3, group: 232.1.1.1, duration: 2s}
          dark: {from: h1, to: far, group: 232.1.1.2, joined: false, duration: 2s}
        scenario:
          - {at: 0.5s, leave: tv, node: h2, name: out}
          - {at: 0.5s, join: dark, name: try}
          - {at: 1.5s, join: tv, node: h2, name: back}
        expect:
          mesh.delivery: 1
          mesh.sent: 240
          mesh.frames.h1.h2: 40
          mesh.convergence.out: 0
          mesh-h3-h1.sent: 40
          spread.goodput: 384kbit
          poisson.sent: 400
          poisson.gap.back: {max: 100ms}
          tv.delivery: 1
          tv.gap.out: {max: 11ms}
          tv.join.back: {max: 11ms}
          dark.delivery: 0
        """,
        kernel="uml",
    )
    assert_passed(result)
    assert "still being sent to h2" in result.missing["tv.leave.out"]
    assert "no packet reached far" in result.missing["dark.join.try"]
    [poisson] = [t for t in traffic_of(Recording(result.folder)) if t.flow.name == "poisson"]
    gaps = [b - a for a, b in pairwise(poisson.departures)]
    assert (mean(gaps), stdev(gaps)) == approx((0.005, 0.005), rel=0.2)


@pytest.mark.parametrize(
    ("keys", "rest", "message"),
    [
        ("protocol: tcp, group: 232.1.1.1", "", "for a UDP flow"),
        ("protocol: tcp, count: 5", "", 'only with a "rate"'),
        ("protocol: tcp", "expect: {f.delivery: 1}", "no such metric"),
        ("protocol: tcp, duration: 5s", "duration: 2s", "run until 5s"),
        ("congestion: bbr", "", 'needs "protocol: tcp"'),
        ("joined: false", "", 'needs a "group"'),
        ("rate: 10Gbit", "", "50,000 packets a second"),
        ("ttl: 9", "scenario: [{at: 1s, join: f}]", 'has no "group"'),
        ("group: 232.1.1.1", "scenario: [{at: 1s, join: g}]", 'no flow "g"'),
        ("group: 232.1.1.1", "scenario: [{at: 1s, join: f}]", "joined: false"),
        ("group: 232.1.1.1", "scenario: [{at: 1s, leave: f, node: a}]", "no receiver"),
    ],
)
def test_what_cannot_work_is_refused(lab_file, keys, rest, message):
    lab = (
        f"nodes: {{a: host, b: host}}\nlinks: [a -- b]\nflows: {{f: {{from: a, to: b, {keys}}}}}\n"
    )
    with pytest.raises(BadInput, match=rf":[34]:.*{message}"):
        api.check(lab_file(lab + rest))
