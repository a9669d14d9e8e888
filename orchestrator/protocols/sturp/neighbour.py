"""A neighbour, and the exchange of TSMs with it.

One request is out at a time, and is repeated until its response comes. Either carries only the
tables that the other side is not known to hold. An empty request asks for all of them.
"""

from math import inf
from typing import NamedTuple

from orchestrator.protocols.sturp.settings import LISTEN, PACE, RETRY, Interface
from orchestrator.protocols.sturp.topology import Entry, View
from orchestrator.protocols.sturp.wire import RECORD_HEADER, TSM_HEADER, Hello, Table


class Sent(NamedTuple):
    nonce: int
    data: bytes


class Neighbour:
    def __init__(self, interface: str, address: str, link: Interface, hello: Hello) -> None:
        self.interface, self.address, self.link, self.hello = interface, address, link, hello
        self.expires = inf
        # The stamp of each table that it is known to hold.
        self.holds: dict[bytes, int] = {}
        self.request: Sent | None = None
        self.response: Sent | None = None
        # When the next request, or the repeat of this one, is due.
        self.due, self._gap = inf, RETRY

        # What the next request is for. With none of these, it is sent only if it has news.
        self.ask_all = self.ask_news = self.owed_flood = False
        # Whether it is to pass on what it is sent.
        self.spread = False

        # Whether to go on exchanging until a Hello shows the same hash.
        self.checking = True
        self.last_mismatch: tuple[int, int] | None = None
        self.agreed_hash = 0
        self.next_repair = -inf

    @property
    def router(self) -> bytes:
        return self.hello.router

    @property
    def busy(self) -> bool:
        return self.due < inf

    def wake(self, now: float) -> None:
        if not self.busy:
            self.due = now + PACE

    def listen(self, now: float, size: int) -> bool:
        """Put off the next request if a TSM of this size suggests that more is coming."""
        more = size > self.link.type.datagram * 3 // 4
        if more and self.request is None:
            self.due = now + LISTEN
        return more

    def start_afresh(self, now: float) -> None:
        self.holds.clear()
        self.agreed_hash, self.ask_all = 0, True
        self.wake(now)

    def agree(self, view: View) -> None:
        """Its hash is ours, so it holds what we do."""
        self.checking, self.last_mismatch = False, None
        if self.agreed_hash != view.hash:
            self.agreed_hash = view.hash
            self.holds |= {node: view.entries[node].stamp for node in view.paths}

    def lacks(self, view: View) -> list[Entry]:
        """The nearest first. An unreachable node's table goes only to replace another version."""
        entries, holds, paths = view.entries, self.holds, view.paths
        nodes = [*paths, *(node for node in holds if node not in paths and node in entries)]
        return [entries[node] for node in nodes if holds.get(node) != entries[node].stamp]

    def load(self, entries: list[Entry]) -> tuple[Table, ...]:
        """As many as fit one datagram, and at least one. They count as held from now on."""
        room = self.link.type.datagram - TSM_HEADER.size - RECORD_HEADER.size
        tables: list[Table] = []
        for entry in entries:
            room -= len(entry.records)
            if room < 0 and tables:
                break
            tables.append(entry.table)
            self.holds[entry.table.node] = entry.stamp
        return tuple(tables)

    def await_response(self, now: float, request: Sent, longest_gap: float) -> None:
        self._gap = min(2 * self._gap if request is self.request else RETRY, longest_gap)
        self.request, self.due = request, now + self._gap

    def answered(self, now: float) -> None:
        self.request, self.due = None, now + PACE
