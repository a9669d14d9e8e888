"""Every case of the shipped labs, on real FRR and the kernel's MPLS."""

import pytest

from orchestrator.recording.folder import Recording
from tests.protocols.sr.runs import active_paths, names, samples
from tests.support import assert_passed, tshark


@pytest.fixture
def run(run_lab):
    def passed(lab, case, **params):
        assert_passed(result := run_lab(lab, case, params=params, kernel="uml"))
        return result

    return passed


def test_eligibility_keeps_the_circuit_off_the_detour(run):
    result = run("sr/failure", "eligibility")
    changes = active_paths(result)
    assert names(changes) == ["primary", "backup", "primary"]
    assert changes[2][0] > 8
    during = [v for t, v in samples(result, "A", "sr.policies") if t < 8][-1]["circuit"]
    assert during["paths"]["primary"] == {
        "preference": 200,
        "labels": [16002, 16005, 16008],
        "up": True,
        "eligible": False,
        "held": False,
    }
    fields = "pcep.msg", "pcep.subobj.sr.sid.label", "pcep.tlv.sr_policy_name", "pcep.tlv.data"
    shown = 'pcep.msg > 10 || (pcep.msg == 10 && frame.interface_name == "A:eth5")'
    rows = tshark(result.folder, shown, *fields)
    initiate = next(row for row in rows if "12" in row[0])
    assert initiate[1:3] == ["16002,16005,16008,16003,16006,16008", "circuit,circuit"]
    # The flags TLV comes first: 3 is eligible and controlled, and 2 is controlled alone.
    told = [(row[0].split(",")[0], row[3][:8]) for row in rows if row[1].startswith("16002")]
    assert told.index(("10", "00000002")) < told.index(("11", "00000003"))
    faults = '(pcep || isis || mpls) && (_ws.malformed || _ws.expert.severity >= "Warning")'
    assert not tshark(result.folder, faults, options=["-o", "ip.check_checksum:TRUE"])


def test_without_the_flag_the_circuit_takes_the_detour(run):
    result = run("sr/failure", "plain")
    options = ["-d", "udp.port==50862,twamp.test"]
    fields = "frame.interface_name", "mpls.label", "twamp.test.seq_number"
    rows = tshark(
        result.folder,
        'frame.interface_name in {"B:eth3", "A:eth3"} && mpls',
        *fields,
        "udp.dstport",
        options=options,
    )
    detour = [row for row in rows if row[0] == "B:eth3" and row[3] != "50862"]
    assert len(detour) == result.metrics["circuit.off_path"]
    # The standby path is probed all along, there and back.
    probes = [row for row in rows if row[0] == "A:eth3" and row[3] == "50862"]
    assert {row[1] for row in probes} == {"16006,16008,16006,16003,16001"}
    assert [int(row[2]) for row in probes] == list(range(len(probes)))
    assert len(probes) > 1500


@pytest.mark.parametrize(("case", "labels"), [("resilient", "BDEZ"), ("naive", "BEZ")])
def test_a_repair_moves_only_a_naive_list(run, case, labels):
    result = run("sr/repair", case)
    _, pce = samples(result, "pce", "sr.pce")[0]
    assert [hop[:2] for hop in pce["links_down"]] == [["B", "E"]]
    assert pce["paths"][0]["labels"] == [16001 + "ABCDEFGZ".index(name) for name in labels]
    assert names(active_paths(result)) == ["primary"]
    assert result.metrics["circuit.off_path"] == result.metrics["circuit.frames.B.E"]


def test_the_pce_clears_eligibility_with_no_packet_lost(run):
    assert names(active_paths(run("sr/repair", "watched"))) == ["primary", "backup", "primary"]


def test_an_operator_drains_a_path(run):
    changes = active_paths(result := run("sr/operator", "drained"))
    assert names(changes) == ["primary", "backup", "primary"]
    assert [round(time) for time, _ in changes] == [0, 1, 13]
    # The event is logged for the end of its NETCONF session, and not for the client's start.
    logged = next(Recording(result.folder).log("events"))
    assert logged["began"] < logged["time"]


def test_work_without_a_drain_costs_packets(run):
    assert run("sr/operator", "undrained").metrics["circuit.delivery"] < 1
