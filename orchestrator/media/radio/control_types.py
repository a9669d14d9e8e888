"""Finds the message in an 802.15.4 frame, under 6LoWPAN's compression (RFC 6282)."""

from orchestrator.measure import headers
from orchestrator.measure.control_headers import FirstFragments, above_ip
from orchestrator.media.radio import frames
from orchestrator.plugins.control import ControlProtocol, LinkLayer, Message

FRAME_TYPE = "802.15.4"
BEACON, ACK, COMMAND = 0, 2, 3
# Not a type on the wire: a data frame with no payload.
EMPTY_DATA = -1
FCS_SIZE = 2
# The bytes that stand inline, by the bits of an IPHC header that say how a field is compressed.
_TRAFFIC_CLASS = (4, 3, 1, 0)
_SOURCE = (16, 8, 2, 0, 0, 8, 2, 0)
_DESTINATION = (16, 8, 2, 0, 0, 8, 2, 0, 16, 6, 4, 1, 6, 0, 0, 0)
_INNER_IPV6 = 7


class RadioReader:
    """For one sender's frames."""

    def __init__(self) -> None:
        self._fragments = FirstFragments()

    def __call__(self, frame: bytes) -> Message:
        frame = frame[:-FCS_SIZE]
        if (kind := frame[0] & 7) != frames.DATA:
            return Message([(FRAME_TYPE, kind)])
        if (start := frames.header(frame).payload) == len(frame):
            return Message([(FRAME_TYPE, EMPTY_DATA)])
        if (piece := frames.fragment(frame)) is None:
            return Message() if start is None else _packet(frame[start:])
        if piece.first:
            self._fragments.remember(piece.datagram, _packet(piece.body))
        return self._fragments.recall(piece.datagram)


def _packet(data: bytes) -> Message:
    if data[0] == frames.PLAIN_IPV6:
        carried, start, _ = headers.after_ip(data, headers.IPV6, 1)
        return above_ip(carried, data[start:])
    if data[0] >> 5 != 0b011:
        return Message()
    at = 2 + (data[1] >> 7) + _TRAFFIC_CLASS[data[0] >> 3 & 3]
    protocol = None
    if not data[0] & 4:
        protocol, at = data[at], at + 1
    hop_limit = 0 if data[0] & 3 else 1
    at += hop_limit + _SOURCE[data[1] >> 4 & 7] + _DESTINATION[data[1] & 15]
    while protocol is None:
        encoding, at = data[at], at + 1
        if encoding >> 3 == 0b11110:
            return _udp(encoding, data[at:])
        if encoding >> 4 != 0b1110:
            return Message()
        if encoding >> 1 & 7 == _INNER_IPV6:
            return _packet(data[at:])
        if not encoding & 1:
            protocol, at = data[at], at + 1
        at += 1 + data[at]
    while protocol in headers.EXTENSIONS:
        protocol, at = data[at], at + 8 + data[at + 1] * 8
    return above_ip(protocol, data[at:])


def _udp(encoding: int, data: bytes) -> Message:
    match encoding & 3:
        case 0:
            source, destination, at = int.from_bytes(data[:2]), int.from_bytes(data[2:4]), 4
        case 1:
            source, destination, at = int.from_bytes(data[:2]), 0xF000 | data[2], 3
        case 2:
            source, destination, at = 0xF000 | data[0], int.from_bytes(data[1:3]), 3
        case _:
            source, destination, at = 0xF0B0 | data[0] >> 4, 0xF0B0 | data[0] & 15, 1
    checksum = 0 if encoding & 4 else 2
    return Message([("udp", destination), ("udp", source)], data[at + checksum :])


PROTOCOLS = [
    LinkLayer(frames.LINK_TYPE, RadioReader),
    ControlProtocol("link_ack", [(FRAME_TYPE, ACK)]),
    ControlProtocol("link_probe", [(FRAME_TYPE, EMPTY_DATA)]),
    ControlProtocol("beacon", [(FRAME_TYPE, BEACON)]),
    ControlProtocol("mac_command", [(FRAME_TYPE, COMMAND)]),
]
