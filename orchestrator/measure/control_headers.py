"""Finds the `Message` in an Ethernet frame or an IP packet."""

from orchestrator.measure import headers
from orchestrator.measure.headers import BRIDGED, IPV4, IPV6, LABELS, UNKNOWN, VLANS
from orchestrator.plugins.control import Message

TCP = 6
# An EtherType up to this one is a length. Large LLC frames have an EtherType of their own.
LONGEST_LLC, JUMBO_LLC = 1500, 0x8870
REMEMBERED_DATAGRAMS = 256


class FirstFragments:
    """Only a datagram's first fragment tells what it is, so it speaks for the later ones."""

    def __init__(self) -> None:
        self._messages: dict[bytes, Message] = {}

    def remember(self, datagram: bytes, message: Message) -> None:
        self._messages.pop(datagram, None)
        self._messages[datagram] = message
        if len(self._messages) > REMEMBERED_DATAGRAMS:
            del self._messages[next(iter(self._messages))]

    def recall(self, datagram: bytes) -> Message:
        return self._messages.get(datagram, Message())


class EthernetReader:
    """For one sender's frames. In a tunnel, the innermost packet counts."""

    def __init__(self) -> None:
        self._fragments = FirstFragments()

    def __call__(self, frame: bytes) -> Message:
        message = _innermost(frame)
        if datagram := headers.datagram_of(frame):
            if message is None:
                return self._fragments.recall(datagram)
            self._fragments.remember(datagram, message)
        return message or Message()


def _innermost(data: bytes) -> Message | None:
    """None for a fragment that is not the first."""
    kind, at = BRIDGED, 0
    while True:
        if kind == BRIDGED:
            kind, at = data[at + 12] << 8 | data[at + 13], at + 14
        elif kind in (IPV4, IPV6):
            protocol, start, is_first = headers.after_ip(data, kind, at)
            if not is_first:
                return None
            kind, at = headers.tunnelled(data, protocol, start)
            if kind == UNKNOWN:
                return above_ip(protocol, data[start:])
        elif kind in VLANS:
            kind, at = data[at + 2] << 8 | data[at + 3], at + 4
        elif kind in LABELS:
            if data[at + 2] & 1:
                kind = {4: IPV4, 6: IPV6}.get(data[at + 4] >> 4, UNKNOWN)
            at += 4
        elif 0 <= kind <= LONGEST_LLC or kind == JUMBO_LLC:
            return Message([("llc", data[at])], data[at + 3 :])
        else:
            return Message([("ethertype", kind)], data[at:])


def above_ip(protocol: int, body: bytes) -> Message:
    if protocol in (headers.UDP, TCP):
        layer, start = ("tcp", (body[12] >> 4) * 4) if protocol == TCP else ("udp", 8)
        source, destination = int.from_bytes(body[:2]), int.from_bytes(body[2:4])
        return Message([(layer, destination), (layer, source)], body[start:])
    if protocol == headers.ICMPV6:
        return Message([("icmpv6", body[0]), ("ip", protocol)], body)
    return Message([("ip", protocol)], body)
