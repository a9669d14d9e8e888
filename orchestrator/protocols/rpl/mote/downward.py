"""Downward routes in storing mode. A DAO counts as delivered when its frame is acknowledged."""

from collections.abc import Iterable
from functools import partial
from itertools import islice
from math import inf
from typing import NamedTuple

from orchestrator.protocols.rpl.mote import lollipop
from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire.messages import FOR_EVER, Dao, DaoAck, Target

DAO_DELAY = 1.0
TARGETS_IN_A_FRAME, MOST_ROUTES = 3, 2048
REJECTED = 128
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
        self.routes: dict[bytes, Route] = {}
        # The neighbour that holds this mote's routes, and what it has yet to be told.
        self._parent = b""
        self._news: dict[bytes, Target] = {}
        self._in_flight = False
        self._path_sequence = self._dao_sequence = lollipop.FIRST - 1

    @property
    def registered(self) -> bool:
        return bool(self._parent) and not self._news

    def next_hop(self, address: bytes) -> bytes | None:
        route = self.routes.get(address)
        return route.via if route else None

    def register(self) -> None:
        """Withdraw every route from the former parent, and give them all to the present one."""
        former, preferred = self._parent, self._dodag.preferred
        self._parent = preferred.link_address if preferred else b""
        for route in [route for route in self.routes.values() if route.via == self._parent]:
            del self.routes[route.target.address]
        self._refresh()
        self._queue(route.target for route in self.routes.values())
        old = self._dodag.neighbours.get(former)
        if former != self._parent and old and old.reachable:
            withdrawn = [target._replace(lifetime=0) for target in self._news.values()]
            for at in range(0, len(withdrawn), TARGETS_IN_A_FRAME):
                self._station.tell(self._dao(withdrawn[at : at + TARGETS_IN_A_FRAME]), former)

    def _refresh(self) -> None:
        lifetime = self._dodag.configuration.lifetime
        self._path_sequence = lollipop.following(self._path_sequence)
        self._queue([Target(self._dodag.address, self._path_sequence, lifetime)])
        pause = self._seconds(lifetime) * self._station.chance.uniform(0.4, 0.6)
        self._timers.after(pause, self._refresh)

    def _seconds(self, lifetime: int) -> float:
        return inf if lifetime == FOR_EVER else lifetime * self._dodag.configuration.lifetime_unit

    def _queue(self, targets: Iterable[Target]) -> None:
        if not self._station.settings.root:
            self._news.update((target.address, target) for target in targets)
            self._timers.within(DAO_DELAY, self._send)

    def _dao(self, targets: Iterable[Target]) -> Dao:
        assert self._dodag.joined
        self._dao_sequence = lollipop.following(self._dao_sequence)
        return Dao(self._dodag.joined.instance, self._dao_sequence, tuple(targets))

    def _send(self) -> None:
        if self._parent and self._news and not self._in_flight:
            dao = self._dao(islice(self._news.values(), TARGETS_IN_A_FRAME))
            self._in_flight = True
            self._station.tell(dao, self._parent, done=partial(self._sent, dao, self._parent))

    def _sent(self, dao: Dao, parent: bytes, arrived: bool) -> None:
        self._in_flight = False
        for target in dao.targets if arrived and parent == self._parent else ():
            if self._news.get(target.address) is target:
                del self._news[target.address]
        if self._news:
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
        known = self.routes.get(address)
        if target.length != 128 or address == self._dodag.address:
            return False
        if not target.lifetime:
            self.forget(address, sender)
            return True
        if not known and len(self.routes) >= MOST_ROUTES:
            return False
        rival = known and known.via != sender and now - known.learnt < STRAGGLER_SECONDS
        if not (known and rival and lollipop.newer(known.target.sequence, target.sequence)):
            target, seconds = target._replace(parent=b""), self._seconds(target.lifetime)
            self.routes[address] = Route(sender, target, now, now + seconds)
            self._timers.within(seconds, self._expire)
            self._queue([target])
        return True

    def forget(self, address: bytes, via: bytes) -> None:
        if (route := self.routes.get(address)) and route.via == via:
            del self.routes[address]
            self._queue([route.target._replace(lifetime=0)])

    def _expire(self) -> None:
        now = self._timers.now
        self.routes = {at: route for at, route in self.routes.items() if route.expires > now}
        self._timers.at(min((r.expires for r in self.routes.values()), default=inf), self._expire)
