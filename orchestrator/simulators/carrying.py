"""Which packet of which flow each frame carries, by its IPv6 source and the flow's `frame`."""

import re
from collections import defaultdict
from collections.abc import Mapping

from orchestrator.media.radio import frames
from orchestrator.media.radio.medium import Fragments
from orchestrator.plugins.meter import NO_FLOW, Carried
from orchestrator.simulators.flows import Packets, interface_id
from orchestrator.simulators.trace import Output

FCS = 2


def _origin(packet: bytes, link_source: bytes) -> bytes:
    """The interface ID in a 6LoWPAN packet's source address (RFC 6282), or nothing."""
    if packet[:1] == bytes([frames.PLAIN_IPV6]):
        return packet[17:25]
    if len(packet) < 2 or packet[0] >> 5 != 3:
        return b""
    first, second = packet[:2]
    at = 2 + (second >> 7) + (4, 3, 1, 0)[first >> 3 & 3] + (not first & 4) + (not first & 3)
    inline = packet[at : at + (16, 8, 2, 0)[second >> 4 & 3]]
    return inline[-8:] if len(inline) >= 8 else interface_id(inline or link_source)


class Carrying:
    def __init__(self, flows: list[Packets], ids: Mapping[str, bytes]) -> None:
        self._by_origin: defaultdict[bytes, list[tuple[Packets, re.Pattern[bytes]]]]
        self._by_origin = defaultdict(list)
        for packets in flows:
            if packets.patterns.frame and packets.flow.source in ids:
                pattern = re.compile(packets.patterns.frame.encode(), re.DOTALL)
                self._by_origin[ids[packets.flow.source]].append((packets, pattern))
        self._senders: defaultdict[str, Fragments] = defaultdict(lambda: Fragments(self._alone))
        self._time = 0.0
        # The names of flows that claimed the same frame.
        self.confused: set[str] = set()

    def carried(self, frame: Output) -> Carried:
        self._time = frame.time
        return self._senders[frame.node].carried(frames.LINK_TYPE, frame.data)

    def _alone(self, link_type: int, data: bytes) -> Carried:
        header, piece = frames.header(data), frames.fragment(data)
        if header.payload is None or (piece and not piece.first):
            return NO_FLOW
        packet = (piece.body if piece else data[header.payload :])[:-FCS]
        claims = []
        for packets, pattern in self._by_origin.get(_origin(packet, header.source), []):
            if (found := pattern.search(packet)) and not frames.starts_icmp(packet):
                label = (found["number"] or b"").decode("latin-1")
                if (number := packets.number(label, self._time)) >= 0:
                    claims.append((packets.flow, number))
        if len(claims) > 1:
            self.confused.update(flow.name for flow, _ in claims)
        return claims[0] if claims else NO_FLOW
