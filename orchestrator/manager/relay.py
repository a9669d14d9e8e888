"""Passes messages between one runner and any number of clients, and notices a hung runner.

Every message is a line of JSON. A client sends {id, op, args}; `runner.requests` has the ops, and
`watch` and `own` are answered here. The runner answers with `output` and `done`, which carry the
id. Its news, which `manager.news` lists, goes to all who watch. Its last message is `bye`.
In a lab with a partner, the runner also sends `ask`, and gets an `answer`.
"""

import contextlib
import fcntl
import json
import os
import select
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.machines.base import Running
from orchestrator.runner.channel import SMALL_PIPE

# Wall seconds that a runner gets to close its recording.
STOP_SECONDS = 45.0
MOST_UNREAD = 1 << 22


@dataclass(eq=False)
class Peer:
    name: str
    read_fd: int
    write_fd: int
    unread: bytes = b""
    unsent: bytearray = field(default_factory=bytearray)
    watches: bool = False
    # The lab ends when an owner goes away.
    owns: bool = False
    gave_orders: bool = False

    def send(self, message: Json) -> None:
        self.unsent += json.dumps(message).encode() + b"\n"

    def flush(self) -> None:
        try:
            del self.unsent[: os.write(self.write_fd, self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()

    def receive(self) -> list[Json] | None:
        """None once the other side has gone, or talks nonsense."""
        try:
            if not (data := os.read(self.read_fd, 1 << 16)):
                return None
            *lines, self.unread = (self.unread + data).split(b"\n")
            return [dict(json.loads(line)) for line in lines]
        except BlockingIOError:
            return []
        except (OSError, ValueError, TypeError):
            return None


class Relay:
    def __init__(self, running: Running, listener: socket.socket, on_news: Callable[[Json], None]):
        self._running, self._listener, self._on_news = running, listener, on_news
        self._runner = Peer("runner", running.read_fd, running.write_fd)
        os.set_blocking(running.write_fd, False)
        self._clients: dict[str, Peer] = {}
        self._numbers = count(1)
        self._milestones: list[Json] = []
        self._heard = time.monotonic()
        self._stop_by: float | None = None
        # Set until the request to stop has been sent.
        self._stop_reason: str | None = None
        # An order arrives at a moment that no seed decides.
        self.passed_orders = False
        # A held clock brings no heartbeat.
        self._paused = False
        self._answer: Callable[[Json], Json] = lambda question: {}

    def answer_with(self, answer: Callable[[Json], Json]) -> None:
        """The runner is not read again until an answer is ready, which can hold its clock."""
        self._answer = answer
        # QEMU's channel is no pipe, and cannot hold its clock.
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._runner.read_fd, fcntl.F_SETPIPE_SZ, SMALL_PIPE)

    @property
    def stopping(self) -> bool:
        return self._stop_by is not None

    def add_client(self, descriptor: int) -> Peer:
        os.set_blocking(descriptor, False)
        client = Peer(str(next(self._numbers)), descriptor, descriptor)
        self._clients[client.name] = client
        return client

    def stop(self, reason: str = "") -> None:
        """Ask the runner to end. Safe in a signal handler."""
        self._stop_by = self._stop_by or time.monotonic() + STOP_SECONDS
        self._stop_reason = reason

    def give_up(self) -> None:
        self._stop_by = time.monotonic()

    def serve(self) -> Json:
        """Until the runner says goodbye. Returns its `RunInfo`."""
        while True:
            if self._stop_reason is not None:
                reason, self._stop_reason = self._stop_reason, None
                self._runner.send({"id": "0/0", "op": "stop", "args": {"reason": reason}})
            ready = self._wait()
            if self._listener.fileno() in ready:
                self.add_client(self._listener.accept()[0].detach())
            for client in [c for c in self._clients.values() if c.read_fd in ready]:
                self._hear_client(client)
            if self._runner.read_fd in ready:
                if bye := self._hear_runner():
                    return dict(bye["info"])
            elif not self._paused and time.monotonic() - self._heard > self._running.patience:
                raise self._lost(f"gave no sign of life for {self._running.patience:.0f} s")
            if self._stop_by and time.monotonic() >= self._stop_by:
                raise self._lost("did not stop when asked")

    def _wait(self) -> set[int]:
        masks = {self._listener.fileno(): select.POLLIN}
        for peer in (self._runner, *self._clients.values()):
            masks[peer.read_fd] = select.POLLIN
            if peer.unsent:
                peer.flush()
            if peer.unsent:
                masks[peer.write_fd] = masks.get(peer.write_fd, 0) | select.POLLOUT
        poller = select.poll()
        for descriptor, mask in masks.items():
            poller.register(descriptor, mask)
        return {descriptor for descriptor, got in poller.poll(200) if got != select.POLLOUT}

    def _lost(self, what: str) -> CannotRun:
        words = [f"  {line}" for line in self._running.last_words().splitlines()]
        if not words:
            return CannotRun(f"the lab's machine {what}")
        return CannotRun("\n".join([f"the lab's machine {what}:", *words]))

    def _hear_runner(self) -> Json | None:
        if (messages := self._runner.receive()) is None:
            raise self._lost("ended unexpectedly")
        self._heard = time.monotonic()
        for message in messages:
            if message["type"] == "bye":
                return message
            if message["type"] == "ask":
                self._runner.send({"answer": self._answer(message)})
                self._heard = time.monotonic()
                continue
            if "id" not in message:
                self.announce(message)
                continue
            name, number = message["id"].split("/")
            if client := self._clients.get(name):
                client.send(message | {"id": int(number)})
        return None

    def announce(self, news: Json) -> None:
        if news["type"] in ("listed", "ready", "playing"):
            self._milestones.append(news)
        self._paused |= news["type"] == "paused"
        self._on_news(news)
        for client in self._clients.values():
            if client.watches and len(client.unsent) < MOST_UNREAD:
                client.send(news)

    def _hear_client(self, client: Peer) -> None:
        if (requests := client.receive()) is None:
            os.close(self._clients.pop(client.name).read_fd)
            if client.gave_orders:
                gone = {"client": f"{client.name}/"}
                self._runner.send({"id": "0/0", "op": "cancel", "args": gone})
            if client.owns:
                self.stop("the program that started it went away")
            return
        for request in requests:
            if request["op"] == "watch":
                client.watches = request["args"].get("watches", True)
                for news in self._milestones if client.watches else ():
                    client.send(news)
            elif request["op"] == "own":
                client.owns = request["args"]["owns"]
            elif request["op"] == "stop":
                self.stop()
            else:
                self.passed_orders = client.gave_orders = True
                self._runner.send(request | {"id": f"{client.name}/{request['id']}"})
                continue
            client.send({"type": "done", "id": request["id"], "value": None})

    def close(self, reason: str) -> None:
        """Tell every client that the lab is over, and why if it failed."""
        for client in self._clients.values():
            client.send({"type": "bye", "reason": reason})
            client.flush()
            with contextlib.suppress(OSError):
                os.close(client.read_fd)
        self._clients.clear()
