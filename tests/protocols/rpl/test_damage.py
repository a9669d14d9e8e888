"""No frame, however damaged, stops a mote."""

import random

import pytest

from orchestrator.protocols.rpl.mote import status
from orchestrator.protocols.rpl.mote.slots import MOST_NEIGHBOURS
from orchestrator.protocols.rpl.wire import frames, ipv6, lowpan, messages
from tests.protocols.rpl.air import Air

LADDER = "r-a r-b a-c a-d b-c b-d c-s d-s"


def damaged(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 4, 16])):
        at = chance.randrange(len(data) + 1)
        value = chance.choice([0, 1, 0x7F, 0x80, 0xFF, chance.randrange(256)])
        match chance.randrange(8):
            case 0:
                del data[at:]
            case 1:
                data.insert(at, value)
            case _:
                data[at : at + 1] = [value]
    return bytes(data)


def busy_mesh(seed):
    air = Air(LADDER, seed, policy=("strict", "relaxed")).run(60)
    for size in (1, 300):
        air.send("s", "r", bytes(size))
        air.send("r", "s", bytes(size))
    return air.run(10)


@pytest.mark.parametrize("seed", range(3))
def test_damaged_frames_leave_a_mesh_that_works(seed):
    air, chance = busy_mesh(seed), random.Random(seed)
    heard = list(air.raw)
    for _ in range(6000):
        data = damaged(chance, chance.choice(heard)) if chance.random() < 0.9 else None
        air.hear(chance.choice("rabcds"), data or chance.randbytes(chance.randrange(126)))
        air.run(0.02)
    assert sum(mote.station.counts["malformed"] for mote in air.motes.values()) > 100
    air.run(300).send("s", "r", b"still here")
    assert air.run(10).received["r"][-1].endswith(b"still here")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_damaged_packets_with_right_checksums_stop_no_mote(seed):
    air, chance = busy_mesh(seed), random.Random(seed)
    sent = [(sender, to, packet) for sender, to, packet in air.packets()]
    for _ in range(2500):
        sender, to, packet = chance.choice(sent)
        if messages.is_message(packet):
            ends = packet[ipv6.SOURCE], packet[ipv6.DESTINATION]
            code = packet[41] if chance.random() < 0.9 else chance.randrange(5)
            packet = ipv6.icmp(*ends, messages.ICMP_TYPE, code, damaged(chance, packet[44:]))
        else:
            rest = damaged(chance, packet[6:]).ljust(34, b"\0")
            packet = packet[:4] + (len(rest) - 34).to_bytes(2) + rest
        receiver = to or chance.choice(list(air.rates[sender]))
        air.inject(sender, receiver, packet, multicast=not to)
        air[sender].send(damaged(chance, packet), air.now)
        air.follow(sender)
        air.run(0.05)
        if chance.random() < 0.004:
            air.start(receiver)
    before = len(air.log)
    assert {sender for _, sender, _ in air.run(300).log[before:]} == set(air.motes)
    assert all(status.details(mote)["counts"] is not None for mote in air.motes.values())


def test_a_crowd_of_senders_fills_no_table_past_its_limit():
    air = busy_mesh(1)
    dio = air.messages(messages.Dio, "c")[-1]._replace(rank=5000)
    for number in range(1000):
        air.eui["crowd"] = (1 << 40 | number).to_bytes(8)
        air.inject("crowd", "s", dio)
    assert len(air["s"].dodag.neighbours) == MOST_NEIGHBOURS
    assert air.parent("s") in "cd"


def test_unfinished_datagrams_are_forgotten():
    packet, ends = ipv6.icmp(bytes(16), bytes(16), 128, 0, bytes(90)), (bytes(8), bytes(8))

    def halves(tag):
        sent = lowpan.payloads(packet, *ends, tag)
        return [frames.decode(frames.data(0, 0, *ends, payload)) for payload in sent]

    reassembler = lowpan.Reassembler()
    for tag in range(lowpan.MOST_DATAGRAMS + 1):
        reassembler.packet(halves(tag)[0], 0)
    assert reassembler.packet(halves(1)[1], 59) == packet
    assert reassembler.packet(halves(2)[1], 61) is None
    assert reassembler.packet(halves(0)[1], 1) is None
