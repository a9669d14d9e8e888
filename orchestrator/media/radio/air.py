"""One shared channel, as a discrete-event model: frames take time, and those that overlap collide.

It has no clock and no sockets. Times are whole nanoseconds.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import count
from random import Random
from typing import NamedTuple

from orchestrator.lab.propagation import Signal
from orchestrator.media.radio import frames

# O-QPSK at 2.4 GHz sends 4 bits in each symbol, which makes 250 kbit/s.
SYMBOL = 16_000
# A frame survives another that is weaker by this many dB.
CAPTURE_MARGIN = 3.0


class Antenna:
    """What the air knows of a radio."""

    def __init__(self, air: "Air", name: str, address: bytes, promiscuous: bool) -> None:
        self.air, self.name, self.address, self.promiscuous = air, name, address, promiscuous
        self.sending_until = self.heard_until = 0
        # The latest transmissions to reach it. Some may have ended.
        self.arriving: list[Transmission] = []
        self.fading = Random(f"{air.seed}/fading/{name}")
        # `airtime` and `heard` are nanoseconds, and the others frames.
        self.counts: Counter[str] = Counter()
        air.by_address[address] = self

    def receive(self, transmission: "Transmission") -> None:
        raise NotImplementedError


@dataclass(slots=True)
class Transmission:
    sender: Antenna
    frame: bytes
    end: int
    # None if the frame names no radio of the lab, as a broadcast does.
    addressee: Antenna | None
    signals: Mapping[Antenna, Signal]
    # Where another frame, or the receiver's own, overlapped it.
    overlapped: set[Antenna] = field(default_factory=set)


class _Event(NamedTuple):
    time: int
    order: int
    # No node can notice the event before this time.
    noticed: int
    happen: Callable[[], None]


class Air:
    """`reach` tells who hears a radio at a time. `record` is told of each frame as it starts.

    If the air is not `shared`, frames take next to no time and never collide.
    """

    def __init__(
        self,
        seed: int,
        reach: Callable[[Antenna, int], Mapping[Antenna, Signal]],
        record: Callable[[Antenna, int, bytes], None],
        shared: bool = True,
    ) -> None:
        self.seed, self._reach, self._record, self.shared = seed, reach, record, shared
        self.symbol = SYMBOL if shared else 1
        self.now = 0
        self.by_address: dict[bytes, Antenna] = {}
        self._events: list[_Event] = []
        self._order = count()

    def after(self, symbols: int, happen: Callable[[], None], unnoticed: int = 0) -> None:
        """For `unnoticed` symbols more, the event hands no frame to any node."""
        time = self.now + symbols * self.symbol
        event = _Event(time, next(self._order), time + unnoticed * self.symbol, happen)
        heapq.heappush(self._events, event)

    def deadline(self) -> int | None:
        """When `advance` must be called next. Earlier events can be worked out in hindsight."""
        return min((event.noticed for event in self._events), default=None)

    def advance(self, time: int) -> None:
        events = self._events
        while events and events[0].time <= time:
            self.now, _, _, happen = heapq.heappop(events)
            happen()
        self.now = max(self.now, time)

    def transmit(
        self,
        sender: Antenna,
        frame: bytes,
        done: Callable[[], None] | None = None,
        answers: Antenna | None = None,
    ) -> None:
        """An acknowledgement has no address, so `answers` tells whom it is for."""
        symbols = frames.symbols(frame)
        end = self.now + symbols * self.symbol
        addressee = answers or self.by_address.get(frames.header(frame).destination)
        transmission = Transmission(sender, frame, end, addressee, self._reach(sender, self.now))
        self._record(sender, self.now, frame)
        sender.counts["frames"] += 1
        if self.shared:
            self._occupy(transmission)
        self.after(symbols, lambda: self._end(transmission, done))

    def _occupy(self, new: Transmission) -> None:
        now, sender = self.now, new.sender
        sender.sending_until = new.end
        sender.counts["airtime"] += new.end - now
        for other in sender.arriving:
            if other.end > now:
                other.overlapped.add(sender)
        for receiver in new.signals:
            if receiver.sending_until > now:
                new.overlapped.add(receiver)
            if receiver.heard_until > now:
                self._overlap(new, receiver)
            else:
                receiver.arriving = [new]
            if new.end > receiver.heard_until:
                receiver.counts["heard"] += new.end - max(now, receiver.heard_until)
                receiver.heard_until = new.end

    def _overlap(self, new: Transmission, receiver: Antenna) -> None:
        others = [other for other in receiver.arriving if other.end > self.now]
        for other in others:
            lead = new.signals[receiver].power - other.signals[receiver].power
            if lead < CAPTURE_MARGIN:
                new.overlapped.add(receiver)
            if -lead < CAPTURE_MARGIN:
                other.overlapped.add(receiver)
        receiver.arriving = [*others, new]

    def _end(self, transmission: Transmission, done: Callable[[], None] | None) -> None:
        sender, addressee, collided = transmission.sender, transmission.addressee, False
        for receiver, (rate, _) in transmission.signals.items():
            meant = addressee is None or addressee is receiver
            if not rate or not (meant or receiver.promiscuous):
                continue
            if rate < 1 and sender.fading.random() >= rate:
                continue
            if receiver not in transmission.overlapped:
                receiver.receive(transmission)
            elif meant:
                collided = True
        if collided:
            sender.counts["collisions"] += 1
        if done:
            done()
