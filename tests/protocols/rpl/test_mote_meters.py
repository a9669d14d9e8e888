"""What the motes record themselves: joining, parents, queues, duty cycle and energy."""

from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.protocols.rpl import log
from orchestrator.recording.folder import Recording
from tests.support import assert_passed, tshark

LOG = """\
100.000 started
100.000 version=- rank=- preferred=- alternative=-
104.500 version=240 rank=384 preferred=fe80::1 alternative=-
105.000 queue_drops=5
111.000 version=240 rank=384 preferred=fe80::1 alternative=fe80::2
112.000 version=240 rank=400 preferred=fe80::2 alternative=-
113.000 queue_drops=2
Traceback (most recent call last):
120.000 started
120.000 version=- rank=- preferred=- alternative=-
125.000 version=240 rank=384 preferred=fe80::2 alternative=-
140.000 version=240 rank=- preferred=- alternative=-
""".splitlines()


def test_a_log_counts_from_time_zero_to_the_end_and_across_a_restart():
    assert log.read(LOG, 110, 130) == (4.5, 2, 2, 3)


@pytest.mark.parametrize("kept", [[], LOG[1:], LOG[8:]])
def test_a_log_without_its_beginning_tells_nothing(kept):
    assert log.read(kept, 110, 130) is None


def test_the_metrics_agree_with_the_capture(run_lab):
    lab = """
    ip: v6
    settle: 40s
    duration: 40s
    nodes:
      root: {kind: rpl, root: true, mode: non-storing}
      a: rpl
      b: {kind: rpl, power: {volts: 1, send_ma: 1000, listen_ma: 0, sleep_ma: 0}}
      c: rpl
    links: [{link: c -- root -- a -- b, medium: radio}]
    flows:
      burst: {from: b, to: root, rate: 10000/s, count: 20, start: 1s}
      down: {from: root, to: b, rate: 1/s, count: 5, start: 20s}
      across: {from: c, to: b, rate: 1/s, count: 5, start: 20s}
    scenario: [{at: 35s, kill: c}]
    expect:
      burst.delivery: 80%
      down.delivery: 1
      across.delivery: 1
      rpl.queue_drops: 4
      rpl.queue_drops.b: 4
      rpl.parent.b: a
      rpl.parent_switches: 0
      rpl.join_time: {min: 4s, max: 20s}
      rpl.duty_cycle.a: {min: 2%, max: 6%}
    """
    assert_passed(result := run_lab(lab))
    assert "did not run from time zero" in result.missing["rpl.duty_cycle"]
    began = Recording(result.folder).info.zero
    rows = tshark(
        result.folder, 'frame.interface_name == "b:wpan0"', "frame.time_epoch", "frame.len"
    )
    seconds = sum((6 + int(size)) * 32e-6 for time, size in rows if float(time) >= began)
    assert result.metrics["rpl.energy.b"] == pytest.approx(seconds, abs=1e-5)
    faulty = "_ws.malformed || icmpv6.checksum.status == 0 || udp.checksum.status == 0"
    assert not tshark(result.folder, faulty, options=["-o", "udp.check_checksum:TRUE"])
    routed = tshark(
        result.folder, "udp && ipv6.routing.segleft == 1", "ipv6.routing.rpl.full_address"
    )
    assert {row[0] for row in routed} == {"fd00::3"} and len(routed) == 10
    written = Path(result.folder, "nodes/b/mote.log")
    written.write_text("".join(written.read_text().splitlines(keepends=True)[:-1]))
    assert "lacks some of the lines" in api.report(result.folder).missing["rpl.queue_drops"]


def test_csma_motes_in_a_field_beside_a_raw_radio(run_lab):
    lab = """
    ip: v6
    field: {model: disk, range: 30m}
    nodes:
      root: {kind: rpl, root: true, mac: csma, objective: of0, position: [0, 0]}
      m1: {kind: rpl, mac: csma, position: [25, 0]}
      m2: {kind: rpl, mac: csma, position: [50, 0]}
      sniffer: {radio: raw, position: [0, 10]}
    flows:
      d: {from: m1..m2, to: root, rate: 1/s, count: 10, stagger: 500ms, size: 200}
    expect: {d.delivery: 1, d-m1.forwarders: 1, d-m2.forwarders: 2, rpl.duty_cycle: {min: 99.9%}}
    """
    assert_passed(result := run_lab(lab))
    assert not tshark(result.folder, "_ws.malformed || wpan.fcs_ok == 0 || wpan.frame_type == 0")
    assert {row[0] for row in tshark(result.folder, "wpan.frame_type == 2", "frame.len")} == {"5"}
