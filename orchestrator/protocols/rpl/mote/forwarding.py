"""The data plane: up, down, loop detection, and replication and elimination."""

from collections.abc import Callable

from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.downward import Downward
from orchestrator.protocols.rpl.mote.non_storing import NonStoring
from orchestrator.protocols.rpl.mote.settings import CONTIKI
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import hop_options, ipv6, messages, source_route
from orchestrator.protocols.rpl.wire.hop_options import DOWN, FORWARDING_ERROR, RANK_ERROR, Marks

REMEMBERED_PACKETS = 1024
ADDRESS_UNREACHABLE = 3
# The codes of a Parameter Problem.
BAD_FIELD, UNKNOWN_OPTION = 0, 2


class Forwarder:
    def __init__(
        self, station: Station, dodag: Dodag, downward: Downward, non_storing: NonStoring
    ) -> None:
        self._station, self._dodag = station, dodag
        self._downward, self._non_storing = downward, non_storing
        self._settings, self._counts = station.settings, station.counts
        self._for_contiki = station.settings.compatibility == CONTIKI
        # Packets for the mote's own IP stack, without the mesh's options.
        self.delivered: list[bytes] = []
        # Takes the RPL messages that have crossed the mesh to this mote.
        self.on_message: Callable[[bytes], None] = lambda packet: None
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

    def refuse_option(self, packet: bytes, kind: int, place: int) -> None:
        """Drop a packet with an unknown option. The type's first bit asks for an answer."""
        self._counts["unknown_option"] += 1
        if kind & 0x80 and self._dodag.joined and packet[ipv6.DESTINATION][0] != 0xFF:
            self._complain(ipv6.PARAMETER_PROBLEM, UNKNOWN_OPTION, packet, place)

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
        if own:
            self._arrive(packet, marks)
        elif self._settings.root and destination[:8] != dodag.address[:8]:
            self._deliver(packet, marks)
        elif onward := self._one_hop_older(packet):
            if self._against_the_ranks(marks):
                marks = marks._replace(flags=marks.flags | RANK_ERROR)
            self._route(onward, marks, sender)

    def _one_hop_older(self, packet: bytes) -> bytes | None:
        if (hops_left := packet[ipv6.HOP_LIMIT] - 1) < 1:
            self._complain(ipv6.TIME_EXCEEDED, 0, packet)
            return None
        return packet[: ipv6.HOP_LIMIT] + bytes([hops_left]) + packet[ipv6.HOP_LIMIT + 1 :]

    def _arrive(self, packet: bytes, marks: Marks) -> None:
        """It is addressed to this mote, which may be one hop of a source route."""
        if packet[ipv6.NEXT_HEADER] == ipv6.ROUTING:
            bare, header = source_route.take(packet)
            if header.segments_left:
                self._follow_source_route(packet, marks, bare, header)
                return
            packet = bare
        if packet[ipv6.NEXT_HEADER] == ipv6.IPV6:
            ipv6.check(inner := packet[ipv6.SIZE :])
            # The root tunnels what it routes by source. Other tunnels are the host's own.
            if self._dodag.non_storing and inner[ipv6.DESTINATION] == self._dodag.address:
                packet, marks = hop_options.take(inner)
        if messages.is_message(packet):
            self.on_message(packet)
        else:
            self._deliver(packet, marks)

    def _follow_source_route(
        self, packet: bytes, marks: Marks, bare: bytes, header: source_route.Header
    ) -> None:
        """RFC 6554, section 4.2."""
        if not self._dodag.joined:
            return
        own, addresses, left = (
            packet[ipv6.DESTINATION],
            list(header.addresses),
            header.segments_left,
        )
        if header.kind != source_route.ROUTING_TYPE:
            self._complain(ipv6.PARAMETER_PROBLEM, BAD_FIELD, packet, source_route.TYPE_AT)
        elif left > len(addresses):
            self._complain(ipv6.PARAMETER_PROBLEM, BAD_FIELD, packet, source_route.SEGMENTS_LEFT_AT)
        elif own in addresses or addresses[-left][0] == 0xFF:
            self._counts["loops"] += 1
        elif onward := self._one_hop_older(bare):
            next_hop, addresses[-left] = addresses[-left], own
            routed = source_route.add(onward, next_hop, addresses, left - 1)
            self._send(hop_options.add(routed, marks), ipv6.extended_address(next_hop))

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
        depth, theirs = self._dodag.depth, marks.sender_rank
        step = self._dodag.configuration.min_hop_rank_increase
        # Contiki-NG writes a whole rank. No DAGRank is that large, short of a very deep mesh.
        if theirs >= step and (self._for_contiki or depth < step // 2):
            theirs //= step
        return theirs > depth if marks.flags & DOWN else theirs < depth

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
        if dodag.non_storing and self._settings.root:
            self._route_by_source(packet, marks)
            return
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
        if self._for_contiki:
            rank = dodag.rank
        option = marks.option
        if marks.instance is None and dodag.configuration.flags & messages.RPI_0X23:
            option = hop_options.RPL_OPTION_9008
        marks = Marks(flags, dodag.joined.instance, rank, identity, marks.others, option)
        packet = hop_options.add(packet, marks)
        for next_hop in next_hops:
            self._send(packet, next_hop)

    def _route_by_source(self, packet: bytes, marks: Marks) -> None:
        own, others = self._dodag.address, Marks(others=marks.others)
        if not (path := self._non_storing.path(packet[ipv6.DESTINATION])):
            self._no_route(packet)
            return
        first, *rest = path
        # Only its source may add a header to a packet. But Contiki-NG cannot end a tunnel.
        if rest and packet[ipv6.SOURCE] != own and not self._for_contiki:
            if (hops_left := packet[ipv6.HOP_LIMIT] - len(rest)) < 1:
                self._complain(ipv6.TIME_EXCEEDED, 0, packet)
                return
            inner = packet[: ipv6.HOP_LIMIT] + bytes([hops_left]) + packet[ipv6.HOP_LIMIT + 1 :]
            packet, others = ipv6.tunnelled(hop_options.add(inner, others), own, path[-1]), Marks()
        if rest:
            packet = source_route.add(packet, first, rest, len(rest))
        self._send(hop_options.add(packet, others), ipv6.extended_address(first))

    def _send(self, packet: bytes, next_hop: bytes) -> None:
        self.queued += 1
        self._station.send(packet, next_hop, done=self._sent)

    def _sent(self, arrived: bool) -> None:
        self.queued -= 1

    def _upward(self, packet: bytes) -> list[bytes]:
        policies = tuple(self._settings.handling(ipv6.traffic_class(packet)).policy)
        if messages.is_message(packet):
            policies = ()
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

    def _complain(self, kind: int, code: int, packet: bytes, pointer: int = 0) -> None:
        address, source = self._dodag.address, packet[ipv6.SOURCE]
        if not address or source[0] >= 0xFE or not any(source):
            return
        if error := ipv6.error(address, kind, code, packet, pointer):
            outside = self._settings.root and source[:8] != address[:8]
            if source == address or outside:
                self.delivered.append(error)
            else:
                self._route(error, Marks(), b"")
