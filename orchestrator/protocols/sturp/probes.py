"""Readiness and samples of a STURP node. The runner imports this."""

import asyncio
import json
import socket
from typing import Any

from orchestrator.protocols.sturp.client import ADDRESS
from orchestrator.runner.node import LiveNode


async def _ask(node: LiveNode, request: str) -> Any:
    """None if no daemon answers."""
    loop, line = asyncio.get_running_loop(), b""
    with node.inside():
        handle = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    try:
        with handle:
            handle.connect(ADDRESS)
            handle.send(f"{request}\n".encode())
            async with asyncio.timeout(10):
                while not line.endswith(b"\n"):
                    if not (chunk := await loop.sock_recv(handle, 65536)):
                        return None
                    line += chunk
    except OSError:
        return None
    return json.loads(line)


async def summary(node: LiveNode) -> Any:
    return await _ask(node, "summary") or "down"


async def held(node: LiveNode) -> int:
    return int((await _ask(node, "held") or {}).get("packets", 0))


async def synchronised(
    node: LiveNode, neighbours: dict[str, str], prefixes: list[str]
) -> str | None:
    if (state := await _ask(node, "status")) is None:
        return "its STURP daemon does not answer"
    heard = {each["router"]: each["hash"] for each in state["neighbours"]}
    for name, router in neighbours.items():
        if router not in heard:
            return f"no Hello from {name}"
    if state["busy"]:
        return "an exchange of TSMs is under way"
    if missing := [prefix for prefix in prefixes if prefix not in node.routes]:
        fault = f"no route to {missing[0]}"
    elif differing := [name for name, id_ in neighbours.items() if heard[id_] != state["hash"]]:
        fault = f"its topology hash differs from that of {differing[0]}"
    else:
        return None
    # A sloppy network would keep the joins of its start to itself until the first refresh.
    await _ask(node, "refresh")
    return fault
