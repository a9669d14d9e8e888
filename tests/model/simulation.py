"""A discrete-event simulation of a network, as the manual describes its links and Linux routes."""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import count

from tests.model.network import Flow

# Ethernet, IP and UDP.
HEADERS = {4: 42, 6: 62}
# A change takes effect within this time after it is due. Those that are due together take turns.
CHANGE_TIME = 0.01
# Packets that are nearer than this to a change, or to each other at a queue, may swap places.
NEAR = 0.001


@dataclass
class Packet:
    flow: Flow
    number: int
    receiver: int
    ttl: int
    # The nodes that have sent this copy.
    path: tuple[int, ...] = ()
    copy: bool = False


@dataclass
class Direction:
    """Of a link."""

    impairments: dict[str, float]
    # At its sender. A repair of one direction gives it back to that end alone.
    carrier: bool
    muted: bool = False
    # Each frame's time of arrival, and its packet.
    in_flight: list[tuple[float, Packet]] = field(default_factory=list)
    # When the latest frame entered, and where it came from.
    entered: tuple[float, object] = (-1.0, None)


class Simulation:
    """Runs when it is made. Flows go by name."""

    def __init__(self, network):
        self.network = network
        self.sent = defaultdict(list)
        # By flow, receiver and number: when each copy arrived, and when the last one was dropped.
        self.arrived = defaultdict(list)
        self.dropped = {}
        # By flow: frames for each sender and addressee, each number and sender, and looped numbers.
        self.frames = defaultdict(Counter)
        self.forwarded = defaultdict(set)
        self.looped = defaultdict(set)
        self.route_changes = []
        # After each change: its time, and whether a route then leads over a dead link.
        self.dead_routes = []
        # Whether the outcome hangs on a race, which a real run may decide either way.
        self.race = False

        self._routes = {key: list(hops) for key, hops in network.routes.items()}
        self._killed = set()
        self._directions = {
            ends: Direction(dict(link.impairments), not link.down)
            for link in network.links
            for ends in (link.ends, link.ends[::-1])
        }
        self._agenda, self._order, self._now = [], count(), 0.0
        self._change_times = set()
        self._plan()
        while self._agenda:
            self._now, _, action, arguments = heapq.heappop(self._agenda)
            action(*arguments)

    def _at(self, time, action, *arguments):
        heapq.heappush(self._agenda, (time, next(self._order), action, arguments))

    def _plan(self):
        for event in self.network.events:
            for time, verb in event.steps():
                done = time + event.keys.get("after", 0)
                self._change_times |= {time, done}
                self._at(done, self._change, event, verb)
        for flow in self.network.flows:
            for number in range(flow.count):
                self._at(flow.start + number / flow.rate, self._send, flow, number)

    def _change(self, event, verb):
        before = self._tables()
        if verb == "kill":
            self._killed.update(event.nodes)
        elif verb == "reroute":
            node, destination, hop = event.nodes
            self._routes[node, destination][0] = hop
        else:
            for ends in [event.nodes] if event.one_way else [event.nodes, event.nodes[::-1]]:
                self._change_link(self._directions[ends], event, verb)
        if self._tables() != before:
            self.route_changes.append(self._now)
        hops = [(key[0], self.next_hop(*key)) for key in self._routes if key[0] not in self._killed]
        dead = any(hop is not None and not self._passes(node, hop) for node, hop in hops)
        self.dead_routes.append((self._now, dead))

    def _change_link(self, direction, event, verb):
        if verb == "impair":
            direction.impairments |= event.keys
        elif verb == "repair":
            direction.carrier, direction.muted = True, False
        elif event.one_way or event.keys["silent"]:
            direction.muted = True
        else:
            direction.carrier = False
            for _, packet in direction.in_flight:
                self._drop(packet)
            direction.in_flight = []

    def _tables(self):
        """A link's own subnet is a route too, for as long as it has carrier."""
        subnets = [direction.carrier for direction in self._directions.values()]
        return subnets, [self.next_hop(*key) for key in self._routes]

    def next_hop(self, node, destination):
        hops = self._routes.get((node, destination), [])
        return next((hop for hop in hops if self._directions[node, hop].carrier), None)

    def _passes(self, sender, addressee):
        direction = self._directions[sender, addressee]
        heard = self._directions[addressee, sender].carrier and not direction.muted
        return heard and self._killed.isdisjoint((sender, addressee))

    def _watch_for_race(self):
        self.race |= any(-NEAR < self._now - t < CHANGE_TIME + NEAR for t in self._change_times)

    def _send(self, flow, number):
        self._watch_for_race()
        self.sent[flow.name].append(self._now)
        for receiver in flow.receivers:
            self._forward(flow.source, Packet(flow, number, receiver, flow.ttl))

    def _forward(self, node, packet):
        flow = packet.flow
        hop = packet.receiver if flow.group else self.next_hop(node, packet.receiver)
        if hop is None or not self._directions[node, hop].carrier:
            self._drop(packet)
            return
        self.frames[flow.name][node, hop] += 1
        self.forwarded[flow.name].add((packet.number, node))
        if hop in packet.path:
            self.looped[flow.name].add(packet.number)
        if not self._passes(node, hop):
            self._drop(packet)
            return
        direction = self._directions[node, hop]
        origin = packet.path[-1] if packet.path else flow.name
        if self.network.has_rates and origin != direction.entered[1]:
            self.race |= self._now - direction.entered[0] < NEAR
        direction.entered = (self._now, origin)
        packet = replace(packet, path=(*packet.path, node))
        if direction.impairments.get("duplicate") and not packet.copy:
            self._queue(direction, hop, replace(packet, copy=True))
        self._queue(direction, hop, packet)

    def _queue(self, direction, addressee, packet):
        """No frame overtakes another, and each takes its own time at the link's rate."""
        arrival = self._now + direction.impairments.get("delay", 0)
        if direction.in_flight:
            arrival = max(arrival, direction.in_flight[-1][0])
        if rate := direction.impairments.get("rate"):
            arrival += 8 * (packet.flow.size + HEADERS[self.network.version]) / rate
        direction.in_flight.append((arrival, packet))
        self._at(arrival, self._arrive, direction, addressee, packet)

    def _arrive(self, direction, node, packet):
        self._watch_for_race()
        if not direction.in_flight or direction.in_flight[0][1] is not packet:
            return
        direction.in_flight.pop(0)
        # IPv4 refuses a packet that has one of the node's own addresses as its source.
        martian = node == packet.flow.source and self.network.version == 4
        if node == packet.receiver:
            self.arrived[packet.flow.name, node, packet.number].append(self._now)
        elif packet.ttl == 1 or martian:
            self._drop(packet)
        else:
            self._forward(node, replace(packet, ttl=packet.ttl - 1))

    def _drop(self, packet):
        self.dropped[packet.flow.name, packet.receiver, packet.number] = self._now
