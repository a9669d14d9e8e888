"""The local API's socket: a line of words in, a line of JSON out, and then it closes."""

import json
import os
import select
import socket
import struct
from math import inf

from orchestrator.protocols.sturp import requests
from orchestrator.protocols.sturp.client import ADDRESS
from orchestrator.protocols.sturp.router import Router

MAX_CLIENTS, MAX_LINE, CLIENT_SECONDS, POLL_SECONDS = 64, 1024, 10.0, 0.1


class Client:
    def __init__(self, handle: socket.socket, now: float) -> None:
        self.socket, self.expires = handle, now + CLIENT_SECONDS
        handle.setblocking(False)
        peer = handle.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        _, user, _ = struct.unpack("iII", peer)
        self._privileged = user in (0, os.geteuid())
        self._line = self._unsent = b""
        self.pending: requests.Pending | None = None

    def serve(self, router: Router, now: float) -> int | None:
        """The poll events that it waits for next, or None once it is done."""
        if not self._unsent:
            if self.pending is None:
                self._line += (more := self.socket.recv(MAX_LINE))
                if more and b"\n" not in self._line and len(self._line) < MAX_LINE:
                    return select.POLLIN
                line = self._line.partition(b"\n")[0].decode(errors="surrogateescape")
                self.pending = requests.begin(router, now, line, self._privileged)
            if (answer := self.pending(now)) is None:
                return 0
            self.pending, self._unsent = None, json.dumps(answer).encode() + b"\n"
        self._unsent = self._unsent[self.socket.send(self._unsent) :]
        return select.POLLOUT if self._unsent else None


class Control:
    def __init__(self, router: Router, poll: select.poll) -> None:
        self._router, self._poll = router, poll
        self._clients: list[Client] = []
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        self.listener.bind(ADDRESS)
        self.listener.listen(MAX_CLIENTS)

    def deadline(self, now: float) -> float:
        return now + POLL_SECONDS if self._clients else inf

    def accept(self, now: float) -> None:
        try:
            self._clients.append(Client(self.listener.accept()[0], now))
        except OSError:
            return
        self._poll.register(self._clients[-1].socket, select.POLLIN)
        if len(self._clients) > MAX_CLIENTS:
            self._close(self._clients[0])

    def serve(self, now: float, events: dict[int, int]) -> None:
        for client in list(self._clients):
            try:
                wanted = client.serve(self._router, now)
            except BlockingIOError:
                if now >= client.expires:
                    self._close(client)
                continue
            except OSError:
                wanted = None
            hung_up = events.get(client.socket.fileno(), 0) & select.POLLHUP
            if wanted is None or hung_up or now >= client.expires:
                self._close(client)
            else:
                self._poll.modify(client.socket, wanted)

    def _close(self, client: Client) -> None:
        self._clients.remove(client)
        self._poll.unregister(client.socket)
        client.socket.close()
