"""Where each node is at each moment. The runner and the report both work it out with this."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from orchestrator.lab.field import RandomWaypoint
from orchestrator.lab.model import Lab

Point = tuple[float, float]


class Waypoint(NamedTuple):
    time: float
    x: float
    y: float


class Track:
    """Straight lines between waypoints. Two waypoints with the same time make a jump."""

    def __init__(self, start: Sequence[float]) -> None:
        self._known = [Waypoint(-math.inf, start[0], start[1])]
        # It may be endless, so it is read only as far as someone asks.
        self._coming: Iterator[Waypoint] = iter(())

    def _passed(self, time: float) -> int:
        """How many waypoints lie at or before this time."""
        known = self._known
        while known[-1].time <= time and (waypoint := next(self._coming, None)):
            known.append(waypoint)
        return bisect_right(known, (time, math.inf, math.inf))

    def at(self, time: float) -> Point:
        passed = self._passed(time)
        last = self._known[passed - 1]
        if passed in (1, len(self._known)):
            return last.x, last.y
        goal = self._known[passed]
        share = (time - last.time) / (goal.time - last.time)
        return last.x + (goal.x - last.x) * share, last.y + (goal.y - last.y) * share

    def follow(self, time: float, waypoints: Iterable[Waypoint]) -> None:
        """From this time on, in place of what was to come."""
        here = Waypoint(time, *self.at(time))
        self._known[self._passed(time) :] = [here]
        self._coming = iter(waypoints)


def random_waypoints(
    start: Waypoint, walk: RandomWaypoint, area: Sequence[float], chance: Random
) -> Iterator[Waypoint]:
    time, here = start.time, (start.x, start.y)
    while True:
        goal = chance.uniform(0, area[0]), chance.uniform(0, area[1])
        time += math.dist(here, goal) / chance.uniform(walk.slowest, walk.fastest)
        yield Waypoint(time, *goal)
        if walk.pause:
            time += walk.pause
            yield Waypoint(time, *goal)
        here = goal


class Motion:
    """Times are on any one clock. Nodes stand at their positions until `begin` or `move`."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.tracks = {name: Track(position) for name, position in lab.positions.items()}
        # When the scenario began.
        self.began = math.inf
        # Whether any node has been set in motion.
        self.moving = False

    def begin(self, time: float) -> None:
        """Start the field's own movement."""
        self.began = time
        if (field := self._lab.radio_field) is None:
            return
        if walk := field.random_waypoint:
            for name in walk.nodes:
                chance = Random(f"{self._lab.seed}/waypoints/{name}")
                start = Waypoint(time, *self.tracks[name].at(time))
                self._follow(name, time, random_waypoints(start, walk, field.area, chance))
        for name, rows in field.waypoints.items():
            self._follow(name, time, [Waypoint(time + at, x, y) for at, x, y in rows])

    def move(self, node: str, time: float, to: Sequence[float], speed: float | None) -> None:
        """In a straight line, or with no speed at once. The node then stays there."""
        takes = math.dist(self.tracks[node].at(time), to) / speed if speed else 0.0
        self._follow(node, time, [Waypoint(time + takes, to[0], to[1])])

    def _follow(self, node: str, time: float, waypoints: Iterable[Waypoint]) -> None:
        self.tracks[node].follow(time, waypoints)
        self.moving = True

    def positions(self, time: float) -> dict[str, Point]:
        return {name: track.at(time) for name, track in self.tracks.items()}
