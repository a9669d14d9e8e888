"""Our motes beside Contiki-NG's, from the frames of real runs."""

import gzip
from pathlib import Path

import pytest

from orchestrator.protocols.rpl.mote import status
from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire import frames, hop_options, ipv6, lowpan, messages
from tests.protocols.rpl.air import PREFIX, Air, udp

RECORDED = Path(__file__).parent / "recorded"
ROOTS = {
    "lite": {"mode": "non-storing", "objective": "mrhof"},
    "lite-of0": {"mode": "non-storing", "objective": "of0", "max_rank_increase": 4096},
    "classic": {"objective": "mrhof"},
}
# From Contiki-NG 5.0's tsch_packet_create_eb at node 1, and its tsch_packet_create_eack for node 2.
TSCH_BEACON = bytes.fromhex(
    "40ebcdabffff0100000000000002003f1188061a40e201000001011c0001c800011b00"
)
TSCH_ACK = bytes.fromhex("022e07cdab0200000000000002020f0000")


def eui(number):
    return (2 << 56 | number).to_bytes(8)


def address(number):
    return PREFIX + number.to_bytes(8)


def recorded(name):
    for line in gzip.decompress((RECORDED / f"{name}.txt.gz").read_bytes()).decode().splitlines():
        time, sender, data = line.split()
        yield float(time), int(sender), frames.without_fcs(bytes.fromhex(data))


def replay(name, number, **settings):
    """A mote hears what its neighbours sent then. Each of its own frames is acknowledged."""
    mote = Mote(eui(number), Settings(mac="csma", compatibility="contiki-ng", **settings), 0.0)
    sent = []

    def report(now):
        while mote.transmitted:
            sent.append(data := mote.transmitted.pop(0))
            mote.receive(bytes([4, 0, data[2], 0, 1]) + eui(number)[::-1] + bytes(3), now)

    for time, sender, data in recorded(name):
        while (now := mote.deadline()) <= time:
            mote.tick(now)
            report(now)
        if abs(sender - number) == 1:
            mote.receive(data, time)
            report(time)
    return mote, sent


def packets(sent):
    reassembler = lowpan.Reassembler({0: PREFIX})
    decoded = (frame for frame in map(frames.decode, sent) if frame.kind == frames.DATA)
    return [(f.destination, packet) for f in decoded if (packet := reassembler.packet(f))]


def forwarded(sent, number):
    """Each next hop and packet, without the RPL option, whose rank follows the ETX."""
    own = address(number)[8:]
    return {(to, hop_options.take(p)[0]) for to, p in packets(sent) if p[16:24] != own}


@pytest.mark.parametrize("routing", ROOTS)
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_mote_joins_delivers_and_forwards_as_in_the_run(routing, number):
    name = f"{routing}-{'our' if number % 2 else 'their'}-root"
    mote, sent = replay(name, number, **(ROOTS[routing] | {"root": True} if number == 1 else {}))
    assert not mote.station.counts["malformed"] + mote.station.counts["loops"]
    if number == 1:
        assert set(status.details(mote)["routes"]) == {"fd00::2", "fd00::3", "fd00::4"}
    else:
        assert mote.dodag.preferred.link_address == eui(number - 1)
        assert mote.dodag.configuration.ocp == (0 if "of0" in routing else 1)
        assert mote.dodag.non_storing == (routing != "classic")
    for packet in mote.delivered:
        assert not ipv6.checksum(packet[8:24], packet[24:40], ipv6.UDP, packet[40:])
    echoes = {(p[23], len(p) - 48) for p in mote.delivered if p[40:42] == (5678).to_bytes(2)}
    theirs = (2, 4) if number % 2 else (1, 3)
    assert echoes == {(sender, size) for sender in theirs for size in (12, 200)}
    then = forwarded([data for _, sender, data in recorded(name) if sender == number], number)
    assert forwarded(sent, number) == then and (then or number == 4 or routing == "classic")
    for _, packet in packets(sent):
        marks = hop_options.take(packet)[1]
        assert marks.instance is None or (packet[41] == 0 and marks.sender_rank >= 128)
        assert not marks.flags & hop_options.RANK_ERROR


def test_for_contiki_a_dao_has_one_target_and_a_dio_no_container():
    air = Air("r-a a-s r-b b-s s-t s-u s-v", compatibility="contiki-ng", probe=1).run(60)
    air.kill(air.parent("s"))
    daos = air.run(60).messages(messages.Dao, "s", since=60)
    assert len(daos) >= 4 and {len(dao.targets) for dao in daos} == {1}
    assert not any(dio.container for dio in air.messages(messages.Dio, "s"))


def test_any_mote_reads_a_whole_rank_as_the_senders():
    air = Air("r-a a-b", probe=1).run(120)
    packet = udp(air.address("r"), air.address("b"), b"x")
    air.inject("r", "a", hop_options.add(packet, hop_options.Marks(hop_options.DOWN, 0, 128)))
    (passed,) = [p for _, _, p in air.run(1).packets(120) if not messages.is_message(p)]
    assert hop_options.take(passed)[1].flags == hop_options.DOWN


def test_a_slotted_mote_takes_the_beacons_and_acknowledgements_of_its_tsch():
    mote = Mote(eui(2), Settings(), 0.0)
    mote.receive(TSCH_BEACON, 1.0)
    assert mote.synchronised
    outcomes = []
    mote.station.link.send(eui(1), [b""], done=outcomes.append)
    while not (sent := [data for data in mote.transmitted if frames.decode(data).wants_ack]):
        mote.tick(now := mote.deadline())
    assert (123456 + round((now - 1.0) * 100)) % 7 == 0
    mote.receive(TSCH_ACK[:2] + sent[0][2:3] + TSCH_ACK[3:], now)
    assert outcomes == [True]
