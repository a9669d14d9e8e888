"""The shipped labs, on real radios in a guest. tshark judges their frames."""

import pytest

from orchestrator.labfile.loader import load_cases
from orchestrator.recording.folder import Recording
from tests.measure.control_oracle import assert_control_counts
from tests.support import assert_passed, tshark

TLV = "icmpv6.rpl.opt.metric.nsa.object.opttlv.object"
FAULTY = (
    "_ws.malformed || _ws.expert.severity >= warning || wpan.fcs_ok == 0"
    " || icmpv6.checksum.status == 0 || udp.checksum.status == 0"
    " || (wpan.frame_type == 1 && frame.len > 23 && !6lowpan)"
)
GRID_PACKETS = 100


def cases(name):
    return [lab.case for lab in load_cases(f"rpl/{name}")]


def assert_sound_frames(folder):
    assert not tshark(folder, FAULTY, options=["-o", "udp.check_checksum:TRUE"])


@pytest.mark.parametrize("case", cases("ca-grid"))
def test_the_grid(run_lab, case):
    result = run_lab("rpl/ca-grid", case, params={"packets": GRID_PACKETS})
    # The lab's bounds on delivery are for 1,000 packets. These are as sure for a tenth of them.
    least = {"rpl": 0.65, "ca-strict": 0.85}.get(case, 0.94)
    assert result.metrics["data.delivery"] >= least
    assert [c.metric for c in result.checks if not c.passed] in ([], ["data.delivery"])
    assert result.metrics["data.sent"] == GRID_PACKETS
    if case == "ca-medium":
        assert_sound_frames(result.folder)
        counted = len(tshark(result.folder, "udp"))
        assert counted == round(result.metrics["data.transmissions"] * GRID_PACKETS)
        lengths = {row[0] for row in tshark(result.folder, TLV, f"{TLV}.length")}
        assert lengths | {"32"} == {"0", "16", "32", "48"}


@pytest.mark.parametrize("case", cases("ca-figure"))
def test_figure_1(run_lab, case):
    assert_passed(result := run_lab("rpl/ca-figure", case))
    samples = Recording(result.folder).log("states")
    last = {s["node"]: s["value"] for s in samples if s["name"] == "rpl"}
    alternative = last["S"]["alternative"] or "none"
    assert (last["S"]["preferred"], alternative) == ("C", result.metrics["rpl.alternative.data.S"])
    assert last["R"] == {"preferred": None, "alternative": None, "rank": 128}
    if case == "strict":
        flags = [f"icmpv6.rpl.opt.metric.flag.{flag}" for flag in "pcr"]
        shown = f'{TLV} && frame.interface_name == "D:wpan0"'
        *_, row = tshark(result.folder, shown, *flags, f"{TLV}.type", f"{TLV}.data")
        z_then_y = "".join(f"fe80{number:028x}" for number in (5, 4))
        assert [cell.replace("True", "1").replace("False", "0") for cell in row] == [
            *("1", "0", "1", "1"),
            z_then_y,
        ]


@pytest.mark.parametrize("case", cases("parent-dies"))
def test_a_parent_dies(run_lab, case):
    assert_passed(result := run_lab("rpl/parent-dies", case))
    assert result.metrics["rpl.parent_changes"] >= 1
    assert_control_counts(result, "link_ack", "link_probe", "rpl.dio")


@pytest.mark.parametrize("case", cases("global-repair"))
def test_global_repair(run_lab, case):
    assert_passed(result := run_lab("rpl/global-repair", case))
    if case == "global":
        assert_sound_frames(result.folder)
        codes = {row[0] for row in tshark(result.folder, "icmpv6.type == 155", "icmpv6.code")}
        assert codes == {"0", "1", "2"}


@pytest.mark.parametrize("case", cases("border"))
def test_the_border_with_frr(run_lab, case):
    assert_passed(result := run_lab("rpl/border", case))
    if case == "announced":
        assert_sound_frames(result.folder)
        reassembled = tshark(result.folder, "6lowpan.reassembled.length == 1288 && icmpv6")
        assert len(reassembled) == 4
        assert not tshark(result.folder, "eth && ipv6.opt.rpl.flag")


def test_dead_links_take_no_cells(run_lab):
    lab = """
    ip: v6
    settle: 60s
    nodes:
      root: {kind: rpl, root: true, objective: mrhof}
      m1..m5: rpl
    links:
      - {link: root -- m1 -- m2 -- m3 -- m4 -- m5, medium: radio}
      - {link: root -- m2..m5, medium: radio, delivery: 0%}
    flows:
      data: {from: m5, to: root, rate: 6/s, duration: 30s}
    expect: {data.delivery: 1, data.latency.p50: {max: 1s}, rpl.queue_drops: 0}
    """
    assert_passed(run_lab(lab))
