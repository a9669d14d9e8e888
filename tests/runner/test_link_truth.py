"""A link does what the lab file says, also while it changes. The clock is virtual."""

import pytest
from pytest import approx

from orchestrator import api
from orchestrator.errors import BadInput
from orchestrator.measure.traffic import traffic_of
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.support import assert_passed, tshark

pytestmark = x86_only

GATEWAYS = """
    nodes:
      pc: {gateway: 192.0.2.254}
      server: host
      r1: &gateway
        kind: frr
        ospf: {}
        sysctls: {net.ipv4.conf.all.arp_ignore: 1}
        run:
          - ip link add vip link eth1 address 00:00:5e:00:01:07 type macvlan mode bridge
          - ip address add 192.0.2.254/24 dev vip
          - ip link set vip up
        config: [interface eth1, vrrp 7, vrrp 7 ip 192.0.2.254]
      r2: {<<: *gateway, config: [interface eth1, vrrp 7 priority 200, vrrp 7 ip 192.0.2.254]}
      core: {kind: frr, ospf: {}}
    links:
      - {lan: [pc, r1, r2], name: office, subnet: 192.0.2.0/24}
      - r1..r2 -- core -- server
    flows:
      up: {from: pc, to: server, duration: 10s}
    scenario:
      - {at: 2.005s, name: cut, FAULT}
"""


def test_changing_an_impairment_drops_and_reorders_nothing(run_lab):
    result = run_lab(
        """
        nodes: {a1..a5: host, b1..b5: host}
        links:
          - {link: a1 -- b1, delay: 200ms}
          - {link: a2 -- b2, rate: 30kbit}
          - {link: a3 -- b3, loss: 0.0001%}
          - {lan: [a4, b4], name: shared, delay: 200ms}
          - {link: a5 -- b5, delay: 1s, rate: 10Mbit}
        flows:
          delay: {from: a1, to: b1, duration: 4s}
          rate: {from: a2, to: b2, duration: 4s, linger: 3s}
          loss: {from: a3, to: b3, duration: 4s}
          lan: {from: a4, to: b4, duration: 4s}
          full: {from: a5, to: b5, rate: 1500/s, start: 1s, duration: 1.5s}
        scenario:
          - {at: 2s, impair: [a1 -- b1, shared, a5 -- b5], delay: 0}
          - {at: 2s, impair: a2 -- b2, rate: 0}
          - {at: 2s, impair: a3 -- b3, loss: 0}
          - {at: 3s, impair: a3 -- b3, delay: 5ms}
        """,
        kernel="uml",
    )
    for traffic in traffic_of(Recording(result.folder)):
        name, [arrivals] = traffic.flow.name, traffic.arrivals.values()
        assert result.metrics[f"{name}.delivery"] == 1, name
        assert list(arrivals) == sorted(arrivals), name
        if name in ("delay", "lan"):
            assert arrivals[-1] - traffic.departures[-1] == approx(0, abs=0.001)


@pytest.mark.parametrize("fault", ["fail: r2 -- office, silent: true", "kill: r2"])
def test_a_lan_goes_on_sending_to_a_silent_port(run_lab, fault):
    result = run_lab(GATEWAYS.replace("FAULT", fault), kernel="uml")
    metrics = result.metrics
    assert 2 < metrics["up.convergence.cut"] < 4
    assert metrics["up.duplicates"] == 0
    # The virtual MAC is r2's until r1 takes over, whatever r2 goes on claiming unheard.
    served = len(tshark(result.folder, 'udp.dstport == 20000 && frame.interface_name == "r1:eth2"'))
    assert served > 400
    assert metrics["up.frames.pc.r1"] == served
    assert metrics["up.frames.pc.r2"] == 1000 - served
    assert metrics["up.frames.r2.core"] == 201


def test_a_silent_port_passes_nothing_until_its_repair(run_lab):
    result = run_lab(
        """
        nodes: {a: host, b: host, c: host, d: host}
        links: [{lan: [a, b, c, d], name: office}]
        flows:
          out: {from: a, to: b, group: 232.1.1.2, duration: 5s}
          in: {from: c, to: a, group: 232.1.1.1, duration: 5s}
          past: {from: c, to: d, duration: 5s}
        scenario:
          - {at: 0.995s, fail: a -- office, silent: true}
          - {at: 1.2s, node: a, run: ip link set eth1 down; ip link set eth1 up}
          - {at: 1.995s, repair: a -- office}
          - {at: 2.995s, partition: [[a, b]]}
          - {at: 3.995s, heal: true}
        expect:
          out.delivery: 80%
          in.delivery: 60%
          past.delivery: 1
        """,
        kernel="uml",
    )
    assert_passed(result)


def test_frames_count_for_the_node_that_holds_the_mac(run_lab):
    result = run_lab(
        """
        nodes:
          a: host
          b:
            sysctls: {net.ipv4.conf.all.arp_ignore: 1}
            run:
              - ip link add vip link eth1 address 00:00:5e:00:01:07 up type macvlan mode bridge
              - ip address add 192.0.2.254/24 dev vip
          c: host
        links: [{lan: [a, b, c], subnet: 192.0.2.0/24}]
        flows:
          data: {from: a, to: b, address: 192.0.2.254, duration: 1s}
        expect: {data.delivery: 1, data.frames.a.b: 100, data.frames.a.c: 0}
        """,
        kernel="uml",
    )
    assert_passed(result)


def test_a_source_reaches_its_neighbours_on_each_link(run_lab):
    result = run_lab(
        """
        ip: dual
        nodes: {hub: host, h1..h4: host}
        links: [h2 -- h4, hub -- h1..h3]
        flows:
          four: {from: hub, to: h1..h2, group: 232.1.1.1, duration: 1s}
          six: {from: hub, to: h1..h2, group: "ff3e::1", duration: 1s}
        expect:
          four.delivery: 1
          six.delivery: 1
          four.transmissions: 2
          four.duplicates: 0
          four.frames.hub.h3: 0
        """,
        kernel="uml",
    )
    assert_passed(result)


def test_a_copy_is_not_copied_again(run_lab):
    result = run_lab(
        """
        nodes: {a: host, r1..r2: {kind: frr, ospf: {}}, b: host}
        links: [{link: a -- r1 -- r2 -- b, duplicate: 100%}]
        flows: {f: {from: a, to: b, count: 10}}
        expect: {f.delivery: 1, f.duplicates: 30}
        """,
        kernel="uml",
    )
    assert_passed(result)


def test_long_delays_and_the_widest_jitter(run_lab):
    result = run_lab(
        """
        nodes: {a1..a2: host, b1..b2: host}
        links: [{link: a1 -- b1, delay: 5min}, {link: a2 -- b2, delay: 10s, jitter: 2s}]
        flows:
          group: {from: a1, to: b1, group: 232.1.1.1, count: 10, rate: 1/s}
          far: {from: a1, to: b1, count: 200, rate: 1/s}
          wide: {from: a2, to: b2, count: 2000}
        expect:
          group.latency.p50: {min: 299.9s, max: 300.1s}
          far.delivery: 1
          far.latency.p99: {min: 299.9s, max: 300.1s}
          wide.delivery: 1
          wide.latency.p99: {min: 11.9s, max: 12.001s}
          wide.jitter: {min: 1.2s, max: 1.47s}
        """,
        kernel="uml",
    )
    assert_passed(result)


@pytest.mark.parametrize(
    "lines",
    [
        "links: [{link: a -- b, delay: 10s, jitter: 5s}]",
        "scenario: [{at: 1s, impair: a -- b, jitter: 5s}]\nlinks: [a -- b]",
    ],
)
def test_jitter_that_linux_would_cut_short_is_refused(lab_file, lines):
    with pytest.raises(BadInput, match=r":2:.*limit of 2\.147s"):
        api.check(lab_file(f"nodes: {{a: host, b: host}}\n{lines}\n"))
