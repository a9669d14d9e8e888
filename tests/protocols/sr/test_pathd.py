"""FRR's own pathd as the head end of our PCE."""

from pathlib import Path

import pytest

from tests.protocols.sr.runs import samples
from tests.support import assert_passed, tshark

LAB = """
ip: dual
nodes:
  A:
    kind: frr
    isis: {sr: true}
    config: |
      ipv6 router-id fd00:ffff::1
      segment-routing
       traffic-eng
        pcep
         pce one
          address ip 10.9.0.1
          source-address ip 10.255.0.1
          pce-initiated
         exit
         pcc
          peer one
  B, C, Z: {kind: frr, isis: {sr: true}}
  pce:
    kind: pce
    policies:
      gold: {from: A, to: Z, color: 7, paths: {upper: A B Z, lower: A C Z}}
      silver: {from: A, to: Z, color: 8, paths: {lower: A C Z}}
links: [A -- B -- Z -- C -- A, {link: pce -- A, subnet: 10.9.0.0/24}]
scenario:
  - {at: 1s, restart: pce}
  - {at: 15s, node: B, run: "vtysh -c configure -c 'interface eth2' -c 'isis metric 100'"}
duration: 35s
expect:
  colours:
    node: A
    at: 0s
    run: vtysh -c 'show sr-te policy detail'
    matches: "(?s)Color: 7 +Name: gold/upper.*?Active.*Color: 8 +Name: silver/lower.*?Active"
  installed: {node: A, run: "vtysh -c 'show sr-te policy'", lacks: Inactive, contains: Active}
"""


@pytest.mark.parametrize(("system", "release"), [("debian-12", "8.4"), ("debian-13", "10.3")])
def test_pathd_takes_the_best_path_of_each_policy_with_its_colour(run_lab, system, release):
    assert_passed(result := run_lab(LAB, kernel="uml", system=system))
    assert f"pathd {release}" in Path(result.folder, "nodes/A/pathd.log").read_text()
    assert "gold/lower is not sent to A" in Path(result.folder, "nodes/pce/pce.log").read_text()
    own = 'pcep && frame.interface_name in {"pce:eth1", "A:eth3"}'
    rows = tshark(result.folder, own, "pcep.msg")
    kinds = [kind for row in rows for kind in row[0].split(",")]
    # The PCE that starts again finds both paths in place, and mends the one that the metric spoils.
    assert [kinds.count(kind) for kind in ("12", "11", "6")] == [2, 1, 0]
    first, last = (samples(result, "pce", "sr.pce")[place][1]["paths"] for place in (0, -1))
    assert [path["labels"] for path in first] == [[16002, 16004], None, [16003, 16004]]
    assert last[0]["labels"][1] // 1000 == 15
    assert [path["up"] and path["matches"] for path in last] == [True, False, True]
    assert not tshark(result.folder, 'pcep && (_ws.malformed || _ws.expert.severity >= "Warning")')
