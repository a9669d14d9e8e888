"""One mote, whole. Frames go in and come out without their FCS."""

from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.downward import Downward
from orchestrator.protocols.rpl.mote.forwarding import Forwarder
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import Malformed, frames, hop_options, ipv6, lowpan, messages


class Mote:
    """After each call, empty `transmitted` and `delivered`, and call `tick` by the `deadline`."""

    def __init__(self, link_address: bytes, settings: Settings, now: float) -> None:
        self.station = station = Station(link_address, settings, now)
        self.dodag = Dodag(station)
        self.downward = Downward(station, self.dodag)
        self._forwarder = Forwarder(station, self.dodag, self.downward)
        self._reassembler = lowpan.Reassembler()
        self._link, self._timers = station.link, station.timers
        self._link.attempted, self.dodag.on_parent = self.dodag.attempted, self.downward.register
        self.transmitted, self.delivered = self._link.transmitted, self._forwarder.delivered

    @property
    def synchronised(self) -> bool:
        return bool(self._link.slotframe)

    @property
    def queued(self) -> int:
        """The data packets that wait for their cells."""
        return self._forwarder.queued

    def deadline(self) -> float:
        return self._timers.deadline()

    def tick(self, now: float) -> None:
        self._timers.now = now
        self._timers.run()

    def repair_globally(self, now: float) -> None:
        self._timers.now = now
        self.dodag.repair_globally()

    def send(self, packet: bytes, now: float) -> None:
        """An IPv6 packet from the mote's own stack."""
        self._timers.now = now
        try:
            ipv6.check(packet)
            if self.synchronised:
                self._forwarder.from_host(packet)
        except Malformed:
            self.station.counts["malformed"] += 1

    def receive(self, data: bytes, now: float) -> None:
        self._timers.now = now
        try:
            frame, was_synchronised = frames.decode(data), self.synchronised
            if self._link.receive(frame):
                if packet := self._reassembler.packet(frame, now):
                    self._take(packet, frame)
            elif self.synchronised and not was_synchronised:
                self.dodag.announcer.solicit()
        except Malformed:
            self.station.counts["malformed"] += 1

    def _take(self, packet: bytes, frame: frames.Frame) -> None:
        packet, marks = hop_options.take(packet)
        sender, destination = frame.source, packet[ipv6.DESTINATION]
        multicast = destination == messages.ALL_RPL_NODES
        if not messages.is_message(packet):
            if frame.destination != frames.BROADCAST:
                self._forwarder.from_air(packet, marks, sender)
            return
        if not multicast and destination != self.station.link_local:
            return
        message = messages.decode(packet)
        if isinstance(message, messages.Dio):
            self.dodag.hear_dio(sender, message)
            if self.dodag.address:
                # Contiki-NG and others elide the DODAG's prefix as context 0.
                self._reassembler.contexts[0] = self.dodag.address[:8]
        elif isinstance(message, messages.Dis):
            self.dodag.hear_dis(sender, message, multicast)
        elif isinstance(message, messages.Dao) and not multicast:
            self.downward.hear_dao(sender, message)
