"""Waits until no packet of a flow is left in the network.

Control traffic keeps some queues busy for ever, so an empty queue cannot be the test. A round lasts
until all that was queued at its start has left. A packet that leaves a queue is captured, arrives,
or enters a second queue of the same node. So after two rounds with no sign of a flow, it is over.
"""

import asyncio
import time
from collections.abc import Hashable
from typing import NamedTuple

from orchestrator.netlink import queues
from orchestrator.runner.calls import perform
from orchestrator.runner.rig import Rig
from orchestrator.runner.traffic import Traffic

FIRST_PAUSE, LONGEST_PAUSE = 0.01, 0.25
# Linux asks for a neighbour three times, a second apart, and then drops the packets that waited.
ASKING_SECONDS = 3.2


class Backlog(NamedTuple):
    """It has left when its queue has `sent` this many, or else at the time `gone`."""

    place: str
    sent: float
    gone: float = float("inf")


async def drain(rig: Rig, traffic: Traffic) -> None:
    """If the limit comes first, the flows' figures are unknown."""
    delays = [i.delay + i.jitter for state in rig.network.states for i in state.impairments]
    limit = rig.lab.deadline + 3 * max(delays, default=0.0)
    deadline, quiet_rounds = time.monotonic() + limit, 0
    await rig.catch_up()
    rig.capture.counts_flows = True
    while quiet_rounds < 2:
        signs = rig.capture.flow_frames + traffic.collect()
        backlogs = await _backlogs(rig)
        left = await _await_departure(rig, traffic, backlogs, deadline)
        await rig.catch_up()
        if rig.capture.flow_frames + traffic.collect() > signs:
            quiet_rounds, left = 0, left or "the network"
        elif not backlogs:
            break
        else:
            quiet_rounds += 1
        if left and time.monotonic() >= deadline:
            rig.note_gap(
                "flows",
                f"packets were still in {left} {limit:g} s after the flows had ended;"
                ' a longer "deadline" waits for them',
            )
            break
    rig.capture.counts_flows = False


async def _await_departure(
    rig: Rig, traffic: Traffic, backlogs: dict[Hashable, Backlog], deadline: float
) -> str:
    """Returns where some were still left at the deadline."""
    # Jitter lets later frames overtake, so counting them does not show that the earlier ones left.
    jitters = (i for state in rig.network.states for i in state.impairments if i.jitter)
    overtaken = max((i.delay + i.jitter for i in jitters), default=0.0) if backlogs else 0.0
    await asyncio.sleep(max(overtaken, FIRST_PAUSE))
    pause = FIRST_PAUSE
    while backlogs:
        traffic.collect()
        latest, now = await _backlogs(rig, sent_so_far=True), time.monotonic()
        backlogs = {
            key: backlog
            for key, backlog in backlogs.items()
            if key in latest and latest[key].sent < backlog.sent and now < backlog.gone
        }
        if backlogs and now >= deadline:
            return next(iter(backlogs.values())).place
        if backlogs:
            await asyncio.sleep(pause := min(pause * 2, LONGEST_PAUSE))
    return ""


async def _backlogs(rig: Rig, sent_so_far: bool = False) -> dict[Hashable, Backlog]:
    """What waits now. `sent` counts it in, unless only those that have left are asked for."""
    found: dict[Hashable, Backlog] = {}
    places = {"a link's queue": rig.netlink}
    places |= {f"a queue of {name}": node.netlink for name, node in rig.nodes.items()}
    to_come = 0 if sent_so_far else 1
    for place, netlink in places.items():
        for index, queue in queues.backlogs(netlink).items():
            found[place, index] = Backlog(place, queue.sent + to_come * queue.waiting)
        for neighbour in queues.unresolved(netlink):
            found[place, neighbour] = Backlog(place, to_come, time.monotonic() + ASKING_SECONDS)
    for name, node in rig.nodes.items():
        for call in node.plan.backlogs:
            if await perform(call, node):
                found[name, call.target] = Backlog(f"a queue of {name}", to_come)
    return found
