"""Downward routes in storing mode. A DAO counts as delivered when its frame is acknowledged."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from math import inf
from typing import NamedTuple

from orchestrator.protocols.rpl.mote import lollipop
from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.settings import CONTIKI
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire.messages import FOR_EVER, Dao, DaoAck, Target

DAO_DELAY, WITHDRAWAL_SLOTFRAMES = 1.0, 8
TARGETS_IN_A_FRAME, MOST_ROUTES, MOST_NEXT_HOPS = 3, 1024, 4
REJECTED = 128
LABEL = "dao"
# An older path sequence this long after the last news means that its mote has restarted.
STRAGGLER_SECONDS = 30.0


class Route(NamedTuple):
    via: bytes
    target: Target
    learnt: float
    expires: float


class Downward:
    def __init__(self, station: Station, dodag: Dodag) -> None:
        self._station, self._timers, self._dodag = station, station.timers, dodag
        # By target, the best first. Those behind it cover for a withdrawal that overtakes a DAO.
        self.routes: dict[bytes, list[Route]] = {}
        self._parent = b""
        # What the parent, and former ones, have yet to be told.
        self._news: dict[bytes, dict[bytes, Target]] = {}
        self._in_flight: set[bytes] = set()
        # When each former parent is told. By then the new routes are in place, and none is lacking.
        self._withdrawing: dict[bytes, float] = {}
        self._path_sequence = self._dao_sequence = lollipop.FIRST - 1
        # Contiki-NG reads only the last target of a DAO.
        self._most_targets = 1 if station.settings.compatibility == CONTIKI else TARGETS_IN_A_FRAME

    def next_hop(self, address: bytes) -> bytes | None:
        routes = self.routes.get(address)
        return routes[0].via if routes else None

    def register(self) -> None:
        """Withdraw every route from the former parent, and give them all to the present one."""
        preferred = self._dodag.preferred
        parent = preferred.link_address if preferred else b""
        if parent != self._parent:
            # A DAO that still waits for its cell could come after the new parent's.
            self._station.link.recall(self._parent, LABEL)
            self._queue(routes[0].target._replace(lifetime=0) for routes in self.routes.values())
            self._queue([Target(self._dodag.address, self._path_sequence, 0)])
            pause = max(4 * DAO_DELAY, WITHDRAWAL_SLOTFRAMES * self._station.link.period)
            self._withdrawing[self._parent] = self._timers.now + pause
            self._withdrawing.pop(parent, None)
        self._parent = parent
        self._keep(lambda route: route.via != parent)
        self._refresh()
        self._queue(routes[0].target for routes in self.routes.values())

    def _keep(self, wanted: Callable[[Route], bool]) -> None:
        kept = {address: list(filter(wanted, routes)) for address, routes in self.routes.items()}
        self.routes = {address: routes for address, routes in kept.items() if routes}

    def _refresh(self) -> None:
        lifetime = self._dodag.configuration.lifetime
        self._path_sequence = lollipop.following(self._path_sequence)
        self._queue([Target(self._dodag.address, self._path_sequence, lifetime)])
        pause = self._seconds(lifetime) * self._station.chance.uniform(0.4, 0.6)
        self._timers.after(pause, self._refresh)

    def _seconds(self, lifetime: int) -> float:
        return inf if lifetime == FOR_EVER else lifetime * self._dodag.configuration.lifetime_unit

    def _queue(self, targets: Iterable[Target]) -> None:
        if self._parent:
            self._news.setdefault(self._parent, {}).update((t.address, t) for t in targets)
            self._timers.within(DAO_DELAY, self._send)

    def _send(self) -> None:
        assert self._dodag.joined
        for to, news in list(self._news.items()):
            neighbour = self._dodag.neighbours.get(to)
            if not (news and neighbour and neighbour.reachable):
                del self._news[to]
                self._withdrawing.pop(to, None)
            elif (wait := self._withdrawing.get(to, 0) - self._timers.now) > 0:
                self._timers.within(max(wait, DAO_DELAY), self._send)
            elif to not in self._in_flight:
                self._in_flight.add(to)
                self._dao_sequence = lollipop.following(self._dao_sequence)
                targets = tuple(islice(news.values(), self._most_targets))
                dao = Dao(self._dodag.joined.instance, self._dao_sequence, targets)
                self._station.tell(dao, to, LABEL, partial(self._sent, dao, to))

    def _sent(self, dao: Dao, to: bytes, arrived: bool) -> None:
        self._in_flight.discard(to)
        news = self._news.get(to, {})
        for target in dao.targets if arrived else ():
            if news.get(target.address) is target:
                del news[target.address]
        if news:
            self._timers.within(0 if arrived else DAO_DELAY, self._send)

    def hear_dao(self, sender: bytes, dao: Dao) -> None:
        own = self._dodag.joined
        if not own or dao.instance != own.instance or dao.dodag not in (b"", own.dodag):
            return
        # From its own parent, a DAO would close a loop.
        taken = [sender != self._parent and self._learn(sender, target) for target in dao.targets]
        if dao.wants_ack:
            status = 0 if all(taken) else REJECTED
            self._station.tell(DaoAck(dao.instance, dao.sequence, status, dao.dodag), sender)

    def _learn(self, sender: bytes, target: Target) -> bool:
        address, now = target.address, self._timers.now
        if target.length != 128 or address == self._dodag.address:
            return False
        if not target.lifetime:
            self.forget(address, sender)
            return True
        if address not in self.routes and len(self.routes) >= MOST_ROUTES:
            return False
        target, seconds = target._replace(parent=b""), self._seconds(target.lifetime)
        routes = [route for route in self.routes.get(address, ()) if route.via != sender]
        recent = bool(routes) and now - routes[0].learnt < STRAGGLER_SECONDS
        straggles = recent and lollipop.newer(routes[0].target.sequence, target.sequence)
        routes.insert(int(straggles), Route(sender, target, now, now + seconds))
        self.routes[address] = routes[:MOST_NEXT_HOPS]
        self._timers.within(seconds, self._expire)
        if not straggles:
            self._queue([target])
        return True

    def forget(self, address: bytes, via: bytes) -> None:
        routes = self.routes.get(address, [])
        if others := [route for route in routes if route.via != via]:
            self.routes[address] = others
        elif routes:
            del self.routes[address]
            self._queue([routes[0].target._replace(lifetime=0)])

    def _expire(self) -> None:
        self._keep(lambda route: route.expires > self._timers.now)
        ends = (route.expires for routes in self.routes.values() for route in routes)
        self._timers.at(min(ends, default=inf), self._expire)
