"""Readiness, samples and steps for head ends and PCEs. The runner imports this."""

import asyncio
import json
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.protocols.sr.headend import config as head_end_config
from orchestrator.protocols.sr.pce import config as pce_config
from orchestrator.runner.calls import perform
from orchestrator.runner.links.network import Ports
from orchestrator.runner.node import LiveNode
from orchestrator.runner.rig import Rig

TIMEOUT = 2.0
# The PCEs whose previewed links have been brought up, and have not gone down again.
_previewing: set[str] = set()


async def _status(node: LiveNode, path: str) -> Json | None:
    try:
        async with asyncio.timeout(TIMEOUT):
            reader, writer = await asyncio.open_unix_connection(node.path(path))
            try:
                writer.write(b"{}\n")
                return dict(json.loads(await reader.read()))
            finally:
                writer.close()
    except (OSError, ValueError):
        return None


async def policies(node: LiveNode) -> Json | None:
    """Each policy's candidate paths, their eligibility, and the active one."""
    status = await _status(node, head_end_config.SOCKET)
    return dict(status["policies"]) if status else None


async def pce(node: LiveNode) -> Json | None:
    return await _status(node, pce_config.SOCKET)


async def head_end_ready(node: LiveNode, port: int) -> str | None:
    if not (status := await _status(node, head_end_config.SOCKET)):
        return "the head end does not answer"
    with node.inside():
        sockets = [line.split() for line in Path("/proc/self/net/tcp").read_text().splitlines()]
    if not any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in sockets):
        return "the NETCONF server does not listen"
    return None if status["pce"] else "no PCEP session with the PCE"


async def pce_ready(node: LiveNode, preview: Ports, policies: list[str]) -> str | None:
    if not (status := await pce(node)) or not status["hears_igp"]:
        return "the PCE has no IS-IS database"
    if (pause := node.folder / pce_config.PAUSE_FILE).exists():
        if fault := await _preview(node, status, preview) or await _igp_fault(node.rig):
            return fault
        node.path(pause.name).unlink()
    for name in policies:
        if not (paths := [path for path in status["paths"] if path["policy"] == name]):
            return f"{name} is not placed: {status['problems'].get(name, 'IS-IS is not quiet')}"
        for path in paths:
            title = f"{name}/{path['name']} on {path['via'][0]}"
            if path["withheld"]:
                continue
            if path["labels"] is None:
                return f"{title} is not installed: {path['problem'] or 'it is still to be sent'}"
            if path["matches"] and not (path["up"] and path["eligible"]):
                return f"{title} is not {'eligible' if path['up'] else 'passing its probes'}"
    return None


async def _preview(node: LiveNode, status: Json, ports: Ports) -> str | None:
    """IS-IS announces no link that is down, so these are up until the PCE has heard of them."""
    rig = node.rig
    links = [rig.lab.links[index] for index, _ in ports]
    wanted = [(sorted(end.node for end in link.ends), link) for link in links]

    def missing(hops: list[list[str]]) -> list[str]:
        return [
            " -- ".join(ends)
            for ends, link in wanted
            if not any(hop[:2] == ends and hop[2] in link.subnets for hop in hops)
        ]

    if unheard := missing(status["links_up"] + status["links_down"]):
        if node.name not in _previewing:
            _previewing.add(node.name)
            await rig.network.repair(ports)
        return f"IS-IS has not shown it {unheard[0]}"
    if node.name in _previewing:
        _previewing.remove(node.name)
        await rig.network.fail(ports, silent=False)
    return next((f"IS-IS still shows it {link}" for link in missing(status["links_down"])), None)


async def _igp_fault(rig: Rig) -> str | None:
    """A path is placed once, so it must not be computed on half a network."""
    for node in rig.nodes.values():
        for probe in node.plan.probes:
            if probe.target.startswith("orchestrator.protocols.frr.") and await perform(
                probe, node
            ):
                return f"it waits for the routes of {node.name}"
    return None


async def operate(rig: Rig, node: str, argv: list[str]) -> None:
    """Run the NETCONF client on a head end. Its requests take turns, so they keep their order."""
    async with rig.turn_of([node]):
        status, _, errors = await rig.nodes[node].run(argv, timeout=120)
    if status:
        raise (BadInput if status == 2 else CannotRun)(f"{node}: {errors.strip()[-500:]}")


# The client takes a while to start, and nothing has changed until the head end answers it.
operate.logged_when_done = True  # type: ignore[attr-defined]
