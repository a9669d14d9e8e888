"""802.15.4 frames. The motes' reader and the metrics' reader must agree."""

from contextlib import suppress

from orchestrator.media.radio import frames as metered
from orchestrator.protocols.rpl.wire import Malformed, frames, lowpan
from tests.fuzz import motes
from tests.fuzz.motes import OWN, PAN, PEER


def seeds():
    yield motes.BEACON
    yield frames.ack(7, PAN, OWN, PEER)
    for to in (OWN, frames.BROADCAST):
        for payload in lowpan.payloads(motes.datagram(motes.OWN_IP, 120), PEER, to, 1):
            yield frames.data(7, PAN, to, PEER, payload)


def check(data):
    header = metered.header(data)
    if piece := metered.fragment(data):
        metered.starts_icmp(piece.body)
    assert frames.without_fcs(data + frames.fcs(data)) == data
    try:
        frame = frames.decode(data)
    except Malformed:
        return None
    assert (frame.destination, frame.source) == (header.destination, header.source)
    if frame.kind == frames.DATA:
        assert frame.payload == data[header.payload :]
    with suppress(Malformed):
        told = frames.read_beacon(frame)
        assert frames.read_beacon(frames.decode(frames.beacon(0, PAN, PEER, told))) == told
    motes.Listeners().hear(data)
    return frame
