"""At time zero routing has converged and neighbours are known. The clock is virtual."""

import pytest

from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.support import assert_passed, tshark

pytestmark = x86_only

ROUTED = """
    nodes:
      h1..h2: host
      r1: {{kind: frr, run: [{0}], config: [{2}]}}
      r2: {{kind: frr, run: [{1}], config: [{3}]}}
    links: [h1 -- r1 -- r2 -- h2]
    ip: {4}
    flows: {{data: {{from: h1, to: h2, duration: 1s}}}}
    expect: {{data.delivery: 1}}
"""
VRF = (
    "sysctl -qw net.ipv6.conf.all.keep_addr_on_down=1, ip link add blue up type vrf table 10,"
    " ip link set eth1 master blue, ip link set eth2 master blue"
)
VLAN = "ip link add link {0} name v7 up type vlan id 7, ip address add 192.0.2.{1}/24 dev v7"
VLANS = VLAN.format("eth2", 1), VLAN.format("eth1", 2)
OSPF = "router ospf vrf blue, network 10.0.0.0/8 area 0"
OSPF_ON_VLAN = "router ospf, network 192.0.2.0/24 area 0, redistribute connected"
OSPF6 = (
    "router ospf6 vrf blue, ospf6 router-id 1.1.1.{}, exit,"
    " interface eth1, ipv6 ospf6 area 0, interface eth2, ipv6 ospf6 area 0"
)
OSPF6_EXTERNAL = (
    "router ospf6 vrf blue, ospf6 router-id 1.1.1.{}, redistribute connected, exit,"
    " interface {}, ipv6 ospf6 area 0"
)
ISIS = (
    "router isis one vrf blue, net 49.0001.0000.0000.000{}.00, exit,"
    " interface eth1, ip router isis one, interface eth2, ip router isis one"
)
BGP = (
    "router bgp 6500{0}{1}, bgp router-id 1.1.1.{0}, no bgp ebgp-requires-policy,"
    " neighbor {2} remote-as external, neighbor {2} timers delayopen 5,"
    " address-family ipv4 unicast, redistribute connected"
)
HANDWRITTEN = {
    "ospf-vrf": (VRF, VRF, OSPF, OSPF, "v4"),
    "ospf6-vrf": (VRF, VRF, OSPF6.format(1), OSPF6.format(2), "v6"),
    "ospf6-external": (
        *(VRF, VRF, OSPF6_EXTERNAL.format(1, "eth2"), OSPF6_EXTERNAL.format(2, "eth1"), "v6"),
    ),
    "isis-vrf": (VRF, VRF, ISIS.format(1), ISIS.format(2), "v4"),
    "bgp-vrf": (
        *(VRF, VRF),
        *(BGP.format(1, " vrf blue", "10.1.1.2"), BGP.format(2, " vrf blue", "10.1.1.1"), "v4"),
    ),
    "ospf-vlan": (*VLANS, OSPF_ON_VLAN, OSPF_ON_VLAN, "v4"),
    "bgp-vlan": (*VLANS, BGP.format(1, "", "192.0.2.2"), BGP.format(2, "", "192.0.2.1"), "v4"),
}


@pytest.mark.parametrize("name", HANDWRITTEN)
def test_handwritten_routing_has_converged(run_lab, name):
    assert_passed(run_lab(ROUTED.format(*HANDWRITTEN[name]), kernel="uml"))


def test_routers_on_a_switch_share_a_broadcast_network(run_lab):
    result = run_lab(
        """
        deadline: 40s
        nodes: {r1..r3: {kind: frr, ospf: {}, pim: {}}, sw: switch, src: host, tv: host}
        links:
          - {link: r1 -- sw, subnet: [], addresses: {r1: 10.5.0.1/24}}
          - {link: r2 -- sw, subnet: [], addresses: {r2: 10.5.0.2/24}}
          - {link: r3 -- sw, subnet: [], addresses: {r3: 10.5.0.3/24}}
          - src -- r1
          - r3 -- tv
        flows:
          a: {from: r1, to: r2, duration: 1s}
          b: {from: r1, to: r3, duration: 1s}
          c: {from: r2, to: r3, duration: 1s}
          video: {from: src, to: tv, group: 232.1.1.1, duration: 1s}
        expect: {a.delivery: 1, b.delivery: 1, c.delivery: 1, video.delivery: 1}
        """,
        kernel="uml",
    )
    assert_passed(result)


@pytest.mark.parametrize("settle", ["", "settle: 30s"])
def test_no_first_packet_waits_for_a_neighbour(run_lab, settle):
    result = run_lab(
        f"""
        {settle}
        ip: dual
        nodes: {{h1..h2: host, r1..r4: {{kind: frr, ospf: {{}}}}}}
        links:
          - {{link: h1 -- r1 -- r2..r3 -- r4, delay: 50ms}}
          - {{lan: [r4, h2], delay: 50ms}}
        flows:
          four1..four4: {{from: h1, to: h2, count: 5}}
          six1..six4: {{from: h1, to: h2, count: 5, ip: v6}}
        """,
        kernel="uml",
    )
    slowest = [result.metrics[f"{ip}{n}.latency.p99"] for ip in ("four", "six") for n in "1234"]
    assert slowest == pytest.approx([0.2] * 8, abs=0.001)


def test_a_lossy_link_loses_only_its_share(run_lab):
    """It is cut after 6 s of 8, so 70% of three quarters arrive. A deviation is 1.4%."""
    numbers = range(1, 9)
    links = ", ".join(f"{{link: a{n} -- b{n}, loss: 30%, name: all}}" for n in numbers)
    flows = ", ".join(
        f"f{n}: {{from: a{n}, to: b{n}, duration: 8s, ip: v{4 + n % 2 * 2}}}" for n in numbers
    )
    result = run_lab(
        f"""
        ip: dual
        nodes: {{a1..a8: host, b1..b8: host}}
        links: [{links}]
        flows: {{{flows}}}
        scenario: [{{at: 6s, fail: all}}]
        expect: {{f1..f8.delivery: {{min: 46%, max: 59%}}}}
        """,
        kernel="uml",
    )
    assert_passed(result)


def test_neighbours_are_asked_for_and_can_be_flushed(run_lab):
    """One that would not answer is not made up."""
    result = run_lab(
        """
        nodes: {a: host, b: host, mute: {sysctls: {net.ipv4.conf.all.arp_ignore: 8}}}
        links: [{link: a -- b, delay: 50ms}, a -- mute]
        flows: {f: {from: a, to: b, duration: 2s}, none: {from: a, to: mute, duration: 2s}}
        scenario: [{at: 1s, node: a, run: ip neigh flush all}]
        expect: {f.delivery: 1, f.latency.p99: {min: 100ms}, none.delivery: 0}
        """,
        kernel="uml",
    )
    assert_passed(result)
    zero = Recording(result.folder).info.zero
    replies = tshark(result.folder, "arp.opcode == 2", "frame.time_epoch")
    before, after = (float(time) - zero for [time] in replies)
    assert before < 0 and after == pytest.approx(1.05, abs=0.03)


def test_a_ready_command_may_wait_for_a_join(run_lab):
    result = run_lab(
        """
        deadline: 10s
        nodes: {a: host, b: {ready: grep -q 010101E8 /proc/net/igmp}}
        links: [a -- b]
        flows: {f: {from: a, to: b, group: 232.1.1.1, count: 5}}
        expect: {f.delivery: 1}
        """,
        kernel="uml",
    )
    assert_passed(result)
