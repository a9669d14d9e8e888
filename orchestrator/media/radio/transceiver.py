"""A radio chip's part of IEEE 802.15.4: its queue, CSMA-CA, acknowledgements and retries.

Durations are in symbols, as the standard gives them. Frames hold their FCS.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from orchestrator.media.radio import frames
from orchestrator.media.radio.air import Air, Antenna, Transmission

BACKOFF_PERIOD, CCA, TURNAROUND, ACK_WAIT = 20, 8, 12, 54
REPORT = 4
SENT, NO_ACK, CHANNEL_BUSY, QUEUE_FULL = range(4)
MAX_REMEMBERED_SENDERS = 1024


@dataclass
class Settings:
    """The keys of a node's `radio`."""

    raw: bool = False
    csma: bool = False
    ack: bool = False
    promiscuous: bool = True
    reports: bool = False
    retries: int = 3
    min_be: int = 3
    max_be: int = 5
    backoffs: int = 4
    queue: int = 300


class Transceiver(Antenna):
    """`hand_over` gives the node a frame, without its FCS."""

    def __init__(
        self,
        air: Air,
        name: str,
        address: bytes,
        settings: Settings,
        hand_over: Callable[[bytes], object],
    ) -> None:
        super().__init__(air, name, address, settings.promiscuous)
        self._settings, self._hand_over = settings, hand_over
        self._chance = Random(f"{air.seed}/backoff/{name}")
        # The first is being sent.
        self._queue: deque[bytes] = deque()
        self._attempts = self._backoffs = 0
        # The sequence number of the acknowledgement that it waits for, and until when.
        self._awaited: tuple[int, int] | None = None
        # The end of the last acknowledgement that it owed.
        self._acking_until = 0
        self._last_frames: dict[bytes, bytes] = {}

    @property
    def backlog(self) -> list[bytes]:
        return list(self._queue)

    def send(self, frame: bytes) -> None:
        if len(self._queue) >= self._settings.queue:
            self.counts["queue_drops"] += 1
            self._report(frame, QUEUE_FULL, 0)
            return
        self._queue.append(frame)
        if len(self._queue) == 1:
            self._contend()

    def _contend(self) -> None:
        self._backoffs = 0
        if self._settings.csma:
            self._back_off()
        else:
            self._turn_around()

    def _back_off(self) -> None:
        exponent = min(self._settings.min_be + self._backoffs, self._settings.max_be)
        wait = self._chance.randrange(1 << exponent) * BACKOFF_PERIOD + CCA
        self.air.after(wait, self._assess, TURNAROUND + frames.symbols(self._queue[0]))

    def _assess(self) -> None:
        since = self.air.now - CCA * self.air.symbol
        if max(self.heard_until, self._acking_until) <= since or not self.air.shared:
            self._turn_around()
        elif self._backoffs < self._settings.backoffs:
            self._backoffs += 1
            self._back_off()
        else:
            self.counts["access_failures"] += 1
            self._finish(CHANNEL_BUSY)

    def _turn_around(self) -> None:
        self.air.after(TURNAROUND, self._transmit, frames.symbols(self._queue[0]))

    def _transmit(self) -> None:
        if self.air.now < self._acking_until:
            self._turn_around()
            return
        if self._attempts:
            self.counts["retries"] += 1
        self._attempts += 1
        self.air.transmit(self, self._queue[0], self._sent)

    def _sent(self) -> None:
        frame = self._queue[0]
        if self._settings.ack and frames.wants_ack(frame):
            self._awaited = frame[2], self.air.now + ACK_WAIT * self.air.symbol
            self.air.after(ACK_WAIT, self._time_out, TURNAROUND)
        else:
            self._finish(SENT)

    def _time_out(self) -> None:
        if self._awaited is None or self._awaited[1] != self.air.now:
            return
        self._awaited = None
        if self._attempts <= self._settings.retries:
            self._contend()
        else:
            self.counts["unacknowledged"] += 1
            self._finish(NO_ACK)

    def _finish(self, status: int) -> None:
        self._report(self._queue.popleft(), status, self._attempts)
        self._attempts = 0
        if self._queue:
            self._contend()

    def _report(self, frame: bytes, status: int, attempts: int) -> None:
        if self._settings.reports:
            head = bytes([REPORT, 0, frame[2], status, attempts])
            self._hand_over(head + self.address[::-1] + bytes(3))

    def receive(self, transmission: Transmission) -> None:
        frame = transmission.frame
        if self._settings.ack and frame[0] & 7 == frames.ACK:
            if self._awaited and self._awaited[0] == frame[2]:
                self._awaited = None
                self._finish(SENT)
            return
        if self._settings.ack and transmission.addressee is self and frames.wants_ack(frame):
            self._acknowledge(transmission)
            if self._is_repeat(frame):
                return
        self._hand_over(frame[: -frames.FCS_SIZE])

    def _acknowledge(self, transmission: Transmission) -> None:
        air, ack = self.air, frames.immediate_ack(transmission.frame[2])
        self._acking_until = air.now + (TURNAROUND + frames.symbols(ack)) * air.symbol
        air.after(
            TURNAROUND,
            lambda: air.transmit(self, ack, answers=transmission.sender),
            frames.symbols(ack),
        )

    def _is_repeat(self, frame: bytes) -> bool:
        """Its sender missed the acknowledgement."""
        source = frames.header(frame).source
        repeat = self._last_frames.pop(source, None) == frame
        self._last_frames[source] = frame
        if len(self._last_frames) > MAX_REMEMBERED_SENDERS:
            del self._last_frames[next(iter(self._last_frames))]
        return repeat
