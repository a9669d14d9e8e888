"""RPL messages, heard by motes. Each is a sender, a code and a body, and gets a right checksum."""

from orchestrator.protocols.rpl.wire import Malformed, ipv6, lowpan, messages, parent_set
from tests.fuzz import motes
from tests.fuzz.harness import joined, pieces
from tests.fuzz.motes import OWN

LONGEST_OPTION = 255


def seeds():
    packets = map(motes.control, motes.MESSAGES)
    told = [b"\2" + packet[ipv6.SIZE + 1 :][:1] + packet[ipv6.SIZE + 4 :] for packet in packets]
    yield from told
    yield joined(told)
    yield joined([told[0], b"\3" + told[0][1:], b"\4" + told[2][1:], b"\x82" + told[1][1:]])


def check(data):
    heard, listeners = [], motes.Listeners()
    listeners.hear(motes.BEACON)
    for piece in pieces(data):
        sender = OWN[:7] + bytes([piece[0] & 7])
        to = messages.ALL_RPL_NODES if piece[0] & 0x80 else ipv6.link_local(OWN)
        ends = ipv6.link_local(sender), to
        packet = ipv6.icmp(*ends, messages.ICMP_TYPE, int.from_bytes(piece[1:2]), piece[2:1200])
        try:
            heard.append(message := messages.decode(packet))
        except Malformed:
            continue
        container = getattr(message, "container", b"")
        if parents := parent_set.decode(container, 1):
            assert parent_set.decode(parent_set.encode(parents, 1), 1) == parents
        # Several containers are read as one, and we never write more than one.
        if len(container) <= LONGEST_OPTION and len(getattr(message, "targets", ())) < 1000:
            assert messages.decode(messages.encode(message, *ends)) == message
        listeners.hear_payloads(lowpan.payloads(packet, sender, OWN, len(heard)), sender)
    return heard
