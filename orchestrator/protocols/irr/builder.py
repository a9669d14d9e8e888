"""Runs bgpq4 on an FRR router, and brings the router's prefix lists in line with its answer.

Usage: python -m orchestrator.protocols.irr.builder FILTERS.json [SECONDS_TO_WAIT]
"""

import fcntl
import json
import re
import resource
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

PORT = 43
TIMEOUT = 120
# bgpq4 writes out each prefix of a range before it aggregates, which for IPv6 can be 2**96.
MEMORY = 2**30
# FRR compares each new entry with all the others, and its sessions wait meanwhile.
MAX_ENTRIES = 2000


@dataclass
class PrefixList:
    name: str
    version: int
    server: str
    # A set, which may name its registry, or an AS number.
    query: str
    sources: list[str]
    max_length: int | None
    # The addresses of the sessions that use it.
    neighbors: list[str]

    @property
    def command(self) -> str:
        return f"{'ip' if self.version == 4 else 'ipv6'} prefix-list {self.name}"


class BuildError(Exception):
    """The list stays as it was."""


def bgpq4_command(wanted: PrefixList) -> list[str]:
    # Without -h it asks a public server, and without -p it drops documentation AS numbers.
    argv = ["bgpq4", "-h", wanted.server, "-p", "-A", f"-{wanted.version}", "-l", wanted.name]
    argv += ["-S", ",".join(wanted.sources)] if wanted.sources else []
    argv += ["-m", str(wanted.max_length)] if wanted.max_length else []
    return [*argv, wanted.query]


def _limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))


def _run(argv: list[str], stdin: str = "") -> str:
    try:
        done = subprocess.run(
            argv,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
            preexec_fn=_limit_memory,
        )
    except subprocess.TimeoutExpired:
        raise BuildError(f"{argv[0]} did not end within {TIMEOUT} s") from None
    # bgpq4 exits with 0 after a query that failed, and prints what little it has.
    faults = [line for line in done.stderr.splitlines() if line and "wrong af" not in line]
    if done.returncode or faults:
        said = "; ".join(faults[:3]) or done.stdout[-300:].strip() or f"status {done.returncode}"
        advice = ' (to narrow a wide range, give "max_length" or "max_length6")'
        raise BuildError(f"{argv[0]}: {said}{advice * ('allocate' in said)}")
    return done.stdout


def changes(wanted: PrefixList, generated: str, running: str) -> Iterator[str]:
    """Additions and then removals, so that a prefix in both lists is never refused."""
    new = re.findall(rf"^{re.escape(wanted.command)} (permit .*)$", generated, re.MULTILINE)
    if len(new) > MAX_ENTRIES:
        raise BuildError(f"{len(new):,} entries are over the limit of {MAX_ENTRIES:,} for a list")
    held = re.findall(
        rf"^{re.escape(wanted.command)} seq (\d+) (permit .*)$", running, re.MULTILINE
    )
    old = {entry: int(number) for number, entry in held}
    taken, kept = set(old.values()), set(new)
    free = (number for number in count(1) if number not in taken)
    for entry in new:
        if entry not in old:
            yield f"{wanted.command} seq {next(free)} {entry}"
    for entry, number in old.items():
        if entry not in kept:
            yield f"no {wanted.command} seq {number} {entry}"


def _await_server(address: str, seconds: float) -> None:
    """It may still be loading, or be behind routes that are still to come."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return socket.create_connection((address, PORT), timeout=3).close()
        except OSError as error:
            if time.monotonic() >= deadline:
                reason = error.strerror or "no reply"
                raise BuildError(f"cannot reach the registry at {address}: {reason}") from None
            time.sleep(0.1)


def build(wanted: PrefixList, wait: float) -> None:
    _await_server(wanted.server, wait)
    generated = _run(argv := bgpq4_command(wanted))
    print(f"$ {' '.join(argv)}\n{generated}", end="", flush=True)
    vtysh = ["vtysh", "--daemon", "bgpd"]
    if lines := list(changes(wanted, generated, _run([*vtysh, "-c", "show running-config"]))):
        with open(script := f"/run/{wanted.name}.conf", "w") as file:
            file.write("\n".join(lines) + "\n")
        _run([*vtysh, "-f", script])
        for address in wanted.neighbors:
            # It fails for a session that is down, which has no routes to judge again.
            subprocess.run([*vtysh, "-c", f"clear bgp {address} soft in"], capture_output=True)


def main(path: str, wait: str = "0") -> int:
    status, deadline = 0, time.monotonic() + float(wait)
    with open(path) as file:
        # Two refreshes at once would pick the same sequence numbers.
        fcntl.flock(file, fcntl.LOCK_EX)
        for wanted in (PrefixList(**keys) for keys in json.load(file)):
            try:
                build(wanted, deadline - time.monotonic())
            except BuildError as error:
                print(f"{wanted.name}, from {wanted.query}: {error}", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
