"""Our own mote's decoder reads Contiki-NG's frames as tshark does."""

from ipaddress import IPv6Address
from pathlib import Path

import pytest

from orchestrator.protocols.rpl.wire import frames, ipv6, lowpan, messages
from orchestrator.recording.capture_reader import CaptureReader
from tests.simulators.test_recorded import CONTEXT
from tests.support import tshark

FIELDS = ["frame.number", "ipv6.src", "ipv6.hlim", "ipv6.plen", "icmpv6.code"]
FIELDS += [f"icmpv6.rpl.{name}" for name in ("dio.rank", "dao.sequence", "daoack.sequence")]
KINDS = [messages.Dis, messages.Dio, messages.Dao, messages.DaoAck]
ROUTING = 43


def without_routing_header(packet):
    protocol, length = packet[ipv6.SIZE : ipv6.SIZE + 2]
    rest = packet[ipv6.SIZE + 8 + length * 8 :]
    return packet[:4] + len(rest).to_bytes(2) + bytes([protocol]) + packet[7 : ipv6.SIZE] + rest


@pytest.mark.parametrize("name", ["cooja-diamond", "renode-diamond"])
def test_every_frame_decodes_to_what_tshark_shows(replay, name):
    folder = replay(name).folder
    shown = {int(row[0]): row[1:] for row in tshark(folder, "ipv6", *FIELDS, options=CONTEXT)}
    reassembler, kinds = lowpan.Reassembler({0: IPv6Address("fd00::").packed[:8]}), set()
    for number, (_, _, data) in enumerate(CaptureReader(Path(folder, "capture.pcapng")), 1):
        frame = frames.decode(frames.without_fcs(data))
        if frame.kind == frames.ACK:
            continue
        packet = reassembler.packet(frame)
        source, hop_limit, length, code, rank, dao, dao_ack = shown.pop(number)
        assert packet[ipv6.SOURCE] == IPv6Address(source).packed
        assert (packet[7], len(packet) - ipv6.SIZE) == (int(hop_limit), int(length))
        packet, _ = ipv6.take_hop_options(packet)
        if packet[ipv6.NEXT_HEADER] == ROUTING:
            if packet[ipv6.SIZE + 3]:
                continue  # Its checksum is for a destination further on.
            packet = without_routing_header(packet)
        if code:
            kinds.add(type(message := messages.decode(packet)))
            assert type(message) is KINDS[int(code)]
            assert not rank or message.rank == int(rank)
            assert not dao + dao_ack or message.sequence == int(dao + dao_ack)
        else:
            assert b"hello" in packet
            ends = packet[ipv6.SOURCE], packet[ipv6.DESTINATION]
            assert ipv6.checksum(*ends, packet[ipv6.NEXT_HEADER], packet[ipv6.SIZE :]) == 0
    assert not shown
    assert kinds >= set(KINDS[1:])
