"""Give each UML guest a CPU of its own.

A guest's kernel and its processes take turns and never run together. On one CPU a turn is a
context switch. Across two it is an interrupt and a wake-up, and five times slower.
"""

import contextlib
import ctypes
import errno
import itertools
import os
import socket
from collections.abc import Iterator

ADDR_NO_RANDOMIZE = 0x40000


@contextlib.contextmanager
def claim_cpu(pool: str = "netrig") -> Iterator[int]:
    """Hold the CPU with the fewest guests, of those that this process may use.

    A claim is the name of an abstract socket: all users see it, and it ends with its holder.
    """
    cpus = sorted(os.sched_getaffinity(0), reverse=True)  # CPU 0 serves most interrupts
    with socket.socket(socket.AF_UNIX) as claim:
        for share in itertools.count():
            for cpu in cpus:
                try:
                    claim.bind(f"\0{pool}-cpu-{cpu}-{share}")
                except OSError as error:
                    if error.errno != errno.EADDRINUSE:
                        raise
                else:
                    yield cpu
                    return


def pin(cpu: int) -> None:
    """Keep this process and its children on one CPU."""
    os.sched_setaffinity(0, {cpu})
    # A woken batch task waits for its waker to sleep, which saves a switch at each turn.
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def fix_addresses() -> None:
    """Give UML's kernel the same memory layout at each start, if this host permits that."""
    ctypes.CDLL(None).personality(ADDR_NO_RANDOMIZE)
