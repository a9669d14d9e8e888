"""Motes in one process, on a lossy medium with a clock of its own."""

import heapq
import random
import struct
from collections import defaultdict

from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.settings import SLOTFRAMES, Settings
from orchestrator.protocols.rpl.schedule import static_schedule
from orchestrator.protocols.rpl.wire import frames, ipv6, lowpan, messages

PREFIX = Settings().prefix


def udp(source, destination, payload, traffic_class=0, hop_limit=64):
    body = struct.pack("!HHHH", 5000, 6000, 8 + len(payload), 0) + payload
    total = ipv6.checksum(source, destination, ipv6.UDP, body) or 0xFFFF
    word = 6 << 28 | traffic_class << 20
    header = ipv6.HEADER.pack(word, len(body), ipv6.UDP, hop_limit, source, destination)
    return header + body[:6] + total.to_bytes(2) + body[8:]


class Air:
    """Links are written "a-b", and the first name is the root's. `own` has settings by mote."""

    def __init__(self, links, seed=1, own=None, **common):
        self.chance, self.now = random.Random(seed), 0.0
        self.rates = defaultdict(dict)
        for link in links.split():
            self.set_rate(link, 1.0)
        self.root = next(iter(self.rates))
        self.eui = {name: (2 << 56 | n).to_bytes(8) for n, name in enumerate(self.rates, 1)}
        self.names = {eui: name for name, eui in self.eui.items()}
        self.schedule = static_schedule(self.root, self.rates)
        length = SLOTFRAMES.get(common.get("schedule"), self.schedule.slotframe)
        self.settings = {
            name: Settings(
                root=name == self.root,
                seed=seed,
                slotframe=length if name == self.root else 0,
                slot=self.schedule.shared[name],
                cells={self.eui[to]: at for to, at in self.schedule.cells[name].items()},
                **{**common, **(own or {}).get(name, {})},
            )
            for name in self.rates
        }
        # Each transmission as its time, sender and frame; and each mote's delivered packets.
        self.log, self.received = [], defaultdict(list)
        self.raw = []
        self.motes, self._wakes, self.ticks = {}, [], 0
        for name in self.rates:
            self.start(name)

    def __getitem__(self, name):
        return self.motes[name]

    def set_rate(self, link, rate, back=None):
        a, b = link.split("-")
        self.rates[a][b], self.rates[b][a] = rate, rate if back is None else back

    def start(self, name):
        self.motes[name] = Mote(self.eui[name], self.settings[name], self.now)
        self.follow(name)

    def kill(self, name):
        del self.motes[name]

    def address(self, name):
        return PREFIX + ipv6.identifier(self.eui[name])

    def send(self, source, to, payload=b"data", **options):
        packet = udp(self.address(source), self.address(to), payload, **options)
        self[source].send(packet, self.now)
        self.follow(source)
        return packet

    def hear(self, name, frame):
        self[name].receive(frame, self.now)
        self.follow(name)

    def inject(self, sender, to, what, multicast=False):
        """A message or a packet, which `to` hears at once as if `sender` had sent it."""
        source, target = self.eui[sender], frames.BROADCAST if multicast else self.eui[to]
        if not isinstance(what, bytes):
            group = messages.ALL_RPL_NODES if multicast else ipv6.link_local(target)
            what = messages.encode(what, ipv6.link_local(source), group)
        for payload in lowpan.payloads(what, source, target, 0):
            self.hear(to, frames.data(self.chance.randrange(256), 0xABCD, target, source, payload))

    def follow(self, name):
        mote = self[name]
        self.received[name] += mote.delivered
        mote.delivered.clear()
        while mote.transmitted:
            data = mote.transmitted.pop(0)
            assert len(data) + frames.FCS_SIZE <= frames.LONGEST
            self.transmit(name, data)
        heapq.heappush(self._wakes, (mote.deadline(), name))

    def transmit(self, name, data):
        self.log.append((self.now, name, frame := frames.decode(data)))
        self.raw.append(data)
        for other, rate in self.rates[name].items():
            meant = frame.destination in (frames.BROADCAST, self.eui[other])
            if meant and other in self.motes and self.chance.random() < rate:
                self.hear(other, data)

    def run(self, seconds):
        end = self.now + seconds
        while self._wakes and self._wakes[0][0] <= end:
            moment, name = heapq.heappop(self._wakes)
            if name in self.motes and self[name].deadline() == moment:
                self.now, self.ticks = max(self.now, moment), self.ticks + 1
                self[name].tick(self.now)
                self.follow(name)
        self.now = end
        return self

    def parent(self, name):
        preferred = self[name].dodag.preferred
        return preferred and self.names[preferred.link_address]

    def alternatives(self, name, *policies):
        return [self.names[n.link_address] for n in self[name].dodag.alternatives[policies]]

    def packets(self, since=0.0):
        """The sender, the addressee and the packet, for each attempt that completes one."""
        reassembler = lowpan.Reassembler()
        for time, sender, frame in self.log:
            wanted = time >= since and frame.kind == frames.DATA
            if wanted and (packet := reassembler.packet(frame, time)):
                yield sender, self.names.get(frame.destination), packet

    def messages(self, kind, sender, since=0.0):
        sent = (p for name, _, p in self.packets(since) if name == sender)
        found = (messages.decode(packet) for packet in sent if messages.is_message(packet))
        return [message for message in found if isinstance(message, kind)]

    def data_hops(self, since=0.0):
        return [(a, b) for a, b, packet in self.packets(since) if not messages.is_message(packet)]
