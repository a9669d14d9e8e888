"""Puts the nodes that have positions on the page, to scale, and follows them through a run."""

import math
from collections.abc import Iterator, Sequence

from orchestrator.lab.model import Lab, Link, Verb
from orchestrator.lab.motion import Motion
from orchestrator.lab.propagation import TRACE, model_of
from orchestrator.measure.timeline import steps_taken
from orchestrator.recording.folder import Recording

# The ground's size on the page. It grows for more nodes than this.
WIDTH, HEIGHT, NODES = 760, 480, 40


def _extremes(lab: Lab) -> Iterator[Sequence[float]]:
    """Every place that a node can get to lies among these."""
    yield from lab.positions.values()
    steps = (step for event in lab.events for step in event.steps)
    yield from (step.call.args["to"] for step in steps if step.verb == Verb.MOVE)
    if field := lab.radio_field:
        yield from (row[1:] for rows in field.waypoints.values() for row in rows)
        if field.area:
            yield from ((0, 0), field.area)


class Ground:
    """For a lab with positions. Points on the page are complex numbers, and y grows downwards."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        xs, ys = zip(*_extremes(lab), strict=True)
        self._left, self._top = min(xs), max(ys)
        width, height = max(xs) - min(xs), max(ys) - min(ys)
        growth = math.sqrt(max(1, len(lab.positions) / NODES))
        self._scale = growth / (max(width / WIDTH, height / HEIGHT) or 1)
        self.size = complex(width, height) * self._scale
        # Where its top left corner is on the page.
        self.corner = 0j
        field = lab.radio_field
        self._model = model_of(field, lab.seed) if field and field.model != TRACE else None

    def spot(self, position: Sequence[float]) -> complex:
        metres = complex(position[0] - self._left, self._top - position[1])
        return self.corner + metres * self._scale

    def pixels(self, position: Sequence[float]) -> tuple[float, float]:
        spot = self.spot(position)
        return round(spot.real, 1), round(spot.imag, 1)

    def range(self, link: Link) -> float | None:
        """On the page, the greatest length at which a link of the field carries anything."""
        if self._model is None or not self._lab.is_in_field(link):
            return None
        return round(self._model.range(*(end.node for end in link.ends)) * self._scale, 1)

    def paths(
        self, recording: Recording, times: Sequence[float]
    ) -> dict[str, list[tuple[float, float]]]:
        """For each node that moved, where it was at these times on the lab's clock."""
        motion, played = Motion(self._lab), recording.info.played
        for step in steps_taken(recording):
            if played is not None and played <= step.time:
                motion.begin(played)
                played = None
            for name in step.args["nodes"] if step.verb == Verb.MOVE else ():
                motion.move(name, step.time, step.args["to"], step.args["speed"])
        if played is not None:
            motion.begin(played)
        tracks = motion.tracks.items() if motion.moving else ()
        paths = {name: [self.pixels(track.at(time)) for time in times] for name, track in tracks}
        starts = self._lab.positions
        return {n: path for n, path in paths.items() if set(path) != {self.pixels(starts[n])}}
