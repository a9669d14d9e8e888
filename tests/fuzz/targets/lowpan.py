"""6LoWPAN: the payloads of a run of frames, reassembled, and then routed by motes."""

from orchestrator.protocols.rpl.wire import Malformed, frames, iphc, lowpan
from tests.fuzz import motes
from tests.fuzz.harness import joined, pieces
from tests.fuzz.motes import OWN, PAN, PEER

JOINING = lowpan.payloads(motes.control(motes.DIO), PEER, OWN, 0)


def seeds():
    group = b"\xff\x05" + bytes(13) + b"\x03"
    for to, size in ((motes.OWN_IP, 8), (motes.OTHER_IP, 8), (motes.OTHER_IP, 200), (group, 0)):
        yield joined(lowpan.payloads(motes.datagram(to, size), PEER, OWN, 1))
    yield bytes([iphc.UNCOMPRESSED]) + motes.datagram(motes.OTHER_IP, 8)


def reassembled(payloads):
    reassembler = lowpan.Reassembler({0: motes.PREFIX, 1: motes.OWN_IP[:14]})
    for payload in payloads:
        try:
            packet = reassembler.packet(frames.Frame(frames.DATA, 0, PAN, OWN, PEER, True, payload))
        except Malformed:
            continue
        if packet:
            yield packet


def check(data):
    packets = list(reassembled(pieces(data)))
    for packet in packets:
        if len(packet) <= lowpan.LONGEST_PACKET:
            again = lowpan.payloads(packet, PEER, OWN, 1)
            assert max(map(len, again)) <= frames.room(OWN)
            assert list(reassembled(again)) == [packet]
    if packets:
        listeners = motes.Listeners()
        listeners.hear(motes.BEACON)
        listeners.hear_payloads(JOINING, motes.PEER)
        listeners.hear_payloads(pieces(data))
    return packets
