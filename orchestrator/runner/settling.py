"""Lets a lab with a bound on `routes.convergence` run for long enough to know the value."""

import asyncio
import time

from orchestrator.lab.dead_routes import dead_route
from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import ROUTES_QUIET, Lab
from orchestrator.runner.rig import Rig

# A generous bound is not waited out, if the routes are sound and have stood still for this long.
PATIENCE = 30.0
PAUSE = 0.25


def _bounded_until(lab: Lab) -> float:
    """From time zero. Only the last events count, as a later one ends an earlier one's window."""
    last = {f"routes.convergence.{e.name}": e for e in lab.events if e.at == lab.events[-1].at}
    moments = [0.0]
    for wanted in lab.expectations:
        if event := last.get(wanted.metric):
            bounds = (wanted.equals, wanted.min, wanted.max)
            longest = max(bound for bound in (0.0, *bounds) if isinstance(bound, int | float))
            moments.append(max(event.at + longest, event.end) + ROUTES_QUIET + PAUSE)
    return max(moments)


async def await_routes(rig: Rig, faults: FaultState, start: float) -> None:
    """`start` is time zero on the monotonic clock."""
    until = start + _bounded_until(rig.lab)
    tables, still_since = None, 0.0
    while (now := time.monotonic()) < until:
        if (latest := {name: node.routes for name, node in rig.nodes.items()}) != tables:
            tables, still_since = latest, now
        elif now - still_since >= PATIENCE and not dead_route(faults, latest):
            return
        await asyncio.sleep(min(PAUSE, until - now))
