"""Readiness of a user's programs, and of a switch. The runner imports this."""

from typing import Any

from orchestrator.lab.commands import command_text
from orchestrator.netlink.interfaces import read_devices

PORT_STATE, FORWARDING, UNSETTLED = 1, b"\3", {b"\1": "listening", b"\2": "learning"}


async def succeeds(node: Any, argv: list[str]) -> str | None:
    outcome = await node.run(argv)
    if outcome.status == 0:
        return None
    shown = command_text(argv)
    last_words = (outcome.errors.strip() or outcome.output.strip()).splitlines()[-1:]
    return ": ".join([f'"{shown}" exits with status {outcome.status}', *last_words])


async def bridge_forwards(node: Any) -> str | None:
    devices = read_devices(node.netlink).values()
    states = {device.name: device.port_options.get(PORT_STATE, b"") for device in devices}
    for name, state in states.items():
        if state in UNSETTLED:
            return f"its port {name} is still {UNSETTLED[state]}"
    return None if FORWARDING in states.values() else "none of its ports forwards"


async def has_member(node: Any, group: str) -> str | None:
    shown = await node.run(["bridge", "mdb", "show"])
    return None if group in shown.output.split() else f"it has heard no report for {group}"
