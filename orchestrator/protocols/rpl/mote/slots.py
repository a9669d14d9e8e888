"""The slotted link layer: beacons, cells, acknowledgements and retries.

It sets one timer, for the next cell that has work. It takes a frame in any slot, and counts
those that came while its schedule had the receiver off.
"""

from random import Random

from orchestrator.protocols.rpl.mote import cells
from orchestrator.protocols.rpl.mote.link import LONGEST_QUEUE as LONGEST_QUEUE
from orchestrator.protocols.rpl.mote.link import MOST_NEIGHBOURS as MOST_NEIGHBOURS
from orchestrator.protocols.rpl.mote.link import Link
from orchestrator.protocols.rpl.mote.link import Outcome as Outcome
from orchestrator.protocols.rpl.mote.radio_time import ACK_WAIT, RX_WAIT, TURNAROUND, airtime
from orchestrator.protocols.rpl.mote.settings import SCHEDULES, SLOTFRAMES, Settings
from orchestrator.protocols.rpl.mote.timers import Timers
from orchestrator.protocols.rpl.wire import frames
from orchestrator.protocols.rpl.wire.frames import BROADCAST, Frame

SLOT = 0.01
BEACON_SLOT = 0
# Keeps the start of a slot from being rounded into the slot before.
_NUDGE = 1e-3


class SlottedLink(Link):
    def __init__(self, address: bytes, settings: Settings, timers: Timers, chance: Random) -> None:
        super().__init__(address, settings, timers, chance)
        self._beacon_sequence = chance.randrange(256)
        # In slots, and 0 until a beacon is heard. The root counts slots from its clock's zero.
        self.slotframe, self._epoch = 0, 0.0
        if settings.root:
            self._follow(SCHEDULES.index(settings.schedule), settings.slotframe)
        # The last slot used, and whether its frame told of a backlog.
        self._used, self._told_backlog = -1, False
        self._planned: int | None = None
        # The receiver's seconds, beyond an idle wait in each of its cells.
        self._receiving = 0.0

    @property
    def synchronised(self) -> bool:
        return bool(self.slotframe)

    @property
    def period(self) -> float:
        return self.slotframe * SLOT

    def listening(self) -> float:
        always = super().listening()
        if not self.slotframe:
            return always
        count = self._cells.listened(self._first_slot, self._slot_number())
        if count is None:
            return always
        return min(always, self._scanning + count * RX_WAIT + self._receiving)

    def cells_towards(self, neighbour: bytes) -> int:
        return self._cells.towards(neighbour, self._slot_number())

    def _frame(self, to: bytes, payload: bytes) -> bytes:
        return frames.data(self._next_sequence(), self._settings.pan, to, self.address, payload)

    def _emit(self, frame: bytes) -> None:
        self.transmitted.append(frame)
        self.sending += airtime(frame)

    def beacon_time(self, pause: float) -> float:
        return self._epoch + self._cells.beacon_slot(self._slot_number(), int(pause / SLOT)) * SLOT

    def send_beacon(self, join_metric: int) -> None:
        """At once, so call it at a `beacon_time`."""
        slot = self._slot_number()
        if self._settings.airtime and slot in (self._used, self._planned):
            return  # Behind another frame it would leave late, and tell a wrong time.
        self._beacon_sequence = (self._beacon_sequence + 1) % 256
        told = frames.Beacon(slot % 2**40, min(join_metric, 0xFF), self.slotframe, self._handle)
        self._emit(frames.beacon(self._beacon_sequence, self._settings.pan, self.address, told))

    def receive(self, data: bytes) -> Frame | None:
        frame = frames.decode(data)
        source, own = frame.source, self._settings
        if frame.kind == frames.ACK:
            # Contiki-NG's acknowledgements name no sender, and those of 2006 nobody at all.
            if frame.pan in (None, own.pan) and frame.destination in (b"", self.address):
                self._acknowledged(source or self._awaited, frame.sequence, airtime(data))
            return None
        if frame.pan != own.pan or len(source) != 8 or source == self.address:
            return None
        began = self._timers.now - (TURNAROUND + airtime(data) if own.airtime else 0)
        if not self.slotframe:
            if frame.kind == frames.BEACON:
                self._synchronise(frames.read_beacon(frame), began)
            return None
        if frame.kind != frames.DATA or frame.destination not in (self.address, BROADCAST):
            return None
        slot, broadcast = round((began - self._epoch) / SLOT), frame.destination == BROADCAST
        self.counts["heard"] += 1
        if not self._cells.listens(source, slot, broadcast):
            self.counts["off_schedule"] += 1
        # A frame begins half way through the wait for it.
        self._receiving += airtime(data) - RX_WAIT / 2
        if broadcast:
            return frame
        self._cells.heard(source, slot, bool(frame.payload), frames.has_more(data))
        if frame.wants_ack and frame.sequence is not None:
            self._emit(frames.ack(frame.sequence, own.pan, source, self.address))
        return None if self._is_a_repeat(frame) else frame

    def _synchronise(self, beacon: frames.Beacon, began: float) -> None:
        if beacon.slotframe == 1 or beacon.handle >= len(SCHEDULES):
            return
        self._epoch = began - beacon.slot_number * SLOT
        if beacon.slotframe:
            self._follow(beacon.handle, beacon.slotframe)
        else:
            # Contiki-NG's beacons list no slotframe, and stand for the minimal schedule.
            self._follow(SCHEDULES.index("minimal"), SLOTFRAMES["minimal"])

    def _follow(self, handle: int, length: int) -> None:
        self._handle, self.slotframe = handle, length
        self._cells = cells.BY_HANDLE[handle](self.address, self._settings, length, self._chance)
        self._first_slot, self._scanning = self._slot_number(), self._timers.now - self.started

    def _slot_number(self) -> int:
        return int((self._timers.now - self._epoch) / SLOT + _NUDGE)

    def _plan(self) -> None:
        if self._awaited or not self._queues or not self.slotframe:
            return
        now = self._slot_number()
        if self._planned is None or self._planned > now:
            first = max(now, self._used) + 1
            self._wake_at(min([self._cells.next_cell(to, first) for to in self._queues]))

    def _wake_at(self, slot_number: int) -> None:
        self._planned = slot_number
        self._timers.at(self._epoch + slot_number * SLOT, self._use_slot)

    def _use_slot(self) -> None:
        slot = self._planned or 0
        if self._awaited:
            self._unacknowledged()
        # On a busy machine's real clock the slot may be over. Waiting for the next could starve.
        self._used, self._planned = max(self._slot_number(), slot), None
        if owners := [to for to in self._queues if self._cells.next_cell(to, slot) == slot]:
            self._transmit(BROADCAST if BROADCAST in owners else owners[0])
            if self._used != slot:
                self.counts["late"] += 1
        self._plan()

    def _transmit(self, to: bytes) -> None:
        packet = self._take_turn(to)
        packet.attempts += 1
        frame = packet.fragments[0]
        if to == BROADCAST:
            self._emit(frame)
            self._advance(to, True)
            return
        more = len(self._queues[to]) > 1 or len(packet.fragments) > 1
        # Not in a retry: where frames collide, more cells would make that worse.
        self._told_backlog = more and packet.attempts == 1 and self._cells.signals_backlog
        self._emit(frames.with_more(frame) if self._told_backlog else frame)
        self._receiving += ACK_WAIT
        self._awaited = to
        self._wake_at(self._used + 1)

    def _acknowledged(self, neighbour: bytes, sequence: int | None, duration: float) -> None:
        """One that comes after its slot still saves the retry."""
        queue = self._queues.get(neighbour)
        if not queue or not queue[0].attempts or (sent := queue[0].fragments[0])[2] != sequence:
            return
        if self._awaited == neighbour:
            self._awaited, self._planned = b"", None
            self._timers.cancel(self._use_slot)
            self._receiving += duration - ACK_WAIT / 2
            packet = len(sent) > frames.UNICAST_HEADER
            self._cells.acknowledged(neighbour, self._used, packet, self._told_backlog)
        self._advance(neighbour, True)
        self.attempted(neighbour, True)
        self._plan()

    def _unacknowledged(self) -> None:
        neighbour, self._awaited = self._awaited, b""
        self._cells.missed(neighbour, self._used)
        if self._queues[neighbour][0].attempts > self._settings.retries:
            self.counts["gave_up"] += 1
            self._advance(neighbour, False)
        self.attempted(neighbour, False)
