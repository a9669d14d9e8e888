"""VLANs, bonds, VRFs and VPNs carry what they should, and no more. tshark reads the headers."""

import pytest

from orchestrator import api
from orchestrator.errors import BadInput
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.support import assert_passed, tshark

CAMPUS = """
    ip: dual
    vlans: {staff: {id: 10}, guests: {id: 20}, core: {id: 30}, lab: {id: 40, mode: bridge}}
    nodes:
      a: host
      b: host
      server: host
      far: host
      x1..x2: host
      sw1..sw2: switch
      r1..r3: {kind: frr, ospf: {}}
    links:
      - {link: a -- sw1, vlan: staff}
      - {link: b -- sw2, vlan: guests}
      - {link: server -- sw1, trunk: [staff, guests]}
      - {link: sw1 -- sw2, trunk: [staff, guests, core, lab], bond: 2}
      - {link: r1 -- sw1, trunk: [staff, guests, core, lab]}
      - {link: r2 -- sw2, vlan: core}
      - {link: r2 -- r3, bond: 2, lacp: false}
      - r3 -- far
      - {link: x1 -- r1, vlan: lab}
      - {link: x2 -- sw2, vlan: lab}
    flows:
      across: {from: a, to: b, rate: 20/s, duration: 2s}
      tagged: {from: b, to: server, rate: 20/s, duration: 2s}
      out: {from: a, to: far, ip: v6, ports: 8, rate: 20/s, duration: 2s}
      bridged: {from: x1, to: x2, rate: 20/s, duration: 2s}
      shut: {from: x1, to: a, rate: 20/s, duration: 2s}
    scenario: [{at: 1.01s, fail: "r2:eth2 -- r3", name: wire}]
    expect:
      across.delivery: 1
      across.frames.r1.sw1: 40
      across.latency.p99: {max: 1ms}
      tagged.delivery: 1
      tagged.frames.r1.sw1: 0
      out.convergence.wire: {max: 200ms}
      out.delivery: {min: 90%}
      bridged.delivery: 1
      shut.delivery: 0
"""


@x86_only
def test_a_campus(run_lab):
    result = run_lab(CAMPUS, kernel="uml")
    assert_passed(result)
    rows = tshark(result.folder, "udp.dstport == 20000", "frame.interface_name", "vlan.id")
    tags = {(name, tag) for name, tag in rows}
    assert {("a:eth1", ""), ("r1:eth1", "20")} <= tags
    assert {tag for name, tag in tags if name.startswith("sw1")} == {"10", "20"}
    assert tshark(result.folder, "lacp")


@x86_only
def test_a_provider_edge_keeps_its_customers_apart(run_lab):
    result = run_lab(
        """
        vrfs: {red: {}, blue: {}}
        nodes:
          pe: {kind: frr, bgp: {asn: 65000}}
          ce1: {kind: frr, bgp: {asn: 65001}}
          ce2: {kind: frr, bgp: {asn: 65002}}
          h1..h3: host
          twin: host
        links:
          - {link: pe -- ce1, vrf: {pe: red}, subnet: 192.168.1.0/24}
          - {link: pe -- ce2, vrf: {pe: red}, unnumbered: true}
          - {link: pe -- twin, vrf: blue, subnet: 192.168.1.0/24}
          - ce1 -- h1
          - ce2 -- h2
          - pe -- h3
        flows:
          within: {from: h1, to: h2, count: 20}
          other: {from: twin, to: h2, count: 20}
          global: {from: twin, to: h3, count: 20}
          loopback: {from: twin, to: pe, address: 10.255.0.1, count: 20}
          own: {from: pe, to: twin, vrf: blue, count: 20}
          inward: {from: twin, to: pe, vrf: blue, count: 20}
        expect:
          within.delivery: 1
          other.delivery: 0
          global.delivery: 0
          loopback.delivery: 0
          own.delivery: 1
          inward.delivery: 1
        """,
        kernel="uml",
    )
    assert_passed(result)
    routes = {r["prefix"] for r in Recording(result.folder).log("routes") if r["node"] == "pe"}
    assert {"192.168.1.0/24 vrf blue", "10.255.0.3/32 vrf red"} <= routes


@x86_only
@pytest.mark.parametrize("snooping", [True, False])
def test_a_switch_snoops(run_lab, snooping):
    result = run_lab(
        """
        ip: dual
        params: {snooping: true}
        nodes: {src: host, tv: host, idle: host, sw1..sw2: {kind: switch, snooping: $snooping}}
        links:
          - {link: src -- sw1, subnet: [], addresses: {src: [10.0.0.1/24, "fd00::1/64"]}}
          - {link: sw1 -- sw2, subnet: []}
          - {link: tv -- sw2, subnet: [], addresses: {tv: [10.0.0.2/24, "fd00::2/64"]}}
          - {link: idle -- sw2, subnet: [], addresses: {idle: [10.0.0.3/24, "fd00::3/64"]}}
        flows:
          four: {from: src, to: tv, group: 232.1.1.1, rate: 20/s, duration: 5s}
          six: {from: src, to: tv, group: "ff3e::1", rate: 20/s, duration: 5s}
        scenario: [{at: 1s, leave: [four, six], name: quit}]
        """,
        params={"snooping": snooping},
        kernel="uml",
    )
    for flow in ("four", "six"):
        assert result.metrics[f"{flow}.delivery"] == 1
        assert result.metrics[f"{flow}.frames.sw2.idle"] == (0 if snooping else 100)
        assert (result.metrics[f"{flow}.leave.quit"] is not None) == snooping


@x86_only
def test_the_fabric_carries_each_tenant_in_its_own_vni(run_lab):
    assert_passed(result := run_lab("evpn/fabric", kernel="uml"))
    assert not result.notices
    rows = tshark(result.folder, "vxlan && udp.dstport >= 20000", "udp.dstport", "vxlan.vni")
    ports = {flow.port: flow.family or flow.name for flow in Recording(result.folder).lab.flows}
    found = {(ports.get(int(port.split(",")[-1])), vni) for port, vni in rows}
    assert found == {("bridged", "10"), ("routed", "5001"), ("twin", "30")}


@x86_only
def test_the_vpns_cross_the_core_with_a_sid_each(run_lab):
    assert_passed(result := run_lab("srv6/l3vpn", kernel="uml"))
    rows = tshark(result.folder, "udp && ipv6.routing", "udp.dstport", "ipv6.routing.srh.addr")
    sids = dict(set(map(tuple, rows)))
    assert len(set(sids.values())) == len(set(map(tuple, rows))) == 2
    assert all(sid.startswith("fd00:ffff:2:") for sid in sids.values())


@pytest.mark.parametrize(
    ("head", "link", "message"),
    [
        ("vlans: {red: {}}", "vlan: rde", 'did you mean "red"'),
        ("vlans: {x: {id: 5}, y: {id: 5}}", "vlan: x", "has this id too"),
        ("vlans: {x: {vrf: y}}", "vlan: x", 'no VRF "y"'),
        ("vlans: {x: {}}", "vlan: x, trunk: x", "both tagged and untagged"),
        ("vlans: {x: {}}", "vlan: x, subnet: 10.0.0.0/24", 'under "vlans"'),
        ("vlans: {x: {}}", "trunk: x, interfaces: {a: averylongname}", "too long"),
        ("vrfs: {default: {}}", "vrf: default", "is none of"),
        ("vrfs: {eth1: {}}", "vrf: eth1", "already has an interface"),
        ("vrfs: {x: {}}", "vrf: {a: x}", "no router"),
        ("ip: v6", "bond: 2, medium: radio", "Ethernet"),
        ("ip: v4", "unnumbered: true, subnet: 10.0.0.0/24", "no subnet"),
    ],
)
def test_what_cannot_work_is_refused(lab_file, head, link, message):
    lab = f"{head}\nnodes: {{a: host, r: frr}}\nlinks: [{{link: a -- r, {link}}}]\n"
    with pytest.raises(BadInput, match=f":[13]:.*{message}"):
        api.check(lab_file(lab))
