"""The data plane: up, down, loop detection, and replication and elimination."""

from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.downward import Downward
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import hop_options, ipv6
from orchestrator.protocols.rpl.wire.hop_options import DOWN, FORWARDING_ERROR, RANK_ERROR, Marks

REMEMBERED_PACKETS = 1024
ADDRESS_UNREACHABLE = 3


class Forwarder:
    def __init__(self, station: Station, dodag: Dodag, downward: Downward) -> None:
        self._station, self._dodag, self._downward = station, dodag, downward
        self._settings, self._counts = station.settings, station.counts
        # Packets for the mote's own IP stack, without the mesh's options.
        self.delivered: list[bytes] = []
        # How many packets wait for their cells.
        self.queued = 0
        self._seen: dict[bytes, None] = {}
        self._serial = station.chance.getrandbits(32)

    def from_host(self, packet: bytes) -> None:
        packet, marks = hop_options.take(packet)
        destination = packet[ipv6.DESTINATION]
        if destination[0] == 0xFF:
            return
        if destination[:8] == ipv6.LINK_LOCAL:
            self._send(packet, ipv6.extended_address(destination))
        elif self._dodag.joined:
            self._route(packet, Marks(others=marks.others), b"")
        else:
            self._counts["no_route"] += 1

    def from_air(self, packet: bytes, marks: Marks, sender: bytes) -> None:
        dodag, destination = self._dodag, packet[ipv6.DESTINATION]
        own = destination in (dodag.address, self._station.link_local)
        if not own and not self._may_forward(packet, marks):
            return
        if marks.flags & FORWARDING_ERROR:
            self._downward.forget(destination, sender)
            marks = marks._replace(flags=marks.flags & ~(FORWARDING_ERROR | DOWN))
        elif self._is_a_copy(packet, marks):
            self._counts["eliminated"] += 1
            return
        if own or (self._settings.root and destination[:8] != dodag.address[:8]):
            self._deliver(packet, marks)
        elif (hops_left := packet[ipv6.HOP_LIMIT] - 1) < 1:
            self._complain(ipv6.TIME_EXCEEDED, 0, packet)
        else:
            packet = packet[: ipv6.HOP_LIMIT] + bytes([hops_left]) + packet[ipv6.HOP_LIMIT + 1 :]
            error = RANK_ERROR if self._against_the_ranks(marks) else 0
            self._route(packet, marks._replace(flags=marks.flags | error), sender)

    def _may_forward(self, packet: bytes, marks: Marks) -> bool:
        joined = self._dodag.joined
        if not joined or marks.instance not in (None, joined.instance):
            return False
        if packet[ipv6.DESTINATION][0] >= 0xFE or packet[ipv6.SOURCE][0] >= 0xFE:
            return False
        if marks.flags & RANK_ERROR and self._against_the_ranks(marks):
            self._counts["loops"] += 1
            self._dodag.announcer.trickle.inconsistent()
            return False
        return True

    def _against_the_ranks(self, marks: Marks) -> bool:
        if not marks.sender_rank or marks.flags & FORWARDING_ERROR:
            return False
        depth = self._dodag.depth
        return marks.sender_rank > depth if marks.flags & DOWN else marks.sender_rank < depth

    def _is_a_copy(self, packet: bytes, marks: Marks) -> bool:
        if not marks.identity or not self._settings.handling(ipv6.traffic_class(packet)).eliminate:
            return False
        if (key := packet[ipv6.SOURCE] + marks.identity) in self._seen:
            return True
        self._seen[key] = None
        if len(self._seen) > REMEMBERED_PACKETS:
            del self._seen[next(iter(self._seen))]
        return False

    def _deliver(self, packet: bytes, marks: Marks) -> None:
        self.delivered.append(hop_options.add(packet, Marks(others=marks.others)))

    def _route(self, packet: bytes, marks: Marks, sender: bytes) -> None:
        dodag, flags = self._dodag, marks.flags
        assert dodag.joined
        if child := self._downward.next_hop(packet[ipv6.DESTINATION]):
            flags, next_hops = flags | DOWN, [child]
        elif flags & DOWN:
            flags, next_hops = flags | FORWARDING_ERROR, [sender]
        else:
            next_hops = self._upward(packet)
        if not next_hops:
            self._no_route(packet)
            return
        identity = marks.identity
        if len(next_hops) > 1:
            self._counts["replicated"] += 1
            identity = identity or self._new_identity()
        # The root is the first router of the mesh for all that its own kernel hands it.
        rank = dodag.depth if sender or self._settings.root else 0
        marks = Marks(flags, dodag.joined.instance, rank, identity, marks.others)
        packet = hop_options.add(packet, marks)
        for next_hop in next_hops:
            self._send(packet, next_hop)

    def _send(self, packet: bytes, next_hop: bytes) -> None:
        self.queued += 1
        self._station.send(packet, next_hop, done=self._sent)

    def _sent(self, arrived: bool) -> None:
        self.queued -= 1

    def _upward(self, packet: bytes) -> list[bytes]:
        policies = tuple(self._settings.handling(ipv6.traffic_class(packet)).policy)
        chosen = [*self._dodag.parents[:1], *self._dodag.alternatives.get(policies, [])[:1]]
        return [parent.link_address for parent in chosen]

    def _new_identity(self) -> bytes:
        """Given by the first mote that replicates: the end of its address, and a serial number."""
        self._serial = (self._serial + 1) % 2**32
        return self._station.link.address[-2:] + self._serial.to_bytes(4)

    def _no_route(self, packet: bytes) -> None:
        self._counts["no_route"] += 1
        if self._settings.root:
            self._complain(ipv6.UNREACHABLE, ADDRESS_UNREACHABLE, packet)
        else:
            # Whoever sent this has missed the poison.
            self._dodag.announcer.trickle.inconsistent()

    def _complain(self, kind: int, code: int, packet: bytes) -> None:
        address, source = self._dodag.address, packet[ipv6.SOURCE]
        if error := ipv6.error(address, kind, code, packet):
            outside = self._settings.root and source[:8] != address[:8]
            if source == address or outside:
                self.delivered.append(error)
            else:
                self._route(error, Marks(), b"")
