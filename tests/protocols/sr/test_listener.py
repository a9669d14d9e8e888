"""The PCE's IS-IS on made-up PDUs. The labs run it against FRR."""

import random
import struct

from orchestrator.protocols.sr.pce.listener import ENTRY, Listener
from orchestrator.protocols.sr.pce.lsp import topology_of
from orchestrator.protocols.sr.pce.topology import Hop, Link, Router


def tlv(kind, value):
    return bytes([kind, len(value)]) + value


def system(name):
    return name.encode() * 6


def lsp(name, neighbours, sequence=1, lifetime=100):
    body = tlv(137, name.encode())
    body += tlv(242, bytes(5) + tlv(2, b"\x80" + (8000).to_bytes(3) + tlv(1, (16000).to_bytes(3))))
    sid = tlv(3, b"\x40\0" + ord(name).to_bytes(4))
    body += tlv(135, bytes([0, 0, 0, 10, 0x40 | 32, 10, 0, 0, ord(name), len(sid)]) + sid)
    for other in neighbours:
        extras = tlv(31, b"\x30\0" + (15000).to_bytes(3)) + tlv(10, struct.pack("!f", 1000))
        body += tlv(22, system(other) + bytes([0, 0, 0, 7, len(extras)]) + extras)
    summed = bytearray(system(name) + bytes(2) + sequence.to_bytes(4) + b"\0\0\3" + body)
    # Fletcher's checksum, as ISO 8473 has it.
    plain, weighted = sum(summed), sum((len(summed) - n) * b for n, b in enumerate(summed))
    summed[12] = ((len(summed) - 13) * plain - weighted) % 255
    summed[13] = (-plain - summed[12]) % 255
    return (
        bytes([0x83, 27, 1, 0, 20, 1, 0, 0])
        + struct.pack("!HH", len(summed) + 12, lifetime)
        + summed
    )


def hello(state):
    body = tlv(1, b"\3\x49\0\1") + tlv(240, bytes([state, 0, 0, 0, 1]))
    fixed = struct.pack("!B6sHHB", 2, system("A"), 500, 20 + len(body), 1)
    return bytes([0x83, 20, 1, 0, 17, 1, 0, 0]) + fixed + body


def csnp(*pdus):
    body = bytes(15) + b"\xff" * 8 + tlv(9, b"".join(pdu[10:26] for pdu in pdus))
    return bytes([0x83, 33, 1, 0, 25, 1, 0, 0]) + (10 + len(body)).to_bytes(2) + body


A, B = lsp("A", "BC"), lsp("B", "A")


def listening(*pdus):
    listener = Listener(bytes(4), 2)
    for pdu in (hello(2), hello(1), *pdus):
        listener.receive(pdu, 0)
    return listener


def test_it_has_no_view_until_it_has_all_that_the_neighbour_lists():
    listener = listening(A)
    assert listener.topology() is None
    listener.receive(csnp(A, B), 0)
    assert listener.topology() is None
    assert ENTRY.unpack(listener.outbox[-1][19:])[1:3] == (system("B") + bytes(2), 0)
    listener.receive(B[:-1] + b"\1", 0)
    assert listener.topology() is None
    listener.receive(B, 0)
    assert listener.topology().routers["B"] == Router("10.0.0.66", 66, 16000, 8000)
    # C does not announce A, so that link does not count.
    assert listener.topology().links == {Hop(a, b): Link(7, 15000, 8000) for a, b in ("AB", "BA")}


def test_old_purged_and_expired_lsps_and_a_lost_neighbour():
    listener = listening(csnp(), A, lsp("B", "", 2), B)
    assert listener.topology().links == {}
    listener.receive(lsp("B", "", 2, lifetime=0), 0)
    assert list(listener.topology().routers) == ["A"]
    listener.tick(100)
    assert listener.topology().routers == {}
    listener.tick(501)
    assert listener.topology() is None


def test_the_sid_of_a_router_id_is_a_node_sid_even_without_the_flag():
    unflagged = A.replace(b"\3\6\x40", b"\3\6\0")
    assert topology_of([unflagged]).routers["A"].index is None
    named = unflagged[:27] + tlv(134, bytes([10, 0, 0, 65])) + unflagged[27:]
    assert topology_of([named]).routers["A"].index == 65


def test_damaged_pdus_never_raise():
    chance, sizes = random.Random(1), set()
    for _ in range(3000):
        pdu = bytearray(chance.choice([A, A, hello(0), csnp(A, B)]))
        pdu[chance.randrange(len(pdu))] = chance.choice([0, 1, 255, chance.randrange(256)])
        listening(csnp(), B, bytes(pdu[: chance.choice([len(pdu), 25, 30])])).topology()
        if len(pdu) == len(A):
            sizes.add(len(topology_of([bytes(pdu), B]).links))
    assert sizes == {0, 2}
