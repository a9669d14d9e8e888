"""A root and a leaf for the radio targets to talk to, and packets to say to them."""

from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire import frames, hop_options, ipv6, messages, parent_set

PAN = Settings().pan
OWN, PEER, OTHER = (bytes([2, 0, 0, 0, 0, 0, 0, n]) for n in (1, 2, 3))
PREFIX = Settings().prefix
OWN_IP, PEER_IP, OTHER_IP = (PREFIX + ipv6.identifier(each) for each in (OWN, PEER, OTHER))
BEACON = frames.beacon(1, PAN, PEER, frames.Beacon(1000, 1, 7))
DIO = messages.Dio(
    *(0, 240, 128, 240, OWN_IP),
    configuration=messages.Configuration(8, 12, 10, 896, 128, Settings().ocp, 30, 60),
    prefix=messages.Prefix(64, messages.AUTONOMOUS, 600, 600, PREFIX + bytes(8)),
    container=parent_set.encode([OTHER_IP], parent_set.DEFAULT_TYPE),
)
MESSAGES = [
    DIO,
    messages.Dis(0, OWN_IP, 240),
    messages.Dao(0, 1, (messages.Target(PEER_IP, 240, 30),), True, OWN_IP),
    messages.Dao(0, 2, (messages.Target(PREFIX + bytes(8), 241, 0, 64, OWN_IP),)),
    messages.DaoAck(0, 1, 0, OWN_IP),
    DIO._replace(version=241),
]
TICKS = 4


def control(message):
    return messages.encode(message, ipv6.link_local(PEER), ipv6.link_local(OWN))


def datagram(destination, size):
    udp = b"\xf0\xb1\xf0\xb2" + (8 + size).to_bytes(2) + b"\1\2" + bytes(size)
    packet = ipv6.HEADER.pack(6 << 28, len(udp), ipv6.UDP, 64, PEER_IP, destination) + udp
    return hop_options.add(packet, hop_options.Marks(0, 0, 3, b"serial"))


class Listeners:
    """Each hears every frame. Their own frames must be sound, and are acknowledged."""

    def __init__(self):
        common = Settings(slotframe=7, policy=("strict",))
        self._motes = [Mote(OWN, common._replace(root=root), 0.0) for root in (True, False)]
        self._now, self._sequence = [0.0, 0.0], 0

    def hear(self, frame):
        for place, mote in enumerate(self._motes):
            mote.receive(frame, self._now[place])
            for _ in range(TICKS):
                now = self._now[place]
                self._now[place] = now = max(now, min(mote.deadline(), now + 60))
                mote.tick(now)
                self._answer(mote, now)

    def hear_payloads(self, payloads, source=PEER):
        for payload in payloads:
            self._sequence = (self._sequence + 1) % 256
            self.hear(frames.data(self._sequence, PAN, OWN, source, payload))

    def _answer(self, mote, now):
        while mote.transmitted:
            data = mote.transmitted.pop()
            assert len(data) <= frames.LONGEST - frames.FCS_SIZE
            if (sent := frames.decode(data)).wants_ack:
                mote.receive(frames.ack(sent.sequence, PAN, OWN, sent.destination), now)
        while mote.delivered:
            ipv6.check(mote.delivered.pop())
