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
# Longer than OSPF's 40 s wait for an election, in which nothing seems to happen.
STUCK = 45.0


async def start_programs(rig: Rig, deadline: float) -> None:
    for node in rig.nodes.values():
        for shortfall in node.plan.shortfalls:
            rig.notice(f"{node.name}: {shortfall}")
        for call in node.plan.services:
            rig.launch(perform(call, node))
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
        faults = await _faults(rig) or ["forwarding tables keep changing"]
        if not _comes_up_regardless(rig):
            raise _not_ready(rig, faults)
        for fault in _shown(faults):
            rig.notice(f"the lab is up, but not ready: {fault}")
    await neighbours.resolve(rig, report)
    if any(device.kind == "vxlan" for node in rig.lab.nodes.values() for device in node.devices):
        # EVPN makes a route of each neighbour.
        await _converge(rig, time.monotonic() + rig.lab.deadline, report, trees=True)


async def require_whole(rig: Rig) -> None:
    """With nothing expected, a pass says only that the lab works, so it has to."""
    if rig.lab.expectations or rig.lab.command_checks:
        return
    faults = [f"{name}: {text}" for name, n in rig.nodes.items() for text in n.plan.shortfalls]
    if _comes_up_regardless(rig) and rig.lab.settle is None:
        faults += await _faults(rig)
    if faults:
        lines = [f"  {fault}" for fault in _shown(list(dict.fromkeys(faults)))]
        raise CannotRun("\n".join(["the lab does not work as its files say:", *lines]))


def _may_be_unready(rig: Rig) -> bool:
    return any(node.may_be_unready for node in rig.plan.nodes.values())


def _comes_up_regardless(rig: Rig) -> bool:
    return not rig.plan.autoplay and _may_be_unready(rig)


async def _faults(rig: Rig) -> list[str]:
    return [found for node in rig.nodes.values() if (found := await _fault(node, True))]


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
    last_fault: str | None = None
    fault_since = still_since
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
        if fault != last_fault:
            last_fault, fault_since = fault, now
        stuck = now - max(still_since, fault_since) >= STUCK and _comes_up_regardless(rig)
        if now >= deadline or stuck:
            return False
        report(f"waiting for {fault or 'forwarding tables to stand still'}")
        await asyncio.sleep(pause)
        pause = min(pause * 1.5, 0.4)


def _shown(faults: list[str]) -> list[str]:
    more = [f"and {len(faults) - SHOWN} more nodes"] if len(faults) > SHOWN else []
    return faults[:SHOWN] + more


def _not_ready(rig: Rig, faults: list[str]) -> CannotRun:
    heading = f"the lab was not ready within its deadline of {rig.lab.deadline:g} s:"
    advice = 'To start regardless, give the lab a fixed time, such as "settle: 10s".'
    if _may_be_unready(rig):
        advice = (
            "netrig up leaves such a lab up. To run it regardless, make it the topology of a lab"
            ' file with a fixed time, such as "settle: 10s".'
        )
    return CannotRun("\n".join([heading, *(f"  {fault}" for fault in _shown(faults)), advice]))
