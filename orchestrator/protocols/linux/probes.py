"""Readiness of a user's programs. The runner imports this."""

import shlex
from typing import Any


async def succeeds(node: Any, argv: list[str]) -> str | None:
    outcome = await node.run(argv)
    if outcome.status == 0:
        return None
    shown = argv[2] if argv[:2] == ["/bin/sh", "-c"] and len(argv) == 3 else shlex.join(argv)
    last_words = (outcome.errors.strip() or outcome.output.strip()).splitlines()[-1:]
    return ": ".join([f'"{shown}" exits with status {outcome.status}', *last_words])
