"""Downward routes in non-storing mode: each mote tells the root its parent, and the root alone
keeps them."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

from orchestrator.protocols.rpl.mote import lollipop
from orchestrator.protocols.rpl.mote.dodag import Dodag
from orchestrator.protocols.rpl.mote.downward import (
    DAO_DELAY,
    MOST_ROUTES,
    REJECTED,
    STRAGGLER_SECONDS,
)
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import messages, source_route
from orchestrator.protocols.rpl.wire.messages import FOR_EVER, Dao, DaoAck, Target

# The wait for a DAO-ACK doubles from the first to the longest.
FIRST_WAIT, LONGEST_WAIT = 5.0, 120.0


class Entry(NamedTuple):
    target: Target
    learnt: float
    expires: float


class NonStoring:
    def __init__(self, station: Station, dodag: Dodag) -> None:
        self._station, self._timers, self._dodag = station, station.timers, dodag
        # Takes an IPv6 packet that may have to cross the mesh.
        self.originate: Callable[[bytes], None] = lambda packet: None
        # The root's table, by target.
        self.entries: dict[bytes, Entry] = {}
        self._path_sequence = self._dao_sequence = lollipop.FIRST - 1
        self._unacknowledged: Dao | None = None
        self._wait = FIRST_WAIT

    def path(self, address: bytes) -> list[bytes]:
        """The hops from the root's child down to the address. None, if one is missing."""
        hops: list[bytes] = []
        while address != self._dodag.address:
            entry = self.entries.get(address)
            if (
                not entry
                or entry.expires <= self._timers.now
                or len(hops) >= source_route.MOST_HOPS
            ):
                return []
            hops.append(address)
            address = entry.target.parent
        return hops[::-1]

    def register(self) -> None:
        """Tell the root of the present parent, soon. That replaces what it knew."""
        self._unacknowledged = None
        self._timers.cancel(self._send)
        self._timers.within(DAO_DELAY * self._station.chance.uniform(1, 2), self._announce)

    def _seconds(self, lifetime: int) -> float:
        return inf if lifetime == FOR_EVER else lifetime * self._dodag.configuration.lifetime_unit

    def _announce(self) -> None:
        dodag = self._dodag
        if not (dodag.joined and dodag.preferred and dodag.non_storing):
            return
        self._path_sequence = lollipop.following(self._path_sequence)
        self._dao_sequence = lollipop.following(self._dao_sequence)
        lifetime = dodag.configuration.lifetime
        parent = dodag.address[:8] + dodag.preferred.address[8:]
        target = Target(dodag.address, self._path_sequence, lifetime, parent=parent)
        self._unacknowledged = Dao(dodag.joined.instance, self._dao_sequence, (target,), True)
        self._wait = max(FIRST_WAIT, 2 * self._station.link.period)
        self._send()
        pause = self._seconds(lifetime) * self._station.chance.uniform(0.4, 0.6)
        self._timers.after(pause, self._announce)

    def _send(self) -> None:
        dodag = self._dodag
        if self._unacknowledged and dodag.joined and dodag.preferred and dodag.non_storing:
            self.originate(messages.encode(self._unacknowledged, dodag.address, dodag.joined.dodag))
            self._timers.after(self._wait * self._station.chance.uniform(1, 1.5), self._send)
            self._wait = min(2 * self._wait, LONGEST_WAIT)

    def hear_ack(self, ack: DaoAck) -> None:
        dao = self._unacknowledged
        if dao and (ack.instance, ack.sequence) == (dao.instance, dao.sequence):
            if ack.status >= REJECTED:
                self._station.counts["dao_rejected"] += 1
            else:
                self._unacknowledged = None

    def hear_dao(self, source: bytes, dao: Dao) -> None:
        own = self._dodag.joined
        if not own or not self._station.settings.root:
            return
        if dao.instance != own.instance or dao.dodag not in (b"", own.dodag):
            return
        taken = [self._learn(target) for target in dao.targets]
        # With no path yet the answer could not arrive, and the mote will ask again.
        if dao.wants_ack and self.path(source):
            ack = DaoAck(dao.instance, dao.sequence, 0 if all(taken) else REJECTED, dao.dodag)
            self.originate(messages.encode(ack, self._dodag.address, source))

    def _learn(self, target: Target) -> bool:
        address, now = target.address, self._timers.now
        if target.length != 128 or len(target.parent) != 16 or address == self._dodag.address:
            return False
        known = self.entries.get(address)
        recent = known and now - known.learnt < STRAGGLER_SECONDS
        if known and recent and lollipop.newer(known.target.sequence, target.sequence):
            return True
        if not target.lifetime:
            if known and known.target.parent == target.parent:
                del self.entries[address]
            return True
        if not known and len(self.entries) >= MOST_ROUTES:
            self.entries = {at: e for at, e in self.entries.items() if e.expires > now}
            if len(self.entries) >= MOST_ROUTES:
                return False
        self.entries[address] = Entry(target, now, now + self._seconds(target.lifetime))
        return True
