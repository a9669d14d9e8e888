"""Routers joined by simulated links, on a simulated clock. Nodes are numbers."""

import heapq
import math
import random
from itertools import count, pairwise

from orchestrator.protocols.sturp import wire
from orchestrator.protocols.sturp.router import Datagram, Router
from orchestrator.protocols.sturp.settings import LINK_TYPES, Interface, Settings

HELLO, HOLD, REFRESH, DELAY = 2.0, 7.0, 60.0, 0.002


def ident(node):
    return b"\xfd" + (node + 1).to_bytes(15)


def line(length):
    return dict.fromkeys(pairwise(range(length)), 10)


class Network:
    """`costs` has each possible link, as a pair of nodes. An interface is named for its peer."""

    def __init__(self, costs, seed=1, down=(), link_type="ethernet", **settings):
        self.costs = {**costs, **{(b, a): cost for (a, b), cost in costs.items()}}
        self.down = {frozenset(link) for link in down}
        self.settings, self.link_type = settings, LINK_TYPES[link_type]
        self.chance, self.now, self.loss, self.jitter = random.Random(seed), 0.0, 0.0, 0.0
        self.routers, self.tsms = {}, []
        self._queue, self._order, self._alarms = [], count(), {}
        self.nodes = sorted({a for a, _ in self.costs})
        for node in self.nodes:
            self.start(node)

    def start(self, node, **settings):
        interfaces = {
            str(b): Interface(self.link_type, cost)
            for (a, b), cost in self.costs.items()
            if a == node
        }
        chosen = Settings(ident(node), interfaces, HELLO, HOLD, REFRESH)
        chosen = chosen._replace(**self.settings | settings)
        self.routers[node] = Router(chosen, self.now, random.Random(self.chance.random()))
        self.poke(node)

    def stop(self, node):
        self.routers.pop(node, None)

    def fail(self, a, b):
        self.down.add(frozenset((a, b)))

    def repair(self, a, b):
        self.down.discard(frozenset((a, b)))

    def peers(self, node):
        links = (link for link in self.costs if link[0] == node and link[1] in self.routers)
        return [link[1] for link in links if frozenset(link) not in self.down]

    def poke(self, node):
        router = self.routers[node]
        for interface, address, port, data in router.advance(self.now):
            peer = int(interface)
            if address not in ("ff02::1", f"fe80::{peer}"):
                continue
            if port == wire.TSM_PORT:
                self.tsms.append((node, peer, data))
            if frozenset((node, peer)) not in self.down and self.chance.random() >= self.loss:
                arrival = self.now + DELAY + self.chance.random() * self.jitter
                self._at(arrival, peer, Datagram(str(node), f"fe80::{node}", port, data))
        if self._alarms.get(node) != router.deadline:
            assert router.deadline > self.now, "the daemon would spin"
            self._alarms[node] = router.deadline
            self._at(router.deadline, node, None)

    def _at(self, when, node, datagram):
        heapq.heappush(self._queue, (when, next(self._order), node, datagram))

    def inject(self, node, peer, port, data, address=None):
        datagram = Datagram(str(peer), address or f"fe80::{peer}", port, data)
        self.routers[node].receive(self.now, datagram)
        self.poke(node)

    def run(self, seconds):
        end = self.now + seconds
        while self._queue and self._queue[0][0] <= end:
            self.now, _, node, datagram = heapq.heappop(self._queue)
            if node in self.routers and (datagram or self._alarms[node] == self.now):
                if datagram:
                    self.routers[node].receive(self.now, datagram)
                self.poke(node)
        self.now = end

    def refresh(self, node=0):
        self.routers[node].synchronise(self.now, "operator")
        self.poke(node)

    def settled(self):
        """Synchronised, with radii that span the network, just after a refresh."""
        self.run(3 * HELLO)
        self.refresh()
        self.run((min(len(self.nodes), 10) + 2) * 1.1 * HELLO)
        self.tsms.clear()
        return self

    def walk(self, source, destination):
        """The nodes that a packet visits, up to where it arrives, is dropped or loops."""
        path = [source]
        while path[-1] != destination and path.count(path[-1]) == 1:
            hop = self.routers[path[-1]].routes().get(wire.Prefix(ident(destination), 128))
            if hop is None or int(hop.interface) not in self.peers(path[-1]):
                break
            path.append(int(hop.interface))
        return path

    def stream(self, source, destination, seconds):
        """Tell the routers on the way of a packet each half second, as their daemons do."""
        pair = (ident(source), ident(destination))
        for _ in range(round(2 * seconds)):
            for node in self.walk(source, destination):
                router = self.routers[node]
                known = router.view.owner(pair[1])
                (router.see_traffic if known else router.miss_route)(self.now, pair)
                self.poke(node)
            self.run(0.5)

    def distances(self, source, weighted=True):
        """Bellman-Ford over the real links, as a judge that shares no code with the routers."""
        best, todo = {source: 0}, [source]
        for node in todo:
            for peer in self.peers(node):
                distance = best[node] + (self.costs[node, peer] if weighted else 1)
                if distance < best.get(peer, math.inf):
                    best[peer] = distance
                    todo.append(peer)
        return best

    def floods(self, cause):
        return sum(router.counters[f"floods_for_{cause}"] for router in self.routers.values())

    def assert_converged(self):
        for node, router in self.routers.items():
            best = self.distances(node)
            assert {self.routers[other].view.hash for other in best} == {router.view.hash}
            hosts = {p.address for p in router.routes() if p.length == 128}
            assert hosts == {ident(other) for other in best if other != node}
            for other, cost in best.items():
                path = self.walk(node, other)
                assert path[-1] == other, f"{path} is a loop or a dead end"
                assert sum(self.costs[link] for link in pairwise(path)) == cost
