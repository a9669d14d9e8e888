"""Control traffic by protocol and type. The protocols' labs hold the counts to tshark's too."""

import re
import struct
from pathlib import Path

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.measure.control import ControlTypeMeter
from orchestrator.measure.judge import measure
from tests.measure.control_oracle import assert_control_counts
from tests.measure.packets import ethernet, icmp_error, ipv4, udp
from tests.measure.recordings import DIAMOND, Run

HERE = Path(__file__).parent


def bgp(*types):
    messages = b"".join(b"\xff" * 16 + struct.pack("!HB", 19, code) for code in types)
    return ipv4(struct.pack("!HH8xB7x", 179, 40000, 0x50) + messages, 6)


def counts(tmp_path, datagrams, expect=""):
    run = Run(tmp_path, DIAMOND + expect)
    for datagram in datagrams:
        run.capture("a", "b", 1, ethernet(datagram))
    metrics = run.measure().metrics
    found = (re.fullmatch(r"control\.(.+)\.packets", name) for name in metrics)
    return {match[1]: metrics[match[0]] for match in found if match}


def test_a_stored_run_agrees_with_tshark():
    assert_control_counts(measure(HERE / "stored/triangle-1"))


def test_a_segment_counts_once_for_its_weightiest_message(tmp_path):
    found = counts(tmp_path, [bgp(4, 2, 2), bgp(4), bgp()])
    assert found == {"bgp": 3, "bgp.update": 1, "bgp.keepalive": 1, "bgp.tcp": 1}


def test_fragments_tunnels_and_quotes(tmp_path):
    update = b"\x02\x04" + bytes(22)
    fragments = [ipv4(update, 89, more=True), ipv4(b"\x02\x01" * 12, 89, offset=24)]
    found = counts(tmp_path, [*fragments, ipv4(ipv4(update, 89), 4), icmp_error(bgp(2))])
    assert found == {"ospf": 3, "ospf.update": 3, "icmp": 1, "icmp.time_exceeded": 1}


def test_a_frame_that_is_cut_anywhere_still_counts(tmp_path):
    whole = [bgp(2, 4), ipv4(udp(b"\x2a\x02\0\x09\x04\x06", 6696)), ipv4(udp(b"\0\1" * 9, 646))]
    cut = [datagram[:size] for datagram in whole for size in range(len(datagram))]
    assert sum(n for label, n in counts(tmp_path, cut).items() if "." not in label) == len(cut)


def test_a_count_of_0_is_listed_if_it_is_expected_and_a_typo_is_refused(tmp_path):
    assert counts(tmp_path, [], "expect: {control.pim.assert.packets: 0}") == {"pim.assert": 0}
    with pytest.raises(InvalidFile, match=r'did you mean "control\.ospf\.hello\.packets"'):
        Run(tmp_path, DIAMOND + "expect: {control.ospf.helo.packets: 0}")


def test_the_manual_lists_every_protocol_and_type(tmp_path):
    listed = set()
    for row in re.findall(
        r"(?m)^\| `.*", (HERE.parents[1] / "docs/control-traffic.md").read_text()
    ):
        protocols, types = (re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:3])
        listed |= {*protocols, *(f"{protocols[0]}.{each}" for each in types)}
    names = ControlTypeMeter(Run(tmp_path).lab).suggestions()
    labels = {name.removeprefix("control.").rpartition(".")[0] for name in names}
    assert listed == {label for label in labels if not label.endswith((".other", ".tcp"))}
