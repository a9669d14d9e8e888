"""The runner: `python -m orchestrator.runner FOLDER`, started by a machine for a manager."""

import os
import signal
import sys
import time

from orchestrator import namespaces
from orchestrator.runner import sidecar


def await_fine_timers() -> None:
    """A guest turns on high-resolution timers at a tick, which may not have come yet.

    asyncio reads the clock's resolution once, and may then fire any timer that much too early.
    """
    for _ in range(3):
        if (resolution := time.clock_getres(time.CLOCK_MONOTONIC)) >= 0.001:
            time.sleep(resolution)


def main() -> None:
    await_fine_timers()
    started = time.time()
    outside = {"net": namespaces.current("net"), **sidecar.start(sys.argv[1])}
    try:
        outside["proc"] = namespaces.isolate()
        namespaces.create("uts")
    except OSError as error:
        sys.exit(f"cannot make the lab's namespaces: {error.strerror}")
    # The flows' process must not miss its signal to stop while it starts.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    # The runner never speaks TLS, and importing it is slow in a guest.
    sys.modules["ssl"] = None  # type: ignore[assignment]

    import asyncio
    from pathlib import Path

    from orchestrator.runner.channel import Channel
    from orchestrator.runner.lifecycle import live

    del sys.modules["ssl"]
    try:
        asyncio.run(live(Path(sys.argv[1]), Channel(), outside, started))
    except OSError as error:
        print(f"{error.filename or 'the runner'}: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(1)


main()
