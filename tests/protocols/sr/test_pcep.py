"""PCEP's bytes and its session. tshark judges the daemons' own in test_labs."""

import random
import subprocess
from dataclasses import replace

import pytest

from orchestrator.protocols.sr.pcep.decoding import decode
from orchestrator.protocols.sr.pcep.encoding import encode
from orchestrator.protocols.sr.pcep.messages import (
    Close,
    Error,
    Fault,
    Flags,
    Identity,
    Initiate,
    Keepalive,
    Lsp,
    Open,
    Report,
    Status,
    Update,
)
from orchestrator.protocols.sr.pcep.session import Session

IDENTITY = Identity("10.0.0.1", 7, "10.0.0.2", "circuit", "première", 200, 10, "10.0.0.9", 2)
PATH = Lsp(5, 0, "circuit/a", IDENTITY, (16002, 15000), (16001,), Flags(False, True), 8e6)
MESSAGES = [
    Open(max_depth=4),
    Keepalive(),
    Initiate(PATH),
    Initiate(Lsp(6, 3, remove=True)),
    Update(replace(PATH, number=3)),
    Report(replace(PATH, number=3, status=Status.ACTIVE, syncing=True, flags=Flags(held=True))),
    Report(Lsp(delegated=False)),
    Error(Fault.TOO_DEEP.value, 5),
    Close(2),
]


def sent_by(session):
    """What another session hears in its outbox, Opens and all."""
    data, found = bytes(session.outbox), []
    session.outbox.clear()
    while data:
        length = int.from_bytes(data[2:4])
        found, data = found + decode(data[:length]), data[length:]
    return found


def opened():
    session = Session(Open(), 0)
    session.receive(encode(Open()) + encode(Keepalive()), 0)
    assert session.up
    assert sent_by(session) == [Open(), Keepalive()]
    return session


@pytest.mark.parametrize("message", MESSAGES)
def test_each_message_survives_the_wire(message):
    assert decode(encode(message)) == [message]


def test_tshark_reads_every_kind_of_message(tmp_path):
    dump = "".join(f"0000 {encode(message).hex(' ')}\n" for message in MESSAGES)
    file = tmp_path / "pcep.pcap"
    subprocess.run(
        ["text2pcap", "-q", "-T", "4189,4189", "-", file], input=dump, text=True, check=True
    )
    fields = ["-e", "pcep.msg", "-e", "_ws.expert.severity", "-e", "pcep.error.type"]
    shown = subprocess.check_output(["tshark", "-r", file, "-T", "fields", *fields], text=True)
    rows = [line.split("\t") for line in shown.splitlines()]
    assert [row[0] for row in rows] == ["1", "2", "12", "12", "11", "10", "10", "6", "7"]
    assert {row[1] for row in rows} == {""}
    assert rows[7][2] == "10"


def test_messages_may_come_a_byte_at_a_time_or_several_lsps_at_once():
    session, first, second = opened(), Report(PATH), Report(replace(PATH, name="b"))
    body = encode(first)[4:] + encode(second)[4:]
    data = b"\x20\x0a" + (len(body) + 4).to_bytes(2) + body
    assert [m for byte in data for m in session.receive(bytes([byte]), 1)] == [first, second]


def test_keepalives_and_the_dead_timer():
    session = opened()
    session.tick(2)
    assert sent_by(session) == [Keepalive()]
    session.receive(encode(Keepalive()), 3)
    session.tick(11)
    assert session.up
    session.tick(11.1)
    assert (session.up, sent_by(session)[-1]) == (False, Close(2))


@pytest.mark.parametrize(
    ("data", "now", "fault"),
    [
        (b"", 61, Fault.NO_OPEN),
        (encode(Open()), 61, Fault.NO_KEEPALIVE),
        (encode(Open(capable=False)), 0, Fault.UNACCEPTABLE_OPEN),
        (encode(Report(PATH)), 0, Fault.INVALID_OPEN),
        (b"GET / HTTP/1.0\r\n", 0, Fault.INVALID_OPEN),
    ],
)
def test_a_session_that_does_not_open(data, now, fault):
    session = Session(Open(), 0)
    assert session.receive(data, 0) == []
    session.tick(now)
    assert session.ended
    assert sent_by(session)[-1] == Error(fault.value)


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"\x20\x03\x00\x04", Error(Fault.UNSUPPORTED.value)),
        (b"\x20\x0b\x00\x04", Error(Fault.NO_SRP.value)),
        (b"\x20\x0a\x00\x08\xc8\x12\x00\x04", Error(Fault.UNKNOWN_OBJECT.value)),
        (encode(Initiate(replace(PATH, labels=(3,)))), Error(Fault.BAD_LABEL.value, 5)),
    ],
)
def test_a_refused_message_leaves_the_session_up(data, error):
    session = opened()
    assert (session.receive(data, 0), sent_by(session), session.up) == ([], [error], True)


def changed(message, old, new):
    """Its bytes, with one piece replaced by another of the same length."""
    data = encode(message)
    assert data.count(bytes.fromhex(old)) == 1
    return data.replace(bytes.fromhex(old), bytes.fromhex(new))


def framed(kind, *objects):
    body = bytes.fromhex(" ".join(objects))
    return bytes([0x20, kind]) + (len(body) + 4).to_bytes(2) + body


SRP, LSP = "2110000c 00000000 00000005", "20100008 00003009"


def test_tshark_finds_the_capabilities_and_flags_that_the_rfcs_ask_for(tmp_path):
    old_router = Open(knows_policies=False, knows_eligibility=False)
    removed = Report(replace(PATH, number=3, remove=True))
    packets = [encode(Open()), encode(removed), encode(Initiate(PATH), old_router)]
    dump = "".join(f"0000 {packet.hex(' ')}\n" for packet in packets)
    file = tmp_path / "pcep.pcap"
    subprocess.run(
        ["text2pcap", "-q", "-T", "4189,4189", "-", file], input=dump, text=True, check=True
    )
    fields = ["tlv.type", "object", "obj.srp.flags.remove", "sub-tlv.sr-pce-capability.flags"]
    fields += ["sub-tlv.sr-pce-capability.msd", "vendor-information.enterprise-specific-info"]
    command = ["tshark", "-r", file, "-T", "fields", *(f"-epcep.{name}" for name in fields)]
    shown = subprocess.check_output(command, text=True)
    opening, report, initiate = (line.split("\t") for line in shown.splitlines())
    assert (opening[0], opening[3], opening[4]) == ("16,34,35,71,65520", "0x01", "0")
    assert report[2] in ("1", "True")
    assert initiate[:2] == ["28,17", "33,32,4,7,5,34"]
    assert initiate[5] == "0001000400000007"


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (encode(Open(max_depth=0)), Fault.ZERO_DEPTH),
        (changed(Open(), "001a0004", "00ff0004"), Fault.NO_SR_CAPABILITY),
        (changed(Open(), "00000001 01000000", "00000001 00000000"), Fault.UNACCEPTABLE_OPEN),
    ],
)
def test_a_pce_refuses_an_open_with_no_usable_sr_capability(data, fault):
    session = Session(Open(), 0)
    session.receive(data, 0)
    assert (bool(session.ended), sent_by(session)[-1]) == (True, Error(fault.value))


def test_a_head_end_ignores_the_depth_that_a_pce_gives():
    session = Session(Open(max_depth=10), 0)
    session.receive(encode(Open(max_depth=0)) + encode(Keepalive()), 0)
    assert session.up


@pytest.mark.parametrize("lost", ["00470004", "00230002"])
def test_the_association_needs_both_its_type_and_its_capability(lost):
    session = Session(Open(max_depth=10), 0)
    session.receive(changed(Open(), lost, "00ff" + lost[4:]) + encode(Keepalive()), 0)
    session.send(Report(replace(PATH, number=3)))
    assert sent_by(session)[-1].lsp.identity is None
    assert session.receive(encode(Initiate(PATH)), 0) == []
    assert sent_by(session) == [Error(Fault.NO_POLICY_CAPABILITY.value, 5), Close()]


@pytest.mark.parametrize(
    ("data", "fault"),
    [
        (encode(Initiate(PATH), Open(knows_policies=False)), Fault.NO_ASSOCIATION),
        (changed(Initiate(PATH), "0039001c", "00ff001c"), Fault.NO_POLICY_TLV),
        (changed(Initiate(PATH), "001f0008", "00ff0008"), Fault.NO_POLICY_TLV),
        (changed(Initiate(PATH), "00060001", "00060002"), Fault.POLICY_MISMATCH),
        (changed(Initiate(PATH), "0008 00000007", "0008 00000000"), Fault.POLICY_MISMATCH),
        (framed(11, SRP, LSP, *["28100010 00000000 00060001 0a000001"] * 2), Fault.TWO_POLICIES),
        (framed(10, SRP, LSP), Fault.NO_ERO),
    ],
)
def test_an_lsp_that_lacks_a_part_or_has_a_wrong_one(data, fault):
    session = opened()
    assert (session.receive(data, 0), sent_by(session)) == ([], [Error(fault.value, 5)])
    assert session.up


@pytest.mark.parametrize(
    ("subobjects", "fault"),
    [
        ("240c1001 03e82000 0a000002", None),
        ("2404000c", Fault.NO_SID_OR_NAI),
        ("24087001 03e82000", Fault.UNKNOWN_NAI_TYPE),
        ("24081001 03e82000", Fault.MALFORMED_OBJECT),
        ("24080001 03e82000", Fault.MALFORMED_OBJECT),
        ("2408000a 00000002", Fault.MALFORMED_OBJECT),
        ("24081005 0a000002", Fault.MALFORMED_OBJECT),
        ("24081004 0a000002", Fault.UNSUPPORTED_PARAMETER),
        ("24080008 00000002", Fault.UNKNOWN_SID),
        ("24080009 03e82000 24080008 00000002", Fault.MIXED_SIDS),
        ("24080009 03e82000 01080a00 00022000", Fault.BAD_SUBOBJECT),
    ],
)
def test_each_invalid_route_gets_the_error_of_rfc_8664(subobjects, fault):
    session, route = opened(), f"0710{len(bytes.fromhex(subobjects)) + 4:04x} {subobjects}"
    passed = [message.lsp.labels for message in session.receive(framed(11, SRP, LSP, route), 0)]
    wanted = ([], [Error(fault.value, 5)]) if fault else ([(16002,)], [])
    assert (passed, sent_by(session)) == wanted
    # A router may report its other LSPs in any form.
    assert len(session.receive(framed(10, SRP, LSP, route), 0)) == 1


def test_a_path_identifier_comes_back_as_it_was_given():
    identity = replace(IDENTITY, originator="2001:db8::9", originator_asn=64496)
    report = Report(replace(PATH, number=3, identity=identity))
    assert decode(encode(report)) == [report]
    assert bytes.fromhex("0a000000 0000fbf0 20010db8") in encode(report)


def test_damaged_bytes_end_the_session_or_are_answered_but_never_raise():
    chance, outcomes = random.Random(1), set()
    for _ in range(5000):
        data, session = bytearray(encode(chance.choice(MESSAGES))), opened()
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 4, 255, chance.randrange(256)])
        for message in session.receive(bytes(data), 0):
            encode(message)
        outcomes.update(type(answer) for answer in sent_by(session))
    assert outcomes == {Error, Close}
