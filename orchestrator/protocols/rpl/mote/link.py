"""What both link layers share: a queue for each neighbour, and the frames' numbers."""

from collections import Counter, deque
from collections.abc import Callable
from random import Random

from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.timers import Timers
from orchestrator.protocols.rpl.wire.frames import Frame

LONGEST_QUEUE, MOST_NEIGHBOURS = 16, 256

Outcome = Callable[[bool], None]


class Packet:
    def __init__(self, fragments: list[bytes], label: str, done: Outcome | None) -> None:
        self.fragments, self.label, self.done = fragments, label, done
        self.begun, self.attempts, self.deferrals = False, 0, 0


class Link:
    def __init__(self, address: bytes, settings: Settings, timers: Timers, chance: Random) -> None:
        self.address, self._settings, self._timers, self._chance = address, settings, timers, chance
        self.transmitted: list[bytes] = []
        self.counts: Counter[str] = Counter()
        # Told of each attempt at a neighbour, and whether that was acknowledged.
        self.attempted: Callable[[bytes, bool], None] = lambda neighbour, acked: None
        self.started = timers.now
        # The seconds for which its radio has been sending.
        self.sending = 0.0
        self._queues: dict[bytes, deque[Packet]] = {}
        self._sequence = chance.randrange(256)
        # The neighbour whose frame is on the air, or waits for its acknowledgement.
        self._awaited = b""
        self._last_heard: dict[bytes, Frame] = {}

    @property
    def synchronised(self) -> bool:
        """Whether it may send."""
        return True

    @property
    def period(self) -> float:
        """How long a frame may have to wait for its turn."""
        return 0.0

    def listening(self) -> float:
        """The seconds for which its receiver has been on."""
        return self._timers.now - self.started - self.sending

    def receive(self, data: bytes) -> Frame | None:
        """The frame, if it is a data frame for this mote and no repeat of the last one."""
        raise NotImplementedError

    def beacon_time(self, pause: float) -> float | None:
        """When to send a beacon, after a pause. None if the link layer has no beacons."""
        return None

    def send_beacon(self, join_metric: int) -> None:
        raise NotImplementedError

    def _frame(self, to: bytes, payload: bytes) -> bytes:
        raise NotImplementedError

    def _plan(self) -> None:
        """Arrange for the next frame to be sent."""
        raise NotImplementedError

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
        queue.append(Packet([self._frame(to, payload) for payload in payloads], label, done))
        self._plan()

    def recall(self, to: bytes, label: str) -> None:
        """Give up on the packets with this label. One that is on the air gets no retry."""
        queue = self._queues.get(to, deque())
        for packet in [p for p in queue if p.label == label]:
            if packet is queue[0] and self._awaited == to:
                packet.attempts = self._settings.retries + 1
            else:
                self._finish(to, packet, False)

    def is_idle_towards(self, neighbour: bytes) -> bool:
        return neighbour not in self._queues

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) % 256
        return self._sequence

    def _is_a_repeat(self, frame: Frame) -> bool:
        repeated = self._last_heard.pop(frame.source, None) == frame
        self._last_heard[frame.source] = frame
        if len(self._last_heard) > MOST_NEIGHBOURS:
            del self._last_heard[next(iter(self._last_heard))]
        return repeated

    def _take_turn(self, to: bytes) -> Packet:
        """The first packet for a neighbour, who goes to the back so that the others get a turn."""
        self._queues[to] = queue = self._queues.pop(to)
        queue[0].begun = True
        return queue[0]

    def _advance(self, to: bytes, arrived: bool) -> None:
        """Past the first frame. Its packet's other fragments are of no use without it."""
        packet = self._queues[to][0]
        del packet.fragments[0]
        packet.attempts = 0
        if not (arrived and packet.fragments):
            self._finish(to, packet, arrived)

    def _finish(self, to: bytes, packet: Packet, arrived: bool) -> None:
        self._queues[to].remove(packet)
        if not self._queues[to]:
            del self._queues[to]
        if packet.done:
            packet.done(arrived)
