"""One connection to a lab's manager."""

import contextlib
import json
import socket
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Any

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json, dumps
from orchestrator.manager.listing import socket_address


class LabEnded(CannotRun):
    """The lab is no longer there."""


def value_of(done: Json) -> Any:
    if "error" in done:
        raise (BadInput if done["status"] == BadInput.exit_status else CannotRun)(done["error"])
    return done["value"]


class Client:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._numbers = count(1)
        self._unread = b""
        self.pending: deque[Json] = deque()

    @classmethod
    def to(cls, name: str) -> "Client":
        connection = socket.socket(socket.AF_UNIX)
        try:
            with socket_address(name) as address:
                connection.connect(address)
        except OSError:
            connection.close()
            raise LabEnded(f'the lab "{name}" has ended') from None
        return cls(connection)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def send(self, op: str, /, **args: Any) -> int:
        """Returns the id that the answer will carry."""
        number = next(self._numbers)
        # If the manager is gone, the next read says why.
        with contextlib.suppress(ConnectionError):
            self.socket.sendall(dumps({"id": number, "op": op, "args": args}).encode() + b"\n")
        return number

    def receive(self) -> Json:
        while not self.pending:
            try:
                data = self.socket.recv(1 << 16)
            except ConnectionError:
                data = b""
            if not data:
                raise LabEnded("the lab has ended: its manager was killed, or failed")
            *lines, self._unread = (self._unread + data).split(b"\n")
            self.pending.extend(map(json.loads, lines))
        if (message := self.pending.popleft())["type"] == "bye":
            raise LabEnded(message["reason"] or "the lab has ended")
        return message

    def ask(self, op: str, on_news: Callable[[Json], None] | None = None, /, **args: Any) -> Any:
        number = self.send(op, **args)
        while (message := self.receive()).get("id") != number:
            if on_news and "id" not in message:
                on_news(message)
        return value_of(message)
