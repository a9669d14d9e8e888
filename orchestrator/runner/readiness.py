"""Starts the nodes' programs, and watches for the moment at which the lab is ready."""

import asyncio
import time
from collections.abc import Callable

from orchestrator.errors import CannotRun
from orchestrator.runner import neighbours
from orchestrator.runner.calls import perform
from orchestrator.runner.node import LiveNode
from orchestrator.runner.rig import Rig

SHOWN = 12


async def start_programs(rig: Rig, deadline: float) -> None:
    starts = [rig.launch(n.supervisor.start()) for n in rig.nodes.values() if n.plan.processes]
    if starts and (await asyncio.wait(starts, timeout=deadline - time.monotonic()))[1]:
        waiting = {name: node.supervisor.waiting for name, node in rig.nodes.items()}
        raise _not_ready(rig, [f"{name}: {what}" for name, what in waiting.items() if what])


async def await_ready(
    rig: Rig, deadline: float, join: Callable[[], None], report: Callable[[str], None]
) -> None:
    """Routing converges, `join` joins the groups, their trees grow, and neighbours are resolved."""
    if any(flow.multicast for flow in rig.lab.flows):
        # A probe of the user's may itself wait for a join, so the receivers do not wait for ever.
        await _converge(rig, deadline - rig.lab.deadline / 2, report, trees=False)
    join()
    if not await _converge(rig, deadline, report, trees=True):
        faults = [found for node in rig.nodes.values() if (found := await _fault(node, True))]
        raise _not_ready(rig, faults or ["forwarding tables keep changing"])
    await neighbours.resolve(rig, report)


async def settle(rig: Rig, zero: float) -> None:
    """Until a fixed time zero. Neighbours are resolved in the last moments before it."""
    lead = 1 + 2 * neighbours.longest_round_trip(rig.lab)
    await asyncio.sleep(zero - lead - time.monotonic())
    if time.monotonic() < zero:
        await neighbours.resolve(rig, lambda _: None, until=zero)
    await asyncio.sleep(zero - time.monotonic())


async def _fault(node: LiveNode, trees: bool) -> str | None:
    for probe in node.plan.probes + (node.plan.tree_probes if trees else []):
        if fault := await perform(probe, node):
            return f"{node.name}: {fault}"
    return None


async def _converge(rig: Rig, deadline: float, report: Callable[[str], None], trees: bool) -> bool:
    """Until every probe holds, and no forwarding table has changed for the plan's quiet time."""
    nodes = [node for node in rig.nodes.values() if node.plan.probes or node.plan.tree_probes]
    routers = [node for node in rig.nodes.values() if node.model.router and node.plan.processes]
    tables, still_since, pause = [node.routes for node in routers], time.monotonic(), 0.05
    while True:
        # One unready node settles the question, so the others are left in peace.
        fault = None
        for place, node in enumerate(nodes):
            if fault := await _fault(node, trees):
                nodes = nodes[place:] + nodes[:place]
                break
        now = time.monotonic()
        if (latest := [node.routes for node in routers]) != tables:
            tables, still_since = latest, now
        if not fault and now - still_since >= rig.plan.quiet:
            return True
        if now >= deadline:
            return False
        report(f"waiting for {fault or 'forwarding tables to stand still'}")
        await asyncio.sleep(pause)
        pause = min(pause * 1.5, 0.4)


def _not_ready(rig: Rig, faults: list[str]) -> CannotRun:
    more = [f"and {len(faults) - SHOWN} more nodes"] if len(faults) > SHOWN else []
    heading = f"the lab was not ready within its deadline of {rig.lab.deadline:g} s:"
    advice = 'To start regardless, give the lab a fixed time, such as "settle: 10s".'
    return CannotRun("\n".join([heading, *(f"  {f}" for f in faults[:SHOWN] + more), advice]))
