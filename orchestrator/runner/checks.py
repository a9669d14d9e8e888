"""Runs a lab's command checks, and logs the last attempt of each."""

import asyncio
import time

from orchestrator.lab.matching import mismatch
from orchestrator.lab.model import CommandCheck
from orchestrator.runner.children import TIMED_OUT
from orchestrator.runner.rig import Rig

COMMAND_TIMEOUT = 30.0
LONGEST_PAUSE, SHORTEST_PAUSE = 0.5, 0.01


async def run_check(rig: Rig, check: CommandCheck, start: float) -> None:
    """`start` is time zero on the monotonic clock."""
    if check.at is not None:
        await asyncio.sleep(start + check.at - time.monotonic())
    deadline = time.monotonic() + (check.within or COMMAND_TIMEOUT)
    attempt = None
    while (left := deadline - time.monotonic()) > 0 or attempt is None:
        status, output, errors = await rig.nodes[check.node].run(check.argv, max(left, 0))
        late = status == TIMED_OUT and time.monotonic() >= deadline
        # An attempt that the deadline cut short says less than the one before it.
        if late and attempt:
            break
        # A warning must not spoil JSON, and other checks see what a terminal would show.
        output += errors if check.json is None or status else ""
        attempt = {"time": time.time(), "status": status, "output": output}
        attempt |= {"late": True} if late else {}
        left = deadline - time.monotonic()
        if not check.within or left < SHORTEST_PAUSE or mismatch(check, status, output) is None:
            break
        await asyncio.sleep(min(LONGEST_PAUSE, left / 2))
    rig.journal.write("commands", name=check.name, node=check.node, **attempt)
