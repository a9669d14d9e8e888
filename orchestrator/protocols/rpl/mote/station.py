"""What the parts of a mote share, and the way from an IPv6 packet down to the link layer."""

from random import Random

from orchestrator.protocols.rpl.mote.csma import CsmaLink
from orchestrator.protocols.rpl.mote.link import Link, Outcome
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.slots import SlottedLink
from orchestrator.protocols.rpl.mote.timers import Timers
from orchestrator.protocols.rpl.wire import frames, iphc, ipv6, lowpan, messages


class Station:
    def __init__(self, link_address: bytes, settings: Settings, now: float) -> None:
        self.settings, self.timers = settings, Timers(now)
        # With the time in it, a mote that starts again does not repeat its sequence numbers.
        self.chance = Random(hash((settings.seed, int.from_bytes(link_address), int(now))))
        layer = CsmaLink if settings.mac == "csma" else SlottedLink
        self.link: Link = layer(link_address, settings, self.timers, self.chance)
        self.counts = self.link.counts
        self.link_local = ipv6.link_local(link_address)
        self._tag = self.chance.randrange(0x10000)

    def send(self, packet: bytes, to: bytes, label: str = "", done: Outcome | None = None) -> None:
        self._tag = (self._tag + 1) % 0x10000
        self.link.send(to, lowpan.payloads(packet, self.link.address, to, self._tag), label, done)

    def tell(
        self,
        message: messages.Message,
        to: bytes = frames.BROADCAST,
        label: str = "",
        done: Outcome | None = None,
    ) -> None:
        self.send(self._packet(message, to), to, label, done)

    def fits_a_broadcast(self, message: messages.Message) -> bool:
        packet = self._packet(message, frames.BROADCAST)
        headers, covered = iphc.compress(packet, self.link.address, frames.BROADCAST)
        return len(headers) + len(packet) - covered <= frames.room(frames.BROADCAST)

    def _packet(self, message: messages.Message, to: bytes) -> bytes:
        destination = messages.ALL_RPL_NODES if to == frames.BROADCAST else ipv6.link_local(to)
        return messages.encode(message, self.link_local, destination)
