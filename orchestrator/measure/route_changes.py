"""Replays the log of routes, to tell whether and when they settled after each event."""

from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from orchestrator.lab.dead_routes import dead_route
from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import ROUTES_QUIET
from orchestrator.measure.timeline import Window, steps_taken, windows
from orchestrator.measure.validation import records
from orchestrator.plugins.meter import Missing, Value
from orchestrator.recording.folder import Recording

# A route that changed this often after an event's last step is flapping.
FLAPS = 4
NO_LOG = Missing("routes.jsonl is empty, though every run logs its routes at time zero")


class Change(NamedTuple):
    time: float
    node: str
    prefix: str
    # None once the route is gone.
    via: list[str] | None


def route_convergence(recording: Recording) -> Iterator[tuple[Window, Value]]:
    if not (spans := windows(recording)):
        return
    changes = _changes(recording)
    lab, info = recording.lab, recording.info
    if not changes and info.played is not None and any(link.subnets for link in lab.links):
        yield from ((window, NO_LOG) for window in spans)
        return
    times = [change.time for change in changes]
    faults, steps = FaultState(lab), deque(steps_taken(recording))
    tables = defaultdict[str, dict[str, list[str]]](dict)
    replayed = 0
    for window in spans:
        stop = bisect_left(times, window.end)
        for _, node, prefix, via in changes[replayed:stop]:
            tables[node][prefix] = via or []
        replayed = stop
        while steps and steps[0].began < window.end:
            step = steps.popleft()
            faults.apply(step.verb, step.args)
        own = changes[bisect_left(times, window.start) : stop]
        end = min(window.end, info.ended)
        if doubt := _still_changing(own, window, end) or dead_route(faults, tables):
            limit = f'the next event, "{window.until}"' if window.until else "the end of the run"
            yield window, Missing(f"at {limit}, {doubt}")
        else:
            yield window, round(own[-1].time - window.start, 9) if own else 0.0


def _changes(recording: Recording) -> list[Change]:
    logged = records(recording, "routes", time=float, node=str, prefix=str, via=list[str])
    changes = [
        Change(r["time"], r["node"], r["prefix"], None if r.get("change") == "del" else r["via"])
        for r in logged
    ]
    return sorted(changes, key=lambda change: change.time)


def _still_changing(changes: Sequence[Change], window: Window, end: float) -> str | None:
    """The tables must stand still for a while, and for longer than a flapping route pauses."""
    if not changes:
        return None
    last = changes[-1]
    if end - last.time < min(ROUTES_QUIET, (end - window.last_step) / 2):
        return f"routes were still changing, last {last.prefix} on {last.node}"
    moments = defaultdict[tuple[str, str], list[float]](list)
    for time, node, prefix, _ in changes:
        if time >= window.last_step:
            moments[node, prefix].append(time)
    for (node, prefix), times in moments.items():
        if len(times) >= FLAPS:
            longest_pause = max(b - a for a, b in pairwise(times[-FLAPS:]))
            if end - times[-1] <= longest_pause:
                return f"{prefix} on {node} was still flapping"
    return None
