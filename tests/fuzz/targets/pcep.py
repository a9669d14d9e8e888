"""A PCEP stream, into an open session and into a new one. Each piece is one read."""

from dataclasses import replace

from orchestrator.protocols.sr.pcep import messages as m
from orchestrator.protocols.sr.pcep.decoding import decode
from orchestrator.protocols.sr.pcep.encoding import encode
from orchestrator.protocols.sr.pcep.session import Session
from tests.fuzz.harness import joined, pieces

OPENING = encode(m.Open(max_depth=10)) + encode(m.Keepalive())
IDENTITY = m.Identity("192.0.2.1", 7, "192.0.2.9", "gold", "first")
LSP = m.Lsp(3, 4, "path", IDENTITY, (16001, 16002), (16003,), m.Flags(), 8e6, m.Status.UP)


def seeds():
    for kind in (m.Report, m.Update, m.Initiate):
        yield encode(kind(LSP))
    yield encode(m.Initiate(m.Lsp(5, 4, remove=True)))
    yield encode(m.Initiate(m.Lsp(6, 4)))
    yield joined([OPENING, encode(m.Error((24, 1), 3)), encode(m.Close())])


def whole(piece):
    """With its length put right, so that a message can grow and shrink."""
    return piece[:2] + len(piece).to_bytes(2) + piece[4:] if piece[0] & 1 else piece


def check(data):
    new, opened, passed = Session(m.Open(), 0.0), Session(m.Open(), 0.0), []
    opened.receive(OPENING, 0.0)
    for piece in map(whole, pieces(data)):
        new.receive(piece, 1.0)
        passed += opened.receive(piece, 1.0)
    for session in (new, opened):
        session.tick(5.0)
    for message in passed:
        # Only a request that creates a path is written with one.
        if isinstance(message, m.Initiate) and not message.creates:
            message = m.Initiate(replace(message.lsp, identity=None, labels=(), bandwidth=0.0))
        assert decode(encode(message)) == [message]
    return passed
