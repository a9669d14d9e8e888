"""A mote's timers, and Trickle (RFC 6206) on top of them."""

from collections.abc import Callable
from math import inf
from random import Random

Action = Callable[[], None]


class Timers:
    """Each action is due at one time at most. `now` is the time that the mote was last given."""

    def __init__(self, now: float) -> None:
        self.now = now
        self._due: dict[Action, float] = {}

    def at(self, moment: float, action: Action) -> None:
        self._due[action] = moment

    def after(self, delay: float, action: Action) -> None:
        self._due[action] = self.now + delay

    def within(self, delay: float, action: Action) -> None:
        """Like `after`, but it never postpones."""
        self._due[action] = min(self.now + delay, self._due.get(action, inf))

    def cancel(self, action: Action) -> None:
        self._due.pop(action, None)

    def deadline(self) -> float:
        return min(self._due.values(), default=inf)

    def run(self) -> None:
        due = self._due
        while due and min(due.values()) <= self.now:
            action = min(due, key=due.__getitem__)
            del due[action]
            action()


class Trickle:
    def __init__(self, timers: Timers, chance: Random, transmit: Action) -> None:
        self._timers, self._chance, self._transmit = timers, chance, transmit
        self.interval = self._least = self._most = 0.0
        self._redundancy = self._heard = 0

    def start(self, least: float, doublings: int, redundancy: int) -> None:
        """A redundancy of 0 suppresses nothing."""
        self._least, self._most, self._redundancy = least, least * 2**doublings, redundancy
        self._begin(least)

    def consistent(self) -> None:
        self._heard += 1

    def inconsistent(self) -> None:
        if self.interval > self._least:
            self._begin(self._least)

    def _begin(self, interval: float) -> None:
        self.interval, self._heard = interval, 0
        self._timers.after(self._chance.uniform(interval / 2, interval), self._speak)
        self._timers.after(interval, self._double)

    def _speak(self) -> None:
        if not 0 < self._redundancy <= self._heard:
            self._transmit()

    def _double(self) -> None:
        self._begin(min(2 * self.interval, self._most))
