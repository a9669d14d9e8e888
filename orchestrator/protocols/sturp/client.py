"""Asks the daemon of this network namespace."""

import json
import socket
from typing import Any

# An abstract name: it belongs to the network namespace, and goes with the daemon.
ADDRESS = "\0sturp"


def ask(request: str, timeout: float = 15) -> dict[str, Any]:
    """As in `ask("launch fd00:ffff::7")`. Raises OSError if no daemon answers."""
    with socket.socket(socket.AF_UNIX) as handle:
        handle.settimeout(timeout)
        handle.connect(ADDRESS)
        handle.sendall(request.encode(errors="surrogateescape") + b"\n")
        line = handle.makefile("rb").readline()
    if not line.endswith(b"\n"):
        raise ConnectionError("the daemon gave no answer")
    return dict(json.loads(line))
