"""Live runs whose true figures are known beforehand, or counted again by tshark."""

from collections import Counter

import pytest

from orchestrator import api
from orchestrator.measure.result import Result
from orchestrator.recording.folder import Recording
from tests.support import assert_passed, tshark

LINE = """
    ip: dual
    nodes: {a: host, r: {kind: linux, forward: true}, b: host}
    links: [a -- r, r -- b]
    flows:
      four: {from: a, to: b, rate: 200/s, count: 200}
      six: {from: a, to: b, rate: 200/s, count: 100, ip: v6, size: 333}
    expect: {four.delivery: 1, six.delivery: 1, four.transmissions: 2, six.forwarders: 2}
"""


@pytest.mark.parametrize("case", ["quick", "patient"])
def test_convergence_follows_the_dead_interval_and_tshark_agrees(run_lab, case):
    result = run_lab("ospf/ring", case, kernel="host")
    assert_passed(result)
    dead = float(result.params["dead"].removesuffix("s"))
    # The last Hello came at most one interval before the cut.
    assert dead - 1.1 <= result.metrics["video.convergence.cut"] <= dead + 1

    senders = Counter(
        row[0] for row in tshark(result.folder, "udp && !icmp", "frame.interface_name")
    )
    assert senders["h1:eth1"] == result.metrics["video.sent"] == 2500
    assert senders["r4:eth2"] == result.metrics["video.frames.r4.r3"]
    assert senders["r3:eth3"] / 2500 == result.metrics["video.delivery"]
    assert senders.total() / 2500 == result.metrics["video.transmissions"]
    assert not tshark(result.folder, "_ws.malformed")
    assert api.report(result.folder) == Result.load(result.folder) == result


def test_frames_on_the_wire_have_right_checksums_and_none_is_uncounted(run_lab):
    result = run_lab(LINE, kernel="host")
    assert_passed(result)
    checked = ["-o", "udp.check_checksum:TRUE"]
    statuses = tshark(result.folder, "udp", "udp.checksum.status", options=checked)
    assert statuses == [["1"]] * 600
    zero = Recording(result.folder).info.zero
    rows = tshark(result.folder, f"!udp && frame.time_epoch >= {zero}", "frame.len")
    assert result.metrics["control.packets"] == len(rows) > 0
    assert result.metrics["control.bytes"] == sum(int(length) for (length,) in rows)


@pytest.mark.parametrize("link", ["link: a -- b", "lan: [a, b, c]"])
def test_a_link_with_a_fifth_lost_reads_four_fifths(run_lab, link):
    result = run_lab(
        f"""
        nodes: {{a: host, b: host, c: host}}
        links: [{{{link}, loss: 20%}}]
        flows: {{there: {{from: a, to: b, group: 232.1.1.1, rate: 2000/s, count: 4000}}}}
        """,
        kernel="host",
    )
    # Multicast needs no ARP, which the link would lose too. The bound is six standard deviations.
    assert result.metrics["there.frames.a.b"] == 4000
    assert result.metrics["there.delivery"] == pytest.approx(0.8, abs=0.038)


def test_a_flow_that_never_returns_fails(run_lab):
    result = run_lab("""
        nodes: {a: host, b: host}
        links: [a -- b]
        flows: {f: {from: a, to: b, duration: 2s}}
        scenario: [{at: 1s, fail: a -- b, name: cut}]
        expect: {f.convergence.cut: {max: 1000s}}
    """)
    assert not result.passed
    assert result.metrics["f.convergence.cut"] is None
    assert result.missing["f.convergence.cut"]


def test_a_flow_is_recognised_inside_a_tunnel(run_lab):
    tunnel = "ip link add t0 type vxlan id 7 remote 192.0.2.{} dstport 4789 && ip link set t0 up"
    assert_passed(
        run_lab(f"""
        nodes:
          a: {{kind: linux, run: ["{tunnel.format(2)}", ip addr add 198.51.100.1/24 dev t0]}}
          b: {{kind: linux, run: ["{tunnel.format(1)}", ip addr add 198.51.100.2/24 dev t0]}}
        links: [{{link: a -- b, subnet: 192.0.2.0/24}}]
        flows: {{f: {{from: a, to: b, address: 198.51.100.2, count: 50}}}}
        expect: {{f.delivery: 1, f.frames.a.b: 50, f.frames.b.a: 0}}
        """)
    )


@pytest.mark.parametrize("group", ["232.1.1.1", "ff3e::8000:1"])
def test_multicast_on_a_lan_is_one_frame_for_all_receivers(run_lab, group):
    assert_passed(
        run_lab(f"""
        ip: dual
        nodes: {{s: host, r1..r3: host}}
        links: [{{lan: [s, r1..r3]}}]
        flows: {{f: {{from: s, to: r1..r3, group: "{group}", count: 50}}}}
        expect: {{f.delivery: 1, f.transmissions: 1, f.duplicates: 0}}
        """)
    )


def test_a_sender_that_falls_behind_still_sends_every_packet(run_lab):
    """Together the flows are faster than Python can send."""
    result = run_lab("""
        nodes: {a: host, b: host}
        links: [a -- b]
        flows: {f1..f8: {from: a, to: b, rate: 50000/s, count: 2000, linger: 0s}}
    """)
    assert [result.metrics[f"f{n}.sent"] for n in range(1, 9)] == [2000] * 8
