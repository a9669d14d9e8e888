"""What registries and filters do in a running lab. The runner imports this."""

import asyncio
import contextlib
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.paths import python_command
from orchestrator.protocols.frr.probes import has_routes, vty_probe
from orchestrator.protocols.frr.vty import ask_json

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode
    from orchestrator.runner.rig import Rig

SOCKET = "/run/irr.sock"
# On a router: the process that builds its filters, and their description.
BUILDER, FILTERS = "irr-filters", "irr-filters.json"
_RESTART_SECONDS = 30


def program(module: str, *arguments: str) -> list[str]:
    return python_command(f"{__package__}.{module}", *arguments)


async def serves(node: "LiveNode") -> str | None:
    return None if node.path(SOCKET).exists() else "the registry is still loading"


@vty_probe
async def installed(node: "LiveNode", neighbors: list[str], own: list[str]) -> str | None:
    """What a filter lets in is known only now, so bgpd says which routes to wait for."""
    accepted: list[str] = []
    for address in neighbors:
        show = f"show bgp ipv{6 if ':' in address else 4} unicast neighbors {address} routes"
        routes = (await ask_json(node, "bgpd", show)).get("routes", {})
        accepted += (p for p, paths in routes.items() if any(path.get("valid") for path in paths))
    return await has_routes(node, [prefix for prefix in accepted if prefix not in own])


async def submit(rig: "Rig", node: str, text: str, refused: bool) -> None:
    server = rig.nodes[node]
    try:
        async with asyncio.timeout(_RESTART_SECONDS):
            while server.supervisor.running and await serves(server):
                await asyncio.sleep(0.05)
        reader, writer = await asyncio.open_unix_connection(server.path(SOCKET))
        with contextlib.closing(writer):
            writer.write(text.encode())
            writer.write_eof()
            verdict, _, reasons = (await reader.read()).decode().partition("\n")
    except OSError:
        verdict = ""
    if not verdict:
        raise CannotRun(f"{node}: the registry does not answer")
    if (verdict == "refused") != refused:
        raise CannotRun(f"{node}: the submission was {verdict}:\n{reasons}")


async def refresh(rig: "Rig", nodes: list[str], may_fail: bool) -> None:
    await asyncio.gather(*(_refresh(rig.nodes[name], may_fail) for name in nodes))


async def _refresh(node: "LiveNode", may_fail: bool) -> None:
    status, output, errors = await node.run(program("builder", FILTERS), timeout=None)
    with (node.folder / f"{BUILDER}.log").open("a", encoding="utf-8") as log:
        log.write(output + errors)
    if status and not may_fail:
        advice = 'if that is expected, give the event "may_fail: true"'
        raise CannotRun(f"{node.name}: a filter was not refreshed; {advice}\n{errors.rstrip()}")
