"""Real simulators' traces, read into run folders. tshark and the serial logs are the judges."""

import re
from pathlib import Path

import pytest

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun
from orchestrator.labfile.catalog import find_lab
from tests.simulators import standins
from tests.support import assert_passed, tshark

CONTEXT = ["-o", "6lowpan.context0:fd00::/64", "-o", "udp.check_checksum:TRUE"]
# The leaf's IPv6 address, and the EUI-64 of the mote called right.
ADDRESSES = {
    "cooja-diamond": ("fd00::204:4:4:4", "00:03:00:03:00:03:00:03"),
    "renode-diamond": ("fd00::212:4b00:0:4", "00:12:4b:00:00:00:00:03"),
}
SENT = r"sent: 'Sending request (?P<number>\d+)'"
RECEIVED = r"received: 'request .hello (?P<number>\d+). from (?P<address>\S+)'"


def with_pattern(pattern):
    return find_lab("rpl/cooja-diamond").read_text().replace("pattern: rpl-udp", pattern)


def log(result, node):
    return Path(result.folder, "nodes", node, "serial.log").read_text()


@pytest.mark.parametrize("name", ADDRESSES)
def test_the_diamond_is_measured_as_wireshark_and_the_logs_see_it(replay, name):
    assert_passed(result := replay(name))
    lab, metrics, (leaf, right) = api.check(f"rpl/{name}")[0], result.metrics, ADDRESSES[name]
    assert (result.kernel, result.clock) == (name.split("-")[0], "virtual")
    assert [(event.name, event.time) for event in result.events] == [
        (event.name, event.at) for event in lab.events
    ]
    assert not tshark(result.folder, "_ws.malformed || !(wpan.fcs_ok == 1)", options=CONTEXT)

    requests = re.findall(r"^(\S+) .*Sending request (\d+)", log(result, "leaf"), re.MULTILINE)
    due = {n for time, n in requests if lab.settle <= float(time) < lab.settle + lab.duration}
    got = set(re.findall(rf"request 'hello (\d+)' from {leaf}", log(result, "root")))
    assert metrics["data.sent"] == len(due) > 10
    assert metrics["data.delivery"] == len(due & got) / len(due) < 1

    shown = f"ipv6.src == {leaf} && udp.dstport == 5678"
    fields = "udp.payload", "frame.interface_name", "wpan.dst64"
    rows = tshark(result.folder, shown, *fields, options=CONTEXT)
    rows = [row for row in rows if bytes.fromhex(row[0]).split()[1].decode() in due]
    assert metrics["data.transmissions"] == len(rows) / len(due)
    assert metrics["data.forwarders"] == len({tuple(row[:2]) for row in rows}) / len(due)
    assert metrics["data.frames.leaf.right"] == sum(r[1:] == ["leaf:wpan0", right] for r in rows)

    assert metrics["routes.convergence.cut"] is None
    assert "forwarding tables" in result.missing["routes.convergence.cut"]
    assert api.report(result.folder).metrics == metrics


def test_numbers_may_start_again_and_packets_that_could_not_leave_are_lost(replay):
    result = replay("cooja-restarts", standins.RECORDED / "cooja-restarts.yaml")
    # The leaf sent 1 to 3, rebooted and sent 0 to 6, of which the last two met a dead parent.
    # For 19 more it had no route.
    assert log(result, "leaf").count("Starting Contiki-NG") == 2
    assert (result.metrics["data.sent"], result.metrics["data.duplicates"]) == (29, 0)
    assert result.metrics["data.delivery"] == 8 / 29
    assert result.metrics["data.convergence.reboot"] == pytest.approx(127.463 - 70, abs=0.1)
    assert result.metrics["near.frames.leaf.mid"] == 0


@pytest.mark.parametrize(
    ("frame", "reason"),
    [("", 'has no "frame"'), (r", frame: 'bye (?P<number>\d+)'", "no frame matched")],
)
def test_without_a_frame_pattern_only_the_logs_count(replay, frame, reason):
    result = replay("cooja-diamond", with_pattern(f"pattern: {{{SENT}, {RECEIVED}{frame}}}"))
    assert result.metrics["data.delivery"] == 39 / 41
    assert result.metrics["data.transmissions"] is None
    assert reason in result.missing["data.transmissions"]
    assert not result.passed


def test_two_flows_that_claim_one_frame_void_the_counts(replay):
    twice = "pattern: rpl-udp}\n  again: {from: leaf, to: root, pattern: rpl-udp"
    result = replay("cooja-diamond", with_pattern(twice))
    assert result.missing["data.forwarders"] == "the patterns of again, data match the same frames"


def test_a_line_that_comes_twice_is_a_duplicate(simulator, run_lab):
    lines = standins.trace("cooja-diamond").splitlines(keepends=True)
    doubled = (line * (2 if " serial 1 " in line else 1) for line in lines)
    simulator(standins.replaying("".join(doubled)))
    assert run_lab("rpl/cooja-diamond").metrics["data.duplicates"] == 39


@pytest.mark.parametrize("line", ["5 frame 9 AAAA", "5 frame 1 A?", "x tick", "5 step 7 0", ""])
def test_a_damaged_trace_is_named_by_line(simulator, run_lab, line):
    simulator(standins.replaying(f"1 tick\n{line}\n"))
    with pytest.raises(CannotRun, match=r"trace\.txt:2: damaged"):
        run_lab("rpl/cooja-diamond")


def test_a_damaged_or_lost_list_of_frames_is_not_read_as_none(replay):
    carried = Path(replay("cooja-diamond").folder, "carried.csv")
    carried.write_text("1,0,999\n")
    with pytest.raises(BadInput, match=r"carried\.csv:1: damaged"):
        api.report(carried.parent)
    carried.unlink()
    assert "no carried.csv" in api.report(carried.parent).missing["data.forwarders"]
