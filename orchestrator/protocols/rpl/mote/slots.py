"""The slotted link layer: beacons, queues, cells, acknowledgements and retries.

It sets one timer, for the next cell that has work. A receiver is always on.
"""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from random import Random

from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.timers import Timers
from orchestrator.protocols.rpl.wire import frames
from orchestrator.protocols.rpl.wire.frames import BROADCAST, Frame

SLOT = 0.01
BEACON_SLOT = 0
LONGEST_QUEUE, MOST_NEIGHBOURS = 16, 256
# Keeps the start of a slot from being rounded into the slot before.
_NUDGE = 1e-3

Outcome = Callable[[bool], None]


class _Packet:
    def __init__(self, fragments: list[bytes], label: str, done: Outcome | None) -> None:
        self.fragments, self.label, self.done = fragments, label, done
        self.begun, self.attempts = False, 0


class SlottedLink:
    def __init__(self, address: bytes, settings: Settings, timers: Timers, chance: Random) -> None:
        self.address, self._settings, self._timers = address, settings, timers
        self.transmitted: list[bytes] = []
        self.counts: Counter[str] = Counter()
        # Told of each attempt at a neighbour, and whether that was acknowledged.
        self.attempted: Callable[[bytes, bool], None] = lambda neighbour, acked: None
        # In slots, and 0 until a beacon is heard. The root counts slots from its clock's zero.
        self.slotframe = settings.slotframe if settings.root else 0
        self._epoch = 0.0
        self._queues: dict[bytes, deque[_Packet]] = {}
        self._sequence, self._beacon_sequence = chance.randrange(256), chance.randrange(256)
        # The neighbour whose acknowledgement is due by the next slot, and the last slot used.
        self._awaited, self._used = b"", -1
        self._planned: int | None = None
        self._last_heard: dict[bytes, Frame] = {}

    @property
    def period(self) -> float:
        return self.slotframe * SLOT

    def send(
        self, to: bytes, payloads: list[bytes], label: str = "", done: Outcome | None = None
    ) -> None:
        """Queue one packet's frames. It supersedes a waiting packet with the same label."""
        queue = self._queues.setdefault(to, deque())
        for stale in [p for p in queue if p.label == label and not p.begun] if label else ():
            queue.remove(stale)
        if len(queue) >= LONGEST_QUEUE:
            self.counts["queue_full"] += 1
            if done:
                done(False)
            return
        queue.append(_Packet([self._frame(to, payload) for payload in payloads], label, done))
        self._plan()

    def recall(self, to: bytes, label: str) -> None:
        """Give up on the packets with this label. One that is on the air gets no retry."""
        queue = self._queues.get(to, deque())
        for packet in [p for p in queue if p.label == label]:
            if packet is queue[0] and self._awaited == to:
                packet.attempts = self._settings.retries + 1
            else:
                self._finish(to, packet, False)

    def _frame(self, to: bytes, payload: bytes) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        return frames.data(self._sequence, self._settings.pan, to, self.address, payload)

    def beacon_time(self, pause: float) -> float:
        """The first slot for beacons that is more than this many seconds away."""
        first = self._slot_number() + int(pause / SLOT) + 1
        return self._epoch + (first + (BEACON_SLOT - first) % self.slotframe) * SLOT

    def send_beacon(self, join_metric: int) -> None:
        """At once, so call it at a `beacon_time`."""
        self._beacon_sequence = (self._beacon_sequence + 1) % 256
        told = frames.Beacon(self._slot_number() % 2**40, min(join_metric, 0xFF), self.slotframe)
        beacon = frames.beacon(self._beacon_sequence, self._settings.pan, self.address, told)
        self.transmitted.append(beacon)

    def receive(self, frame: Frame) -> bool:
        """Whether it is a data frame for this mote, and no repeat of the last one."""
        source = frame.source
        if frame.pan != self._settings.pan or len(source) != 8 or source == self.address:
            return False
        if not self.slotframe:
            if frame.kind == frames.BEACON:
                self._synchronise(frames.read_beacon(frame))
            return False
        if frame.destination != self.address:
            return frame.destination == BROADCAST and frame.kind == frames.DATA
        if frame.kind == frames.ACK:
            self._acknowledged(source, frame.sequence)
        if frame.kind != frames.DATA:
            return False
        if frame.wants_ack and frame.sequence is not None:
            self.transmitted.append(frames.ack(frame.sequence, frame.pan, source, self.address))
        repeated = self._last_heard.pop(source, None) == frame
        self._last_heard[source] = frame
        if len(self._last_heard) > MOST_NEIGHBOURS:
            del self._last_heard[next(iter(self._last_heard))]
        return not repeated

    def _synchronise(self, beacon: frames.Beacon) -> None:
        if beacon.slotframe > 1:
            self.slotframe = beacon.slotframe
            self._epoch = self._timers.now - beacon.slot_number * SLOT

    def _slot_number(self) -> int:
        return int((self._timers.now - self._epoch) / SLOT + _NUDGE)

    def _cells(self, neighbour: bytes) -> Sequence[int]:
        """Its dedicated cells, or else this mote's shared slot."""
        return self._settings.cells.get(neighbour) or (
            self._settings.slot or 1 + int.from_bytes(self.address) % (self.slotframe - 1),
        )

    def _plan(self) -> None:
        if self._awaited or not self._queues or not self.slotframe:
            return
        now, length = self._slot_number(), self.slotframe
        if self._planned is None or self._planned > now:
            first = max(now, self._used) + 1
            waits = [(cell - first) % length for to in self._queues for cell in self._cells(to)]
            self._wake_at(first + min(waits))

    def _wake_at(self, slot_number: int) -> None:
        self._planned = slot_number
        self._timers.at(self._epoch + slot_number * SLOT, self._use_slot)

    def _use_slot(self) -> None:
        cell = (self._planned or 0) % self.slotframe
        if self._awaited:
            self._unacknowledged()
        # On a busy machine's real clock the slot may be over. Waiting for the next could starve.
        self._used = max(self._slot_number(), self._planned or 0)
        late, self._planned = self._used != self._planned, None
        length = self.slotframe
        if owners := [to for to in self._queues for at in self._cells(to) if at % length == cell]:
            self._transmit(BROADCAST if BROADCAST in owners else owners[0])
            if late:
                self.counts["late"] += 1
        self._plan()

    def _transmit(self, to: bytes) -> None:
        # To the back, so that the neighbours who share a slot take turns.
        self._queues[to] = queue = self._queues.pop(to)
        packet = queue[0]
        packet.begun, packet.attempts = True, packet.attempts + 1
        self.transmitted.append(packet.fragments[0])
        if to == BROADCAST:
            self._advance(to, True)
        else:
            self._awaited = to
            self._wake_at(self._used + 1)

    def _acknowledged(self, neighbour: bytes, sequence: int | None) -> None:
        """One that comes after its slot still saves the retry."""
        queue = self._queues.get(neighbour)
        if not queue or not queue[0].attempts or queue[0].fragments[0][2] != sequence:
            return
        if self._awaited == neighbour:
            self._awaited, self._planned = b"", None
            self._timers.cancel(self._use_slot)
        self._advance(neighbour, True)
        self.attempted(neighbour, True)
        self._plan()

    def _unacknowledged(self) -> None:
        neighbour, self._awaited = self._awaited, b""
        if self._queues[neighbour][0].attempts > self._settings.retries:
            self.counts["gave_up"] += 1
            self._advance(neighbour, False)
        self.attempted(neighbour, False)

    def _advance(self, to: bytes, arrived: bool) -> None:
        """Past the first frame. Its packet's other fragments are of no use without it."""
        packet = self._queues[to][0]
        del packet.fragments[0]
        packet.attempts = 0
        if not (arrived and packet.fragments):
            self._finish(to, packet, arrived)

    def _finish(self, to: bytes, packet: _Packet, arrived: bool) -> None:
        self._queues[to].remove(packet)
        if not self._queues[to]:
            del self._queues[to]
        if packet.done:
            packet.done(arrived)

    def is_idle_towards(self, neighbour: bytes) -> bool:
        return neighbour not in self._queues
