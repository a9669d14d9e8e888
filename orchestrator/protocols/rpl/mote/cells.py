"""Schedules: in which slots a mote may send to a neighbour, and in which it listens.

Slots go by their absolute number. Slot 0 of each slotframe is shared by all.
"""

from binascii import crc32
from random import Random

from orchestrator.protocols.rpl.mote.link import MOST_NEIGHBOURS
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire.frames import BROADCAST

# In slots: how long a link keeps its first cell after a packet, and each further cell.
LINK_LIFETIME, EXTRA_LIFETIME = 12_000, 100
# Where a link's cells lie after its first, in eighths of the slotframe. Any number of them
# is spread out evenly, and includes those of each smaller number.
CELL_ORDER = (0, 4, 2, 6, 1, 5, 3, 7)
# After so many misses in a row the receiver may have restarted, and forgotten the link's cells.
MISSES_BEFORE_SHARED_CELL = 6
# In slots. Beacons have no cell of their own, so frequent ones would collide with data.
FIRST_BEACON_PAUSE, LEAST_BEACON_PAUSE = 100, 300


class Cells:
    """The draft's static schedule, in which the mote is given its own cells."""

    # Whether frames say that more are queued behind them.
    signals_backlog = False

    def __init__(self, address: bytes, settings: Settings, length: int, chance: Random) -> None:
        self._address, self._settings, self._length = address, settings, length
        self._chance = chance

    def next_cell(self, to: bytes, first: int) -> int:
        """The earliest slot, from `first` on, for a frame to this neighbour or to all."""
        length = self._length
        cells = self._settings.cells.get(to) or (
            self._settings.slot or 1 + int.from_bytes(self._address) % (length - 1),
        )
        return first + min([(cell - first) % length for cell in cells])

    def beacon_slot(self, now: int, pause: int) -> int:
        first = now + pause + 1
        if self._settings.airtime:
            # Motes that joined together would otherwise collide every time.
            first += self._chance.randrange(max(pause, 4 * self._length))
        return first + -first % self._length

    def acknowledged(self, to: bytes, slot: int, packet: bool, backlog: bool) -> None:
        """A frame that was sent in this slot arrived. Without a `packet` it was a probe."""

    def missed(self, to: bytes, slot: int) -> None:
        """A frame that was sent in this slot got no acknowledgement."""

    def heard(self, sender: bytes, slot: int, packet: bool, backlog: bool) -> None:
        """A frame to this mote came in this slot."""

    def listens(self, sender: bytes, slot: int, broadcast: bool) -> bool:
        """Whether the schedule has the receiver on for such a frame."""
        return True

    def listened(self, since: int, slot: int) -> float | None:
        """In how many cells the receiver has been on since it synchronised. None is always."""
        if not self._settings.listening:
            return None
        return self._settings.listening * (slot - since) / self._length

    def towards(self, neighbour: bytes, slot: int) -> int:
        """How many cells of a slotframe the link to a neighbour has to itself."""
        return len(self._settings.cells.get(neighbour, ()))


class MinimalCells(Cells):
    """RFC 8180: slot 0 carries everything, and senders back off after a miss."""

    LARGEST_EXPONENT = 4

    def __init__(self, address: bytes, settings: Settings, length: int, chance: Random) -> None:
        super().__init__(address, settings, length, chance)
        # By neighbour: the misses in a row, and the slot at which the back-off ends.
        self._backoff: dict[bytes, tuple[int, int]] = {}

    def next_cell(self, to: bytes, first: int) -> int:
        first = max(first, self._backoff.get(to, (0, 0))[1])
        return first + -first % self._length

    def beacon_slot(self, now: int, pause: int) -> int:
        pause = max(pause, LEAST_BEACON_PAUSE) if pause else FIRST_BEACON_PAUSE
        first = now + 1 + self._chance.randrange(pause // 2, 3 * pause // 2)
        return first + -first % self._length

    def acknowledged(self, to: bytes, slot: int, packet: bool, backlog: bool) -> None:
        self._backoff.pop(to, None)

    def missed(self, to: bytes, slot: int) -> None:
        misses = self._backoff.pop(to, (0, 0))[0] + 1
        skipped = self._chance.randrange(1 << min(misses, self.LARGEST_EXPONENT))
        self._backoff[to] = misses, slot + 1 + skipped * self._length
        if len(self._backoff) > MOST_NEIGHBOURS:
            del self._backoff[next(iter(self._backoff))]

    def listens(self, sender: bytes, slot: int, broadcast: bool) -> bool:
        return slot % self._length == 0

    def listened(self, since: int, slot: int) -> float | None:
        return (slot - since) / self._length

    def towards(self, neighbour: bytes, slot: int) -> int:
        return 0


class Allocation:
    """The cells of one link in one direction. Each end works them out from the link's frames.

    The sender counts a frame when it is acknowledged, and the receiver when it comes. So the
    receiver has counted all that the sender has, and listens in every cell that the sender uses.
    """

    __slots__ = ("busy_until", "until")

    def __init__(self) -> None:
        self.until = self.busy_until = 0

    def renew(self, slot: int, backlog: bool) -> None:
        self.until = slot + LINK_LIFETIME
        if backlog:
            longest = slot + (len(CELL_ORDER) - 1) * EXTRA_LIFETIME
            self.busy_until = min(max(self.busy_until, slot) + EXTRA_LIFETIME, longest)

    def cells(self, slot: int) -> int:
        if slot >= self.until:
            return 0
        return 1 + max(0, -((slot - self.busy_until) // EXTRA_LIFETIME))

    def remaining(self, slot: int) -> int:
        """The sum of `cells` over all slots from this one on."""
        whole, part = divmod(max(0, self.busy_until - slot), EXTRA_LIFETIME)
        extra = EXTRA_LIFETIME * whole * (whole + 1) // 2 + part * (whole + 1)
        return max(0, self.until - slot) + extra


class AutonomousCells(MinimalCells):
    """Cells from a hash of the addresses, as in Orchestra, so that nothing is negotiated.

    Each mote listens in one cell, which any neighbour may use. A link that carries packets
    gets a cell of its own, and more while its sender has a backlog. All of them move with each
    slotframe, so that two links which collide once are unlikely to do so again.
    """

    LARGEST_EXPONENT = 2
    signals_backlog = True

    def __init__(self, address: bytes, settings: Settings, length: int, chance: Random) -> None:
        super().__init__(address, settings, length, chance)
        self._outgoing: dict[bytes, Allocation] = {}
        self._incoming: dict[bytes, Allocation] = {}
        # `Allocation.cells`, summed over all slots and incoming links, those to come included.
        self._granted = 0

    def _cells(self, key: bytes, slotframe: int, count: int) -> list[int]:
        """The first `count` cells of a receiver or a link in one slotframe."""
        width, start = self._length - 1, slotframe * self._length + 1
        # A CRC is linear, and alone it would keep two links' cells in step.
        mixed = crc32(key + (slotframe % 2**32).to_bytes(4)) * 0x9E3779B1 % 2**32
        offset = mixed * width >> 32
        return [start + (offset + eighth * width // 8) % width for eighth in CELL_ORDER[:count]]

    def next_cell(self, to: bytes, first: int) -> int:
        if to == BROADCAST:
            return first + -first % self._length
        allocation, slotframe = self._outgoing.get(to), first // self._length
        misses, backoff_ends = self._backoff.get(to, (0, 0))
        while True:
            start = slotframe * self._length
            count = allocation.cells(start + self._length) if allocation else 0
            cells = self._cells(self._address + to, slotframe, count) if count else []
            if not count or misses >= MISSES_BEFORE_SHARED_CELL:
                cells += [cell for cell in self._cells(to, slotframe, 1) if cell >= backoff_ends]
            if cells := [cell for cell in cells if cell >= first]:
                return min(cells)
            slotframe += 1

    def beacon_slot(self, now: int, pause: int) -> int:
        """Any but the shared one. Only a mote that has yet to synchronise listens for beacons."""
        return super().beacon_slot(now, pause) + self._chance.randrange(1, self._length)

    def acknowledged(self, to: bytes, slot: int, packet: bool, backlog: bool) -> None:
        super().acknowledged(to, slot, packet, backlog)
        if packet:
            _allocation(self._outgoing, to).renew(slot, backlog)

    def heard(self, sender: bytes, slot: int, packet: bool, backlog: bool) -> None:
        if packet:
            allocation = _allocation(self._incoming, sender)
            self._granted -= allocation.remaining(slot)
            allocation.renew(slot, backlog)
            self._granted += allocation.remaining(slot)

    def listens(self, sender: bytes, slot: int, broadcast: bool) -> bool:
        slotframe, offset = divmod(slot, self._length)
        if broadcast or not offset:
            return not offset
        allocation = self._incoming.get(sender)
        count = allocation.cells(slot) if allocation else 0
        if slot in self._cells(sender + self._address, slotframe, count):
            return True
        return slot in self._cells(self._address, slotframe, 1)

    def listened(self, since: int, slot: int) -> float | None:
        to_come = sum(allocation.remaining(slot) for allocation in self._incoming.values())
        return (2 * (slot - since) + self._granted - to_come) / self._length

    def towards(self, neighbour: bytes, slot: int) -> int:
        return self._outgoing[neighbour].cells(slot) if neighbour in self._outgoing else 0


def _allocation(table: dict[bytes, Allocation], neighbour: bytes) -> Allocation:
    """A full table forgets the link that has been idle longest."""
    table[neighbour] = found = table.pop(neighbour, None) or Allocation()
    if len(table) > MOST_NEIGHBOURS:
        del table[next(iter(table))]
    return found


# In the order of `settings.SCHEDULES`. A beacon names one by its place, as the slotframe's handle.
BY_HANDLE = (Cells, AutonomousCells, MinimalCells)
