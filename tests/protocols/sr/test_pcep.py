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
