"""What the built-in verbs of a scenario do in a running lab."""

import asyncio
import time

from orchestrator.errors import CannotRun
from orchestrator.lab.commands import command_text
from orchestrator.lab.memberships import members
from orchestrator.runner.flow_sockets import set_membership
from orchestrator.runner.links.network import Ports
from orchestrator.runner.rig import Rig


async def fail(rig: Rig, ports: Ports, silent: bool) -> None:
    await rig.network.fail(ports, silent)


async def repair(rig: Rig, ports: Ports) -> None:
    await rig.network.repair(ports)


async def impair(rig: Rig, ports: Ports, changes: dict[str, float]) -> None:
    await rig.network.impair(ports, changes)


async def partition(rig: Rig, groups: list[list[str]]) -> None:
    await rig.network.partition(groups)


async def move(rig: Rig, nodes: list[str], to: list[float], speed: float | None) -> None:
    for name in nodes:
        rig.motion.move(name, time.time(), to, speed)


async def join(rig: Rig, flows: list[str], receivers: list[str]) -> None:
    _set_memberships(rig, flows, receivers, True)


async def leave(rig: Rig, flows: list[str], receivers: list[str]) -> None:
    _set_memberships(rig, flows, receivers, False)


def _set_memberships(rig: Rig, flows: list[str], receivers: list[str], joined: bool) -> None:
    for flow, name in members(rig.lab, flows, receivers):
        set_membership(rig.nodes[name], flow, rig.receivers[flow.index, name], joined)


async def _end(rig: Rig, nodes: list[str], process: str | None, gently: bool) -> None:
    await asyncio.gather(*(rig.nodes[name].supervisor.stop(process, gently) for name in nodes))


async def stop(rig: Rig, nodes: list[str], process: str | None) -> None:
    """Daemons get to say goodbye before the node falls silent."""
    async with rig.turn_of(nodes):
        await _end(rig, nodes, process, gently=True)
        await rig.network.set_stopped([] if process else nodes, True)


async def kill(rig: Rig, nodes: list[str], process: str | None, carrier: bool = True) -> None:
    async with rig.turn_of(nodes):
        await rig.network.set_stopped([] if process else nodes, True, carrier)
        await _end(rig, nodes, process, gently=False)


async def restart(rig: Rig, nodes: list[str], process: str | None) -> None:
    async with rig.turn_of(nodes):
        await _end(rig, nodes, process, gently=True)
        for driver in rig.network.drivers.values():
            driver.restart([] if process else nodes)
        await rig.network.set_stopped([] if process else nodes, False)
        await asyncio.gather(*(rig.nodes[n].supervisor.start(process, again=True) for n in nodes))


async def run(rig: Rig, nodes: list[str], argv: list[str], may_fail: bool) -> None:
    """A command that still runs when the lab ends is ended with it."""
    await asyncio.gather(*(_run_on(rig, name, argv, may_fail) for name in nodes))


async def _run_on(rig: Rig, name: str, argv: list[str], may_fail: bool) -> None:
    status, output, errors = await rig.nodes[name].run(argv, timeout=None)
    with (rig.nodes[name].folder / "events.log").open("a", encoding="utf-8") as log:
        log.write(output + errors)
    if status and not may_fail:
        lines = [f"  {line}" for line in (output + errors).splitlines()[-10:]]
        advice = 'if that is expected, give the event "may_fail: true"'
        lines.append(f"  the command: {command_text(argv)}")
        raise CannotRun("\n".join([f"{name}: it exited with status {status}; {advice}", *lines]))
