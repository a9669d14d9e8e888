import gzip
import ipaddress
import json
import re

import pytest

from orchestrator import api
from orchestrator.errors import BadInput, NetrigError
from tests.protocols.irr.registries import rpsl
from tests.support import assert_passed, eventually, tshark

LAB = "irr/set-collision"


@pytest.mark.parametrize("case", ["legacy", "scoped", "repaired"])
def test_each_case_holds_with_filters_that_came_over_the_wire(run_lab, case):
    assert_passed(result := run_lab(LAB, case, kernel="uml"))
    assert (result.metrics["customer.delivery"] == 0) == (case == "legacy")
    sent = tshark(result.folder, "tcp.dstport == 43 && tcp.len > 0", "tcp.payload")
    queries = b"".join(bytes.fromhex(row[0]) for row in sent)
    assert b"!nbgpq4" in queries
    assert queries.count(b"!a4AS64500:AS-ALL\n") == (2 if case == "repaired" else 1)


def test_the_lab_uses_only_documentation_numbers():
    lab = api.check(LAB)[0]
    text = json.dumps([[n.settings, n.features, n.router_id] for n in lab.nodes.values()])
    text += str([lab.addresses(name) for name in lab.nodes])
    blocks = [ipaddress.ip_network(f"{net}.0/24") for net in ("192.0.2", "198.51.100", "203.0.113")]
    for address in re.findall(r"\d+(?:\.\d+){3}", text):
        assert any(ipaddress.ip_address(address) in block for block in blocks)
    assert {int(n) for n in re.findall(r'(?:AS|"asn": )(\d+)', text)} == {64496, 64500, 64510}


# The clock is real, so the timers outlast a daemon that a busy machine keeps waiting.
DUAL = """
ip: dual
nodes:
  db: {kind: irr, sources: [MIRROR, OWN], mirrors: MIRROR, dumps: dump.gz}
  core: {kind: frr, ospf: {dead: 60s}}
  isp:
    kind: frr
    ospf: {dead: 60s}
    bgp: {asn: 64496, hold: 60s, neighbors: {site: {irr: {set: RS-SITE, max_length6: 48}}}}
  site:
    kind: frr
    bgp: {asn: 64500, hold: 60s, networks: [192.0.2.0/25, 198.51.100.0/24, "2001:db8:1::/48"]}
links: [{link: core -- db, subnet: 203.0.113.0/24}, core -- isp -- site]
"""


def test_filters_follow_the_registry_and_outlast_failures(up_lab, tmp_path):
    mirrored = rpsl("route-set: RS-V6 | src-members: 2001:db8::/32^+ | source: MIRROR", "junk")
    (tmp_path / "dump.gz").write_bytes(gzip.compress(mirrored.encode()))
    lab = up_lab(DUAL)

    def accepted():
        shown = lab.exec("isp", ["vtysh", "-c", "show bgp all"]).output
        return re.findall(r"(?:192\.0|198|2001)\S+/\d+", shown)

    def submit(members, **keys):
        text = rpsl(f"route-set: RS-SITE | src-members: {members} | source: OWN")
        lab.do(submit=text, node="db", **keys)

    def whois(name):
        return lab.exec("isp", ["whois", "-h", "203.0.113.2", name]).output

    submit("192.0.2.0/24^25, MIRROR::RS-V6")
    assert accepted() == []
    lab.do(refresh="isp")
    both = ["192.0.2.0/25", "2001:db8:1::/48"]
    assert eventually(lambda: accepted() == both)
    assert "mp-members:     RS-V6" in whois("RS-SITE")
    assert re.findall(r"\S*members", whois("RS-V6")) == ["src-members"]

    submit("OWN::RS-A, MIRROR::RS-A", refused=True)
    with pytest.raises(NetrigError, match="the submission was accepted"):
        submit("192.0.2.0/24^25, MIRROR::RS-V6", refused=True)
    lab.do(stop="db", process="irr")
    with pytest.raises(NetrigError, match="cannot reach the registry"):
        lab.do(refresh="isp")
    with pytest.raises(NetrigError, match="does not answer"):
        submit("AS1")
    assert accepted() == both

    lab.do(restart="db", process="irr")
    lab.do(restart="isp", process="bgpd")
    assert eventually(lambda: accepted() == both)
    submit("198.51.100.0/24")
    lab.do(refresh="isp")
    assert eventually(lambda: accepted() == ["198.51.100.0/24"])


AT_ZERO = """
nodes:
  db: {kind: irr, sources: A, objects: "route: 192.0.2.0/24\\norigin: AS64500\\nsource: A"}
  r1: {kind: frr, bgp: {asn: 64496, neighbors: {r2: {irr: AS64500}}}}
  r2: {kind: frr, bgp: {asn: 64500, networks: [192.0.2.0/24, 203.0.113.0/24]}}
links: [db -- r1 -- r2]
expect:
  routes: {node: r1, at: 0s, run: ip route, contains: 192.0.2.0/24, lacks: 203.0.113.0/24}
"""


def test_time_zero_waits_for_the_routes_that_a_filter_accepts(run_lab):
    assert_passed(run_lab(AT_ZERO, kernel="uml"))


SCOPED = """
nodes:
  db: {kind: irr, sources: [ALPHA, BETA], objects: {from: objects.rpsl}}
  isp:
    kind: frr
    bgp: {asn: 64496, neighbors: {a: {irr: "ALPHA::AS-TOP"}, b: {irr: "ALPHA::RS-TOP"}}}
  a: {kind: frr, bgp: {asn: 64500, networks: [192.0.2.0/24, 198.51.100.0/24, 203.0.113.0/24]}}
  b: {kind: frr, bgp: {asn: 64501, networks: [192.0.2.0/24, 198.51.100.0/24, 203.0.113.0/24]}}
links: [db -- isp -- a, isp -- b]
expect:
  permitted:
    node: isp
    run: vtysh -d bgpd -c 'show ip prefix-list'
    matches: (?s)(permit 192.0.2.0/24.*permit 198.51.100.0/24.*){2}
  routes: {node: isp, run: ip route, contains: 198.51.100.0/24, lacks: 203.0.113.0/24}
"""


def test_filters_from_scoped_sets_have_the_routes_of_every_registry(run_lab, tmp_path):
    objects = rpsl(
        "as-set: AS-TOP | members: AS-Y, AS64501 | src-members: BETA::AS-Y | source: ALPHA",
        "route-set: RS-TOP | members: AS-TOP | source: ALPHA",
        "as-set: AS-Y | members: AS64510 | source: ALPHA",
        "as-set: AS-Y | members: AS64500 | source: BETA",
        "route: 192.0.02.0/24 | origin: AS64500 | source: BETA",
        "route: 198.51.100.0/24 | origin: AS64501 | source: ALPHA",
        "route: 203.0.113.0/24 | origin: AS64510 | source: ALPHA",
    )
    (tmp_path / "objects.rpsl").write_text(objects)
    assert_passed(result := run_lab(SCOPED, kernel="uml"))
    assert ["leading zeros" in notice for notice in result.notices] == [True]


SMALL = """
nodes:
  db: {kind: irr, sources: [A, B], mirrors: B, objects: ""}
  r1: {kind: frr, bgp: {asn: 1, neighbors: {r2: {irr: AS-X}}}}
  r2: {kind: frr, bgp: {asn: 2}}
links: [db -- r1 -- r2]
scenario: [{at: 1s, refresh: r1}]
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('""', r'"as-set: AS-X\nmembers: X\nsource: A"', "objects: line 2 of the RPSL: members"),
        ('""', r'"as-set: AS-X\nsource: C"', 'C is not in "sources"'),
        ('""', r'"as-set: AS-X\nmembers:\nsrc-members: AS1\nsource: A"', "AS1 is not also in"),
        ("mirrors: B", "mirrors: C", 'the mirror C is not in "sources"'),
        ("AS-X", '"-h x"', "is not a set name"),
        ("AS-X", '"C::AS-X"', 'irr: "db" serves A, B, and not C'),
        ("AS-X", '"AS1:AS2:AS-X"', "bgpq4 cannot ask"),
        ("db: {kind: irr,", "db: host #", "0 nodes of the kind irr"),
        ("refresh: r1", "refresh: r2", '"r2" has no BGP neighbour with an "irr" filter'),
        ("refresh: r1", "submit: x, node: r1", '"r1" is not of the kind irr'),
        ("refresh: r1", r'submit: "as-set: AS-X\nsource: B", node: db', "not authoritative for B"),
    ],
)
def test_check_finds_faults_before_anything_runs(lab_file, old, new, message):
    with pytest.raises(BadInput, match=rf"yaml:\d: .*{re.escape(message)}"):
        api.check(lab_file(SMALL.replace(old, new)))
