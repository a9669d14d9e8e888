"""One mote, whole. Frames go in and come out without their FCS."""

from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.downward import Downward
from orchestrator.protocols.rpl.mote.forwarding import Forwarder
from orchestrator.protocols.rpl.mote.non_storing import NonStoring
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import Malformed, frames, hop_options, ipv6, lowpan, messages


class Mote:
    """After each call, empty `transmitted` and `delivered`, and call `tick` by the `deadline`."""

    def __init__(self, link_address: bytes, settings: Settings, now: float) -> None:
        self.station = station = Station(link_address, settings, now)
        self.dodag = Dodag(station)
        self.downward = Downward(station, self.dodag)
        self.non_storing = NonStoring(station, self.dodag)
        self._forwarder = Forwarder(station, self.dodag, self.downward, self.non_storing)
        self._forwarder.on_message = self._take_routed_message
        self.non_storing.originate = self._forwarder.from_host
        self._reassembler = lowpan.Reassembler()
        self._link, self._timers = station.link, station.timers
        self._link.attempted, self.dodag.on_parent = self.dodag.attempted, self._register
        self.transmitted, self.delivered = self._link.transmitted, self._forwarder.delivered
        if self.synchronised and not settings.root:
            self.dodag.announcer.solicit_soon()

    @property
    def synchronised(self) -> bool:
        return self._link.synchronised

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
            was_synchronised = self.synchronised
            if frame := self._link.receive(data):
                if packet := self._reassembler.packet(frame, now):
                    self._take(packet, frame)
            elif self.synchronised and not was_synchronised:
                announcer = self.dodag.announcer
                if self.station.settings.airtime:
                    # All who heard this beacon would send their DISs together, and collide.
                    announcer.solicit_soon()
                else:
                    announcer.solicit()
        except Malformed:
            self.station.counts["malformed"] += 1

    def _register(self) -> None:
        (self.non_storing if self.dodag.non_storing else self.downward).register()

    def _take(self, whole: bytes, frame: frames.Frame) -> None:
        packet, marks = hop_options.take(whole)
        if marks.others and (unknown := hop_options.first_unknown(whole, marks)):
            self._forwarder.refuse_option(whole, *unknown)
            return
        sender, destination = frame.source, packet[ipv6.DESTINATION]
        multicast = destination == messages.ALL_RPL_NODES
        for_a_neighbour = multicast or destination == self.station.link_local
        if not (for_a_neighbour and messages.is_message(packet)):
            if frame.destination != frames.BROADCAST:
                self._forwarder.from_air(packet, marks, sender)
            return
        message = messages.decode(packet)
        if isinstance(message, messages.Dio):
            self.dodag.hear_dio(sender, message)
            if self.dodag.address:
                # Contiki-NG and others elide the DODAG's prefix as context 0.
                self._reassembler.contexts[0] = self.dodag.address[:8]
        elif isinstance(message, messages.Dis):
            self.dodag.hear_dis(sender, message, multicast)
        elif isinstance(message, messages.Dao) and not multicast and not self.dodag.non_storing:
            self.downward.hear_dao(sender, message)

    def _take_routed_message(self, packet: bytes) -> None:
        if not self.dodag.non_storing:
            return
        message = messages.decode(packet)
        if isinstance(message, messages.Dao):
            self.non_storing.hear_dao(packet[ipv6.SOURCE], message)
        elif isinstance(message, messages.DaoAck):
            self.non_storing.hear_ack(message)
