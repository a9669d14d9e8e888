"""Radio links on the kernel's 6LoWPAN, in a guest."""

import pytest

from tests.support import assert_passed, tshark

STAR = """
    settle: 2s
    nodes: {hub: host, a: host, b: host, far: host}
    links: [{link: a -- hub -- b -- far, medium: radio}]
"""


@pytest.mark.parametrize("case", ["lossy", "clean", "cut"])
def test_the_shipped_lab(run_lab, case):
    result = run_lab("radio/lossy", case)
    assert_passed(result)
    # Lost or not, each transmission is there once.
    assert len(tshark(result.folder, "udp.dstport == 20000", "frame.number")) == 2000
    assert not tshark(result.folder, "_ws.malformed || !(wpan.fcs_ok == 1)")


def test_frames_count_for_their_destination_and_reach_only_neighbours(run_lab):
    flows = """
    flows:
      one: {from: hub, to: a, count: 20}
      all: {from: hub, to: [a, b], group: "ff32::8000:1", count: 20}
      beyond: {from: hub, to: far, count: 20}
    """
    metrics = run_lab(STAR + flows).metrics
    assert (metrics["one.frames.hub.a"], metrics["one.frames.hub.b"]) == (20, 0)
    assert (metrics["all.frames.hub.a"], metrics["all.frames.hub.b"]) == (20, 20)
    assert (metrics["all.transmissions"], metrics["all.delivery"]) == (1, 1)
    assert metrics["beyond.delivery"] == 0


def test_every_fragment_counts_however_short_the_last(run_lab):
    sizes = range(148, 162)
    flows = "".join(f"      f{n}: {{from: hub, to: a, count: 3, size: {n}}}\n" for n in sizes)
    result = run_lab(f"{STAR}    flows:\n{flows}")
    fragments = tshark(result.folder, "6lowpan.frag.size", "6lowpan.frag.size", "frame.len")
    assert min(int(length) for _, length in fragments) < 21 + 5 + 12 + 2
    for size in sizes:
        seen = sum(int(whole) == size + 48 for whole, _ in fragments)
        assert result.metrics[f"f{size}.frames.hub.a"] == seen > 3


def test_a_fragmented_icmp_error_is_not_the_flow_that_it_quotes(run_lab):
    result = run_lab("""
    settle: 2s
    nodes: {a: host, r: {kind: linux, forward: true}, b: host}
    links: [{link: a -- r, medium: radio}, {link: r -- b, medium: radio}]
    flows:
      lost: {from: a, to: b, address: "2001:db8::1", count: 3, rate: 1/2s, size: 400}
    """)
    assert len(tshark(result.folder, "icmpv6.type == 1")) == 3
    assert (result.metrics["lost.frames.r.a"], result.metrics["lost.forwarders"]) == (0, 1)


@pytest.mark.parametrize(
    ("fault", "cure", "there", "back"),
    [
        ("fail: hub -> a", "repair: hub -- a", 0.75, 1),
        ("impair: a -> hub, loss: 100%", "impair: a -- hub, loss: 0", 1, 0.75),
        ("partition: [a]", "heal: all", 0.75, 0.75),
        ("kill: hub", "restart: hub", 0.75, 0.75),
    ],
)
def test_events_act_as_on_wires(run_lab, fault, cure, there, back):
    more = f"""
    flows:
      there: {{from: hub, to: a, duration: 4s}}
      back: {{from: a, to: hub, duration: 4s}}
    scenario: [{{at: 1s, {fault}}}, {{at: 2s, {cure}}}]
    """
    metrics = run_lab(STAR + more).metrics
    assert metrics["there.delivery"] == pytest.approx(there, abs=0.01)
    assert metrics["back.delivery"] == pytest.approx(back, abs=0.01)


@pytest.mark.parametrize("kernel", ["uml", "qemu"])
def test_a_router_joins_a_lossy_radio_to_a_wire(run_lab, kernel):
    lab = """
    ip: v6
    settle: 2s
    nodes:
      mote:
        sysctls:
          net.ipv6.neigh.lowpan0.mcast_solicit: 40
          net.ipv6.neigh.lowpan0.retrans_time_ms: 10
      border: {kind: linux, forward: true}
      server: host
    links: [{link: mote -- border, medium: radio, delivery: 70%, reverse: 100%}, border -- server]
    flows:
      up: {from: mote, to: server, count: 500, rate: 500/s}
    expect:
      up.delivery: {min: 59%, max: 81%}
      up.frames.mote.border: 500
    """
    assert_passed(run_lab(lab, kernel=kernel))
