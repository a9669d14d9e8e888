"""A neighbour, and the exchange of TSMs with it.

One request is out at a time, and is repeated until its response comes. Either carries only the
tables that the other side is not known to hold. An empty request asks for all of them.
"""

from math import inf
from random import Random
from typing import NamedTuple

from orchestrator.protocols.sturp.settings import CONTENDED_WAITS, LISTEN, PACE, RETRY, Interface
from orchestrator.protocols.sturp.topology import SEQUENCES, Entry, View
from orchestrator.protocols.sturp.wire import RECORD_HEADER, TSM_HEADER, Hello, Table, tag

# The stamp of a version that is not the one held here.
OTHER_VERSION = 0


class Sent(NamedTuple):
    nonce: int
    data: bytes


class Neighbour:
    def __init__(
        self, interface: str, address: str, link: Interface, hello: Hello, chance: Random
    ) -> None:
        self.interface, self.address, self.link, self.hello = interface, address, link, hello
        self._chance, self.expires = chance, inf
        # The stamp of each table that it is known to hold.
        self.holds: dict[bytes, int] = {}
        # The last view of ours that it was known to hold in full.
        self.known_view: View | None = None
        # No answer confirms a response, so its tables count as used only after this time.
        self.unconfirmed_until = -inf
        # Whether it has had news from others that `holds` does not show.
        self.bypassed = False
        self.request: Sent | None = None
        self.response: Sent | None = None
        # When the next request, or the repeat of this one, is due.
        self.due, self._gap = inf, RETRY

        # What the next request is for. With none of these, it is sent only if it has news.
        self.ask_all = self.ask_summary = self.ask_news = self.owed_flood = False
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

    def stretched(self, wait: float) -> float:
        return wait * self._chance.uniform(*CONTENDED_WAITS) if self.link.type.contended else wait

    def wake(self, now: float) -> None:
        if not self.busy:
            self.due = now + self.stretched(PACE)

    def listen(self, now: float, size: int) -> bool:
        """Put off the next request if a TSM of this size suggests that more is coming."""
        more = size > self.link.type.datagram * 3 // 4
        if more and self.request is None:
            self.due = now + self.stretched(LISTEN)
        return more

    def start_afresh(self, now: float) -> None:
        self.holds.clear()
        self.agreed_hash, self.ask_all = 0, True
        self.wake(now)

    def agree(self, view: View) -> None:
        """Its hash is ours, so it holds what we do."""
        self.checking, self.last_mismatch = False, None
        self.known_view, self.bypassed = view, False
        if self.agreed_hash != view.hash:
            self.agreed_hash = view.hash
            self.holds |= {node: view.entries[node].stamp for node in view.paths}

    def compare(self, view: View, summary: tuple[tuple[int, int], ...]) -> None:
        """It holds these versions. Where one is newer than ours, it does not need ours."""
        theirs = dict(summary)
        self.holds.clear()
        self.agreed_hash, self.bypassed, self.ask_summary = 0, False, False
        for node, entry in view.entries.items():
            if (sequence := theirs.get(tag(node))) is not None:
                behind = 0 < (entry.table.sequence - sequence) % SEQUENCES <= SEQUENCES // 2
                self.holds[node] = OTHER_VERSION if behind else entry.stamp

    def note_progress(self, now: float, view: View) -> None:
        if self.request is None and now >= self.unconfirmed_until and not self.lacks(view):
            self.known_view = view

    def would_return(self, view: View, destination: bytes) -> bool:
        """Whether its way to a node may still lead through this one, for want of our news."""
        old = self.known_view
        if old is None or old is view or self.router not in old.entries:
            return False
        path = old.paths.get(destination)
        if path is None or path.first == self.router:
            return False
        return any(node == view.own for node, _ in old.trace(self.router, destination))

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
        gap = 2 * self._gap if request is self.request else self.stretched(RETRY)
        self._gap = min(gap, longest_gap)
        self.request, self.due = request, now + self._gap

    def answered(self, now: float) -> None:
        self.request, self.due = None, now + PACE
