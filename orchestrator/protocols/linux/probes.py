"""Readiness of a user's programs. The runner imports this."""

from typing import Any

from orchestrator.lab.commands import command_text


async def succeeds(node: Any, argv: list[str]) -> str | None:
    outcome = await node.run(argv)
    if outcome.status == 0:
        return None
    shown = command_text(argv)
    last_words = (outcome.errors.strip() or outcome.output.strip()).splitlines()[-1:]
    return ": ".join([f'"{shown}" exits with status {outcome.status}', *last_words])
