"""The topology database, and what follows from it: shortest paths and the hash."""

import heapq
from collections import deque
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from orchestrator.protocols.sturp.wire import Prefix, Table, encode_table

MAX_NODES = 1024
SEQUENCES = 1 << 16
# Numbers that wrap have no order once three lie around the circle, each newer than the next. So
# all of a node's lives start close together, and a replaced table is refused for a time.
FIRST_SEQUENCES, REPLACED_KEPT = 1 << 12, 16
# Nodes that are heeded for one link address. Only damage or forgery makes more than one.
MAX_TWINS = 4


class Entry(NamedTuple):
    table: Table
    records: bytes
    costs: dict[bytes, int]

    @staticmethod
    def of(table: Table) -> "Entry":
        dearest_first = sorted(table.links, key=lambda link: -link.cost)
        costs = {link.address: link.cost for link in dearest_first}
        return Entry(table, b"".join(encode_table(table)), costs)

    @property
    def stamp(self) -> int:
        """Tells versions apart without keeping them. It has no meaning outside this process."""
        return hash(self.records)

    def supersedes(self, other: "Entry") -> bool:
        """Sequence numbers wrap. Where they give no order, all nodes choose alike by content."""
        ahead = (self.table.sequence - other.table.sequence) % SEQUENCES
        if ahead in (0, SEQUENCES // 2):
            return self.records > other.records
        return ahead < SEQUENCES // 2


class Path(NamedTuple):
    cost: int
    hops: int
    end: bytes
    # The node before the end, and the one after the start. Empty in a path of no hops.
    previous: bytes
    first: bytes


class View:
    """One state of the database, as one node sees it."""

    def __init__(self, own: bytes, entries: dict[bytes, Entry]) -> None:
        self.own, self.entries = own, entries
        self._trees: dict[bytes, dict[bytes, Path]] = {}
        self._by_address: dict[bytes, list[bytes]] = {}
        for node in sorted(node for node, entry in entries.items() if entry.costs):
            if len(twins := self._by_address.setdefault(node[8:], [])) < MAX_TWINS:
                twins.append(node)

    @property
    def paths(self) -> dict[bytes, Path]:
        """To each reachable node, the nearest first."""
        return self.paths_from(self.own)

    def paths_from(self, source: bytes) -> dict[bytes, Path]:
        """A link counts only if both of its ends list it."""
        if source not in self._trees:
            found = self._trees[source] = {}
            queue = [Path(0, 0, source, b"", b"")]
            while queue:
                cost, hops, node, _, first = path = heapq.heappop(queue)
                if node in found:
                    continue
                found[node] = path
                for address, step in self.entries[node].costs.items():
                    for peer in self._by_address.get(address, ()):
                        if peer not in found and node[8:] in self.entries[peer].costs:
                            longer = Path(cost + step, hops + 1, peer, node, first or peer)
                            heapq.heappush(queue, longer)
        return self._trees[source]

    def trace(self, source: bytes, destination: bytes) -> list[tuple[bytes, int]]:
        """Each node of the shortest path with its cost from the source, the last first."""
        paths, nodes = self.paths_from(source), []
        while path := paths.get(destination):
            nodes.append((destination, path.cost))
            destination = path.previous
        return nodes

    @cached_property
    def hash(self) -> int:
        """Over reachable nodes alone, so that it does not matter when the others age out."""
        if not self.entries[self.own].table.links:
            return 0
        records = b"".join(self.entries[node].records for node in sorted(self.paths))
        return int.from_bytes(sha256(records).digest()[:4]) or 1

    @cached_property
    def owners(self) -> dict[Prefix, bytes]:
        """The nearest node that announces each prefix."""
        farthest_first = reversed(self.paths)
        return {p: node for node in farthest_first for p in self.entries[node].table.prefixes}

    def owner(self, address: bytes) -> bytes | None:
        if node := self.owners.get(Prefix(address, 8 * len(address))):
            return node
        holders = [prefix for prefix in self.owners if prefix.holds(address)]
        return self.owners[max(holders, key=lambda prefix: prefix.length)] if holders else None

    def is_bypassed(self, neighbour: bytes) -> bool:
        """Whether a third node, with a lower ID than either, joins this one to its neighbour.

        Such a link has the highest ends in a triangle, so without all of them the network is
        still connected.
        """
        if neighbour not in self.entries:
            return False
        ends = self.own, neighbour
        shared = self.entries[self.own].costs.keys() & self.entries[neighbour].costs.keys()
        thirds = (node for address in shared for node in self._by_address.get(address, ()))
        return any(
            node < min(ends) and all(end[8:] in self.entries[node].costs for end in ends)
            for node in thirds
        )

    def twins(self) -> list[tuple[bytes, bytes]]:
        """Pairs of nodes whose IDs have the same low half, which links cannot tell apart."""
        return [(nodes[0], nodes[1]) for nodes in self._by_address.values() if len(nodes) > 1]

    def providers(self, service: str) -> list[bytes]:
        return [node for node in self.paths if service in self.entries[node].table.services]


class Database:
    def __init__(self, own: Table) -> None:
        self.own = own.node
        self.entries = {own.node: Entry.of(own)}
        # Since when each unreachable node has been so, the oldest first.
        self._lost: dict[bytes, float] = {}
        # The stamps of each node's latest replaced tables.
        self._replaced: dict[bytes, deque[int]] = {}
        self._view: View | None = None

    @property
    def view(self) -> View:
        if self._view is None:
            self._view = View(self.own, dict(self.entries))
        return self._view

    @property
    def own_table(self) -> Table:
        return self.entries[self.own].table

    def originate(self, table: Table) -> None:
        """Store a table of this node's making, with the next sequence number."""
        self._store(Entry.of(table._replace(sequence=(table.sequence + 1) % SEQUENCES)))

    def _store(self, entry: Entry) -> None:
        if held := self.entries.get(entry.table.node):
            self._retire(held)
        self.entries[entry.table.node], self._view = entry, None

    def _retire(self, entry: Entry) -> None:
        self._replaced.setdefault(entry.table.node, deque(maxlen=REPLACED_KEPT)).append(entry.stamp)

    def has_come_round(self, entry: Entry) -> bool:
        """Whether it was replaced here, and yet counts as newer than the table that is held."""
        node = entry.table.node
        return entry.stamp in self._replaced.get(node, ()) and entry.supersedes(self.entries[node])

    def forget_replaced(self) -> None:
        self._replaced.clear()

    def learn(self, entry: Entry) -> bool:
        """Whether it was news."""
        node = entry.table.node
        held = self.entries.get(node)
        if not (entry.supersedes(held) if held else len(self.entries) < MAX_NODES):
            return False
        if node == self.own:
            # A table from before a restart, or a forged one: overtake it.
            self._retire(entry)
            self.originate(self.own_table._replace(sequence=entry.table.sequence))
        else:
            self._store(entry)
        return True

    def disown_twins(self) -> None:
        """Empty any other table with our link address, or our neighbours' links would keep it."""
        for node, entry in list(self.entries.items()):
            if node[8:] == self.own[8:] and node != self.own and entry.table.links:
                self.originate(Table(node, entry.table.sequence))

    def age(self, now: float, lifetime: float, room: int = 0) -> list[bytes]:
        """Forget the nodes that have been unreachable for long, and more if room is short."""
        paths = self.view.paths
        self._lost = {node: since for node, since in self._lost.items() if node not in paths}
        for node in self.entries:
            if node not in paths:
                self._lost.setdefault(node, now)
        excess = len(self.entries) + room - MAX_NODES
        lost = enumerate(self._lost.items())
        gone = [node for place, (node, since) in lost if place < excess or now - since >= lifetime]
        for node in gone:
            del self.entries[node], self._lost[node]
            self._replaced.pop(node, None)
            self._view = None
        return gone
