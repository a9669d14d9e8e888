"""The client's side of a command on a node: streams in, streams out, and a status."""

import base64
import contextlib
import os
import select
import time
from collections.abc import Callable, Mapping, Sequence

from orchestrator.manager.client import Client, value_of

CHUNK = 1 << 15
# No start-up files, since the user's own would hide whose prompt this is.
SHELL = ["/bin/sh", "-c", "command -v bash >/dev/null && exec bash --norc; exec sh"]


def execute(
    client: Client,
    node: str,
    argv: Sequence[str],
    write: Callable[[int, bytes], None],
    stdin: int | None = None,
    env: Mapping[str, str] | None = None,
    size: Callable[[], list[int]] | None = None,
    timeout: float | None = None,
) -> int:
    """`write` takes stream 1 or 2. With `size`, rows and columns, the command gets a terminal.

    Raises TimeoutError. The command ends when the client closes.
    """
    shape = size() if size else None
    command = client.send("exec", node=node, argv=list(argv), env=dict(env or {}), size=shape)
    deadline = None if timeout is None else time.monotonic() + timeout
    # The id of the input that the node has not yet taken.
    unanswered = client.send("input", command=command, data="") if stdin is None else None
    while True:
        if deadline is not None and time.monotonic() > deadline:
            raise TimeoutError
        if size and shape != (shape := size()):
            client.send("resize", command=command, size=shape)
        if not client.pending:
            poller = select.poll()
            poller.register(client.socket, select.POLLIN)
            if stdin is not None and unanswered is None:
                poller.register(stdin, select.POLLIN)
            ready = dict(poller.poll(200))
            if stdin in ready:
                data = b""
                with contextlib.suppress(OSError):
                    data = os.read(stdin, CHUNK)
                text = base64.b64encode(data).decode()
                unanswered = client.send("input", command=command, data=text)
                stdin = stdin if data else None
            if client.socket.fileno() not in ready:
                continue
        message = client.receive()
        if message["type"] == "output":
            write(message["stream"], base64.b64decode(message["data"]))
            client.send("more", command=command)
        elif message.get("id") == command:
            return int(value_of(message))
        elif message.get("id") == unanswered:
            unanswered = None
