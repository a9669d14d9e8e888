"""A STURP router with no I/O. Tell it what happened, then call `advance` for what to send."""

from collections import Counter, deque
from math import inf
from random import Random
from typing import NamedTuple

from orchestrator.protocols.sturp import wire
from orchestrator.protocols.sturp.neighbour import Neighbour, Sent
from orchestrator.protocols.sturp.settings import (
    MAX_SUMMARISED,
    PACE,
    REFRESHES_KEPT,
    RETRY,
    Settings,
)
from orchestrator.protocols.sturp.topology import (
    FIRST_SEQUENCES,
    MAX_NODES,
    SEQUENCES,
    Database,
    Entry,
    View,
)
from orchestrator.protocols.sturp.traffic import Pair, Traffic, course
from orchestrator.protocols.sturp.wire import Extension, Flood, Hello, Link, Prefix, Table, Tsm

ALL_NODES = "ff02::1"
MAX_RADIUS, FLOODS_REMEMBERED, CLASHES_REMEMBERED = 255, 256, 64
# In Hello intervals, the least gaps between: Hellos on one interface, the floods that one node
# starts, and exchanges of the whole database with one neighbour.
HELLO_GAP, FLOOD_GAP, REPAIR_GAP = 0.1, 0.25, 4
# In Hello intervals, the longest gap between repeats of a request on a contended link.
CONTENDED_REPEAT_GAP = 2


class Datagram(NamedTuple):
    interface: str
    # The link-local address of the other side.
    address: str
    port: int
    data: bytes


class NextHop(NamedTuple):
    interface: str
    address: str


class Router:
    def __init__(self, settings: Settings, now: float, chance: Random) -> None:
        self.settings, self.id, self._chance = settings, settings.router, chance
        first = (
            chance.randrange(FIRST_SEQUENCES) if settings.sequence is None else settings.sequence
        )
        self.database = Database(wire.check_size(Table(self.id, first, (), settings.extensions)))
        self.neighbours: dict[NextHop, Neighbour] = {}
        self.traffic = Traffic(settings.hello)
        self.counters: Counter[str] = Counter()
        self.changed_at = now
        # Data packets that wait for a route. The daemon holds them, and keeps this count.
        self.held_packets = 0
        # Pairs of router IDs with the same low half, as they were found. The daemon logs them.
        self.clashes: list[tuple[bytes, bytes]] = []
        self._outbox: list[Datagram] = []
        self._next_hello = {name: now + self._jitter(name, 1) for name in settings.interfaces}
        # By contended interface, when the next request may leave. One is out at a time.
        self._next_turn: dict[str, float] = {}
        self._last_hello = dict.fromkeys(settings.interfaces, -inf)
        self._next_refresh = now + settings.refresh
        self._next_ageing = self._next_forgetting = now
        self._floods: deque[Flood] = deque(maxlen=FLOODS_REMEMBERED)
        self._flood_due, self._last_flood = inf, -inf
        # The database when traffic was last compared with it, and when it was last spread.
        self._reviewed = self._shared = self.view
        self._links_changed = self._spreading = False

    @property
    def view(self) -> View:
        return self.database.view

    @property
    def radius(self) -> int:
        hellos = [neighbour.hello for neighbour in self.neighbours.values()]
        if not hellos or any(hello.hash != self.view.hash for hello in hellos):
            return 0
        return min(MAX_RADIUS, 1 + min(hello.radius for hello in hellos))

    @property
    def busy(self) -> bool:
        """Whether an exchange is under way."""
        return self._flood_due < inf or any(each.busy for each in self.neighbours.values())

    @property
    def deadline(self) -> float:
        """When `advance` is next due."""
        timers = [min(self._turn_of(each), each.expires) for each in self.neighbours.values()]
        return min(self._next_refresh, self._flood_due, *self._next_hello.values(), *timers)

    def _turn_of(self, neighbour: Neighbour) -> float:
        return max(neighbour.due, self._next_turn.get(neighbour.interface, -inf))

    def routes(self) -> dict[Prefix, NextHop]:
        view = self.view
        dearest_first = sorted(self.neighbours.items(), key=lambda item: -item[1].link.cost)
        hops = {neighbour.router: hop for hop, neighbour in dearest_first}
        firsts = {prefix: view.paths[node].first for prefix, node in view.owners.items()}
        return {prefix: hops[first] for prefix, first in firsts.items() if first in hops}

    def looping(self) -> set[bytes]:
        """The nodes whose packets must wait, since their next hop would send them back."""
        view = self.view
        behind = {n.router: n for n in self.neighbours.values() if n.known_view is not view}
        return {
            node
            for node, path in (view.paths.items() if behind else ())
            if path.first in behind and behind[path.first].would_return(view, node)
        }

    def in_radius(self, address: bytes) -> bool:
        """The draft's test for a launch. A radius above 0 implies its other half, equal hashes."""
        node = self.view.owner(address)
        return node is not None and self.view.paths[node].hops <= self.radius

    def receive(self, now: float, datagram: Datagram) -> None:
        if datagram.interface not in self._next_hello:
            return
        sender = NextHop(datagram.interface, datagram.address)
        try:
            if datagram.port == wire.HELLO_PORT:
                self._hear_hello(now, sender, wire.decode_hello(datagram.data))
            else:
                self._hear_tsm(now, sender, wire.decode_tsm(datagram.data), len(datagram.data))
        except wire.Malformed:
            self.counters["malformed"] += 1

    def set_carrier(self, now: float, interface: str, up: bool) -> None:
        if up:
            self._next_hello.setdefault(interface, now)
        elif self._next_hello.pop(interface, None) is not None:
            self._drop([hop for hop in self.neighbours if hop.interface == interface])

    def set_extensions(self, extensions: tuple[Extension, ...]) -> None:
        own = self.database.own_table
        if extensions != own.extensions:
            self.database.originate(wire.check_size(own._replace(extensions=extensions)))

    def see_traffic(self, now: float, pair: Pair) -> None:
        """A packet was sent, forwarded or delivered here."""
        view = self.view
        source, destination = map(view.owner, pair)
        if destination is None or not self.traffic.note(now, pair, view):
            return
        if source == self.id:
            self.launch(now, pair[1])
        elif not self.in_radius(pair[1]) and course(view, pair) != course(self._shared, pair):
            # The source's radius lagged behind a change that this node has kept to itself.
            self.synchronise(now, "traffic")

    def miss_route(self, now: float, pair: Pair) -> None:
        """A packet found no route, or one that would loop."""
        if (node := self.view.owner(pair[1])) is not None:
            for neighbour in self.neighbours.values():
                if neighbour.router == self.view.paths[node].first:
                    self._tell(now, neighbour)
            return
        new = self.traffic.note(now, pair, self.view)
        # A radius beyond the farthest node says that nobody knows more.
        complete = self.radius > max(path.hops for path in self.view.paths.values())
        if (new or not complete) and self.traffic.search_is_due(now, pair):
            self.synchronise(now, "launch")

    def launch(self, now: float, destination: bytes) -> bool:
        """An application is about to send. Says whether that takes an exchange."""
        self.traffic.note(now, (self.id, destination), self.view)
        return not self.in_radius(destination) and self.synchronise(now, "launch")

    def synchronise(self, now: float, cause: str) -> bool:
        """Flood the network with TSMs. An eager router has nothing left to flood."""
        if self.settings.eager:
            return False
        if self._flood_due == inf:
            self.counters[f"floods_for_{cause}"] += 1
            self._flood_due = max(now, self._last_flood + FLOOD_GAP * self.settings.hello)
        return True

    def advance(self, now: float) -> list[Datagram]:
        self._drop([hop for hop, each in self.neighbours.items() if each.expires <= now])
        if now >= self._next_ageing:
            self._next_ageing = now + self.settings.hello
            self.traffic.expire(now)
            for twins in self.view.twins():
                self._note_clash(*twins)
            self.database.disown_twins()
            self._age(now)
        if now >= self._next_forgetting:
            self._next_forgetting = now + REPAIR_GAP * self.settings.hello
            self.database.forget_replaced()
        self._review(now)
        if now >= self._next_refresh:
            self._refresh(now)
        if now >= self._flood_due:
            self._flood_due, self._last_flood = inf, now
            self._join(now, Flood(self.id, self._fresh_flood_number()))
            self._review(now)
        for interface, due in self._next_hello.items():
            if now >= due:
                self._send_hello(now, interface)
        waiting = [neighbour for neighbour in self.neighbours.values() if now >= neighbour.due]
        if self._next_turn:
            waiting.sort(key=lambda neighbour: neighbour.due)
        for neighbour in waiting:
            if now >= self._turn_of(neighbour):
                self._send_request(now, neighbour)
        sent, self._outbox = self._outbox, []
        return sent

    def _review(self, now: float) -> None:
        """The sloppy rule: a change spreads at once only if it touches ongoing traffic."""
        self._update_links()
        if self.view is not self._reviewed:
            self._reviewed, self.changed_at = self.view, now
            self._spreading |= self.settings.eager
            if self.traffic.follow(self.view) and not self._spreading:
                self.synchronise(now, "traffic")
        if self._spreading:
            self._spreading, self._shared = False, self.view
            for neighbour in self.neighbours.values():
                if self._is_bypassed(neighbour):
                    neighbour.bypassed = True
                else:
                    neighbour.spread = neighbour.checking = True
                    self._tell(now, neighbour)

    def _is_bypassed(self, neighbour: Neighbour) -> bool:
        return self.settings.flood_reduction and self.view.is_bypassed(neighbour.router)

    def _can_summarise(self, neighbour: Neighbour) -> bool:
        """Elsewhere a summary saves too little to be worth its round trip."""
        worthwhile = self.settings.flood_reduction and neighbour.link.type.contended
        return worthwhile and len(self.database.entries) <= MAX_SUMMARISED

    def _summary(self) -> tuple[tuple[int, int], ...]:
        entries = self.database.entries.items()
        return tuple((wire.tag(node), entry.table.sequence) for node, entry in entries)

    def _tell(self, now: float, neighbour: Neighbour) -> None:
        """Have it sent what it lacks."""
        if neighbour.bypassed and self._can_summarise(neighbour):
            neighbour.ask_summary = True
        neighbour.bypassed = False
        neighbour.wake(now)

    def _note_clash(self, *ids: bytes) -> None:
        clash = min(ids), max(ids)
        if clash not in self.clashes and len(self.clashes) < CLASHES_REMEMBERED:
            self.clashes.append(clash)
            self.counters["id_clashes"] += 1

    def _jitter(self, interface: str, hellos: float) -> float:
        """Keeps neighbours that react to the same thing from sending together (RFC 5148)."""
        if not self.settings.interfaces[interface].type.contended:
            return 0.0
        return self._chance.uniform(0, hellos * self.settings.hello)

    def _refresh(self, now: float) -> None:
        self._next_refresh = now + self.settings.refresh
        differs = any(each.hello.hash != self.view.hash for each in self.neighbours.values())
        if differs and self.synchronise(now, "refresh"):
            for interface in self._next_hello:
                self._hurry_hello(now, interface)

    def _fresh_flood_number(self) -> int:
        while Flood(self.id, number := self._chance.randrange(SEQUENCES)) in self._floods:
            pass
        return number

    def _join(self, now: float, flood: Flood) -> None:
        """Each flood is a refresh for all. The jitter lets one node start the next for all."""
        self._floods.append(flood)
        self._next_refresh = now + self.settings.refresh * self._chance.uniform(0.9, 1)
        self._spreading = True
        for neighbour in self.neighbours.values():
            neighbour.owed_flood = True

    def _age(self, now: float, room: int = 0) -> None:
        for node in self.database.age(now, REFRESHES_KEPT * self.settings.refresh, room):
            for neighbour in self.neighbours.values():
                neighbour.holds.pop(node, None)

    def _drop(self, hops: list[NextHop]) -> None:
        for hop in hops:
            del self.neighbours[hop]
            self._links_changed = True

    def _update_links(self) -> None:
        if self._links_changed:
            self._links_changed, own = False, self.database.own_table
            ends = self.neighbours.values()
            links = sorted(Link(n.router[8:], n.link.type.code, n.link.cost) for n in ends)
            self.database.originate(own._replace(links=tuple(links)))

    def _hurry_hello(self, now: float, interface: str) -> None:
        soonest = max(now, self._last_hello[interface] + HELLO_GAP * self.settings.hello)
        soonest += self._jitter(interface, HELLO_GAP)
        self._next_hello[interface] = min(self._next_hello[interface], soonest)

    def _send_hello(self, now: float, interface: str) -> None:
        self._last_hello[interface] = now
        self._next_hello[interface] = now + self.settings.hello * self._chance.uniform(0.9, 1.1)
        data = wire.encode_hello(Hello(self.id, self.view.hash, self.radius))
        self._outbox.append(Datagram(interface, ALL_NODES, wire.HELLO_PORT, data))
        self.counters["hellos"] += 1

    def _hear_hello(self, now: float, sender: NextHop, hello: Hello) -> None:
        neighbour = self.neighbours.get(sender)
        if hello.router[8:] == self.id[8:]:
            # With two interfaces on one LAN, a node hears its own Hellos.
            if hello.router != self.id or len(self.settings.interfaces) == 1:
                self._note_clash(self.id, hello.router)
            return
        if neighbour is None and len(self.neighbours) >= wire.MAX_LINKS:
            self.counters["neighbours_refused"] += 1
            return
        if neighbour is None or neighbour.router != hello.router:
            link = self.settings.interfaces[sender.interface]
            neighbour = self.neighbours[sender] = Neighbour(*sender, link, hello, self._chance)
            neighbour.start_afresh(now)
            neighbour.ask_summary = self._can_summarise(neighbour)
            self._links_changed = True
            self._hurry_hello(now, sender.interface)
        elif not hello.hash:
            # It has no neighbours, so it has restarted or lost us.
            self._hurry_hello(now, sender.interface)
        elif hello.hash == self.view.hash:
            neighbour.agree(self.view)
        elif (neighbour.checking or self.settings.eager) and not neighbour.busy:
            self._reconcile(now, neighbour, hello.hash)
        neighbour.hello, neighbour.expires = hello, now + self.settings.hold

    def _reconcile(self, now: float, neighbour: Neighbour, their_hash: int) -> None:
        """Exchange news. If that moved neither hash, one side is wrong about the other."""
        if self._is_bypassed(neighbour):
            return
        mismatch = (self.view.hash, their_hash)
        if mismatch != neighbour.last_mismatch:
            neighbour.last_mismatch, neighbour.ask_news = mismatch, not self.settings.eager
            self._tell(now, neighbour)
        elif now >= neighbour.next_repair:
            neighbour.next_repair = now + REPAIR_GAP * self.settings.hello
            neighbour.spread = True
            neighbour.start_afresh(now)
            self.counters["repairs"] += 1

    def _hear_tsm(self, now: float, sender: NextHop, tsm: Tsm, size: int) -> None:
        neighbour = self.neighbours.get(sender)
        if neighbour is None or neighbour.router != tsm.router:
            self.counters["unexpected"] += 1
            return
        if neighbour.link.type.contended:
            # A busy channel loses Hellos, which nothing repeats. A lost neighbour makes it busier.
            neighbour.expires = now + self.settings.hold
        if tsm.type == wire.REQUEST:
            if neighbour.response is None or neighbour.response.nonce != tsm.nonce:
                neighbour.response = self._respond(now, neighbour, tsm, size)
            self._send(neighbour, neighbour.response, "responses")
        elif neighbour.request and neighbour.request.nonce == tsm.nonce:
            neighbour.answered(now)
            if neighbour.link.type.contended:
                self._next_turn[neighbour.interface] = now + neighbour.stretched(PACE)
            neighbour.listen(now, size)
            self._learn(now, neighbour, tsm)
            neighbour.note_progress(now, self.view)
        else:
            self.counters["unexpected"] += 1

    def _learn(self, now: float, neighbour: Neighbour, tsm: Tsm) -> None:
        if tsm.summary:
            neighbour.compare(self.view, tsm.summary)
        if len(self.database.entries) + len(tsm.tables) > MAX_NODES:
            self._age(now, sum(table.node not in self.database.entries for table in tsm.tables))
        for entry in map(Entry.of, tsm.tables):
            if self.database.has_come_round(entry):
                # It would refuse ours in turn, so ours counts as sent. A later repair settles it.
                entry = self.database.entries[entry.table.node]
            elif self.database.learn(entry) and tsm.flood:
                self._spreading = True
            if entry.table.node in self.database.entries:
                neighbour.holds[entry.table.node] = entry.stamp
        if tsm.flood:
            if tsm.flood not in self._floods:
                self._join(now, tsm.flood)
            neighbour.owed_flood &= tsm.flood != self._floods[-1]
            neighbour.spread = True

    def _respond(self, now: float, neighbour: Neighbour, request: Tsm, size: int) -> Sent:
        if not request.tables:
            neighbour.holds.clear()
            neighbour.agreed_hash = 0
        self._learn(now, neighbour, request)
        self._update_links()
        summary = self._summary() if request.summary and self._can_summarise(neighbour) else ()
        if summary:
            # The two summaries do all that a request of our own would.
            neighbour.ask_all = False
        busy = summary or neighbour.listen(now, size)
        tables = () if busy else neighbour.load(neighbour.lacks(self.view))
        if tables:
            neighbour.unconfirmed_until = now + PACE
        neighbour.note_progress(now, self.view)
        # What did not fit follows in requests of our own.
        neighbour.wake(now)
        flood = self._mark(neighbour) if tables else None
        tsm = Tsm(wire.RESPONSE, self.id, request.nonce, tables, flood, summary)
        return Sent(request.nonce, wire.encode_tsm(tsm))

    def _mark(self, neighbour: Neighbour) -> Flood | None:
        wanted = neighbour.spread or neighbour.owed_flood or self._spreading
        return self._floods[-1] if wanted and self._floods else None

    def _send_request(self, now: float, neighbour: Neighbour) -> None:
        if request := neighbour.request or self._next_request(neighbour):
            self._send(neighbour, request, "repeats" if neighbour.request else "requests")
            if neighbour.link.type.contended:
                neighbour.await_response(now, request, CONTENDED_REPEAT_GAP * self.settings.hello)
                self._next_turn[neighbour.interface] = now + neighbour.stretched(RETRY)
            else:
                neighbour.await_response(now, request, self.settings.hello)
        else:
            neighbour.due = (
                neighbour.unconfirmed_until if now < neighbour.unconfirmed_until else inf
            )
            neighbour.spread = False
            neighbour.note_progress(now, self.view)

    def _next_request(self, neighbour: Neighbour) -> Sent | None:
        asking = neighbour.ask_all or neighbour.ask_summary
        if neighbour.bypassed and not asking:
            return None
        entries = [] if asking else neighbour.lacks(self.view)
        if not entries and not asking:
            if not (neighbour.ask_news or neighbour.owed_flood):
                return None
            entries = [self.database.entries[self.id]]
        nonce = self._chance.getrandbits(32)
        tsm = Tsm(wire.REQUEST, self.id, nonce, neighbour.load(entries), self._mark(neighbour))
        if neighbour.ask_summary:
            tsm = tsm._replace(summary=self._summary())
        neighbour.ask_all = neighbour.ask_summary = False
        neighbour.ask_news = neighbour.owed_flood = False
        return Sent(nonce, wire.encode_tsm(tsm))

    def _send(self, neighbour: Neighbour, tsm: Sent, counter: str) -> None:
        to = Datagram(neighbour.interface, neighbour.address, wire.TSM_PORT, tsm.data)
        self._outbox.append(to)
        self.counters[counter] += 1
