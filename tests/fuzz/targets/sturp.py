"""STURP's Hellos and TSMs, heard by a router. The first byte of each picks sender and pause."""

from random import Random

from orchestrator.protocols.sturp import wire
from orchestrator.protocols.sturp.router import Datagram, Router
from orchestrator.protocols.sturp.settings import LINK_TYPES, Interface, Settings
from tests.fuzz.harness import joined, pieces

OWN, PEER, FAR = (b"\xfd" + bytes(14) + bytes([n]) for n in (1, 2, 3))
SETTINGS = Settings(OWN, {"radio": Interface(LINK_TYPES["802.15.4"], 400)})
CODECS = {
    wire.HELLO_PORT: (wire.decode_hello, wire.encode_hello),
    wire.TSM_PORT: (wire.decode_tsm, wire.encode_tsm),
}


def table(node, *neighbours, extensions=()):
    return wire.Table(node, 5, tuple(wire.Link(n[8:], 4, 400) for n in neighbours), extensions)


def seeds():
    hello = b"\0" + wire.encode_hello(wire.Hello(PEER, 7, 1))
    prefixes = wire.Prefix(bytes([192, 0, 2, 0]), 24), wire.Prefix(b"\xfd\1" + bytes(14), 64)
    offers = wire.service_extension("printer"), *map(wire.prefix_extension, prefixes)
    mesh = table(PEER, OWN, FAR), table(FAR, PEER, extensions=offers), table(OWN, PEER)
    crowded = table(PEER, *(OWN[:15] + bytes([n]) for n in range(1, 30)))
    yield hello
    for tsm in (
        wire.Tsm(wire.REQUEST, PEER, 1, mesh, wire.Flood(FAR, 9)),
        wire.Tsm(wire.RESPONSE, PEER, 2, mesh[:1]),
        wire.Tsm(wire.REQUEST, PEER, 3, (crowded,)),
    ):
        yield joined([hello, b"\4" + wire.encode_tsm(tsm), hello])


def check(data):
    router, now, heard = Router(SETTINGS, 0.0, Random(1)), 0.0, []
    for piece in pieces(data):
        body = piece[1:]
        port = wire.HELLO_PORT if len(body) == wire.HELLO.size else wire.TSM_PORT
        decode, encode = CODECS[port]
        try:
            heard.append(message := decode(body))
        except wire.Malformed:
            continue
        assert decode(encode(message)) == message
        router.receive(now, Datagram("radio", f"fe80::{piece[0] & 3}", port, body))
        for pause in (0, (piece[0] >> 2) ** 2 / 16):
            for sent in router.advance(now := now + pause):
                CODECS[sent.port][0](sent.data)
        router.routes()
        router.see_traffic(now, (OWN, FAR))
    return heard
