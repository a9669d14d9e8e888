"""The spans of a run between its events, by the endings of their metrics' names."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from orchestrator.lab.model import Lab
from orchestrator.measure.timeline import windows
from orchestrator.recording.folder import Recording


class Phase(NamedTuple):
    """From time zero."""

    start: float
    end: float


def endings(lab: Lab) -> Iterator[str]:
    """The empty one is the last phase."""
    yield ""
    for event in lab.events:
        yield from (f".before.{event.name}", f".after.{event.name}")


def phases(recording: Recording) -> dict[str, Phase]:
    """An event that never happened has none."""
    info = recording.info
    zero = info.zero or 0.0
    last = info.ended - zero if info.ended else math.inf
    spans = windows(recording)
    starts = [0.0, *(window.start - zero for window in spans)]
    found = {"": Phase(starts[-1], last)}
    for window in spans:
        start = window.start - zero
        # Events that are due together share the phases on both sides.
        first = min(other.start for other in spans if other.end == window.end) - zero
        previous = max((other for other in starts if other < first), default=0.0)
        found[f".before.{window.event.name}"] = Phase(previous, first)
        found[f".after.{window.event.name}"] = Phase(start, min(window.end - zero, last))
    return found
