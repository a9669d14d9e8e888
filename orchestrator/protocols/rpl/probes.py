"""Readiness, samples and steps of motes. The runner imports this."""

import asyncio
import json
import socket
from typing import Any

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Lab
from orchestrator.protocols.rpl import control
from orchestrator.protocols.rpl.wire import ipv6


async def _ask(node: Any, word: str) -> Any:
    """None if no mote answers."""
    try:
        with node.inside():
            line = control.asking(word)
        with line:
            answer = asyncio.get_running_loop().sock_recv(line, control.LONGEST_ANSWER)
            return json.loads(await asyncio.wait_for(answer, control.PATIENCE))
    except OSError:
        return None


async def attached(node: Any) -> str | None:
    if (state := await _ask(node, control.SUMMARY)) is None:
        return "the mote does not answer"
    return None if state["rank"] else "the mote has no parent"


async def reaches(node: Any, addresses: list[str]) -> str | None:
    """The root has a downward route to each."""
    routes = (await _ask(node, control.SHOW) or {}).get("routes", {})
    missing = [address for address in addresses if address not in routes]
    return f"no downward route to {missing[0]}" if missing else None


async def queued(node: Any) -> int:
    return int((await _ask(node, control.SUMMARY) or {}).get("queued", 0))


def _neighbours(lab: Lab, name: str) -> dict[str, str]:
    """Names by link-local address."""
    peers = (peer for end in lab.interfaces(name) for peer in lab.peers(end))
    euis = {peer.node: bytes.fromhex(peer.mac.replace(":", "")) for peer in peers}
    return {
        socket.inet_ntop(socket.AF_INET6, ipv6.link_local(eui)): node
        for node, eui in euis.items()
        if len(eui) == 8
    }


async def parents(node: Any) -> dict[str, Any]:
    """By the nodes' names. A mote that is stopped or detached has None for each."""
    state = await _ask(node, control.SUMMARY) or {}
    names = _neighbours(node.rig.lab, node.name)
    found = {key: state.get(key) for key in ("preferred", "alternative")}
    return {key: names.get(at or "", at) for key, at in found.items()} | {"rank": state.get("rank")}


async def radio(node: Any) -> Any:
    """The radio's totals since the mote started. None for a mote that is stopped."""
    return await _ask(node, control.RADIO)


async def repair_globally(rig: Any, root: str) -> None:
    if await _ask(rig.nodes[root], control.REPAIR) is None:
        raise CannotRun(f'"{root}" runs no mote to start a global repair')
