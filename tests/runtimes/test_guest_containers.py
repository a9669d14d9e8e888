"""Containers on an engine inside the guest, for labs that need the guest's kernel."""

from pathlib import Path

import pytest

from orchestrator.errors import BadInput
from tests.support import assert_passed, tshark

# The guest runs on the real clock, so these labs leave room for a busy machine.
PIM = """
    deadline: 700s
    nodes:
      first: &router
        kind: frr
        ospf: {dead: 120s}
        pim: {upstream: router-id}
      last: *router
      src: host
      dst: host
    links: [src -- first -- last -- dst]
    flows:
      video: {from: src, to: dst, group: 232.1.1.1, rate: 10/s, count: 20, linger: 2s}
    expect:
      video.delivery: 100%
      video.duplicates: 0
      video.frames.first.last: 20
      ours: {node: last, run: ps -o args= -C pimd, contains: /opt/netrig/cache/pim, within: 300s}
"""
RPL = """
    deadline: 700s
    ip: v6
    nodes: {root: {kind: rpl, root: true}, relay: rpl, leaf: rpl}
    links: [{link: root -- relay -- leaf, medium: radio}]
    flows:
      data: {from: leaf, to: root, rate: 1/s, count: 5, linger: 10s}
    expect:
      data.delivery: 100%
      data.frames.relay.root: {min: 5}
      rpl.parent.leaf: relay
      contained: {node: leaf, run: cat /proc/1/cmdline, contains: docker-init, within: 300s}
"""


@pytest.fixture
def run_in_guest(docker, run_lab):
    def run(lab):
        result = run_lab(lab, runtime="docker", kernel="auto" if lab is RPL else "uml")
        assert_passed(result)
        assert result.runtime == "docker" and result.kernel != "host"
        assert "netrig-engine" in Path(result.folder, "dockerd.log").read_text()
        return result

    return run


def test_pim_with_our_change(run_in_guest):
    result = run_in_guest(PIM)
    assert tshark(result.folder, "pim.type == 0")


def test_rpl_on_simulated_radios(run_in_guest):
    result = run_in_guest(RPL)
    assert tshark(result.folder, "wpan && udp.dstport == 20000")


def test_umls_virtual_clock_is_refused(docker, run_lab):
    with pytest.raises(BadInput, match="--clock real"):
        run_lab(RPL, runtime="docker", kernel="uml", clock="virtual")
