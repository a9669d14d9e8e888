"""Sends and receives the TCP flows, and logs them to `tcp.csv`."""

import contextlib
import errno
import math
import select
import socket
import struct
import time
from collections.abc import Callable
from typing import TextIO

from orchestrator.lab.model import Flow
from orchestrator.recording import marker
from orchestrator.recording.folder import STREAMS
from orchestrator.runner import flow_sockets
from orchestrator.runner.rig import Rig
from orchestrator.runner.send_times import send_times

CHUNK = 1 << 17
RECONNECT, LONGEST_WAIT = 1.0, 0.5
# tcpi_total_retrans in Linux's tcp_info.
RETRANSMITTED = struct.Struct("=100xI")
# On the virtual clock nothing slows a flow on links with no rate, so it would never end.
RUNAWAY_BYTES, RUNAWAY_RATE = 1 << 23, 1e10


class Poller:
    def __init__(self) -> None:
        self._epoll = select.epoll()
        self._handlers: dict[int, Callable[[float], None]] = {}

    def watch(self, handle: socket.socket, event: int, handler: Callable[[float], None]) -> None:
        if handle.fileno() not in self._handlers:
            self._epoll.register(handle, event)
            self._handlers[handle.fileno()] = handler

    def forget(self, handle: socket.socket) -> None:
        if self._handlers.pop(handle.fileno(), None):
            self._epoll.unregister(handle)

    def wait(self, seconds: float) -> float:
        """Calls the handlers of the sockets that are ready. Returns the time."""
        ready = self._epoll.poll(max(0.0, seconds))
        now = time.time()
        for descriptor, _ in ready:
            if handler := self._handlers.get(descriptor):
                handler(now)
        return now


class Stream:
    """Both ends of one connection. Its times are on the lab's clock."""

    def __init__(
        self, rig: Rig, flow: Flow, listener: socket.socket, poller: Poller, log: TextIO
    ) -> None:
        self._rig, self._flow, self._listener = rig, flow, listener
        self._poller, self._log = poller, log
        self._zero = zero = rig.info.played or 0.0
        self._connect_at = zero + flow.start
        self._close_at = zero + flow.end + (0 if flow.greedy else flow.linger)
        self._times = send_times(flow, rig.lab.seed)
        self._write_at = math.inf if flow.greedy else zero + next(self._times)
        self._sender: socket.socket | None = None
        self._accepted: list[socket.socket] = []
        self._owed = math.inf if flow.greedy else 0
        self._written = self._received = 0
        self._checkpoint = (0, self._connect_at)
        self._payload = memoryview(marker.payload(flow.index, 0, CHUNK + marker.SIZE))
        self._buffer = bytearray(CHUNK)
        self.closed = False
        poller.watch(listener, select.EPOLLIN, self._accept)

    @property
    def due(self) -> float:
        return min(self._connect_at, self._write_at, self._close_at)

    def advance(self, now: float) -> None:
        if now >= self._close_at:
            self.close(now)
            return
        if now >= self._connect_at:
            self._connect(now)
        while now >= self._write_at:
            self._owed += self._flow.size
            self._write_at = self._zero + next(self._times, math.inf)
            if self._sender:
                self._poller.watch(self._sender, select.EPOLLOUT, self._send)

    def _note(self, now: float, what: str, amount: int) -> None:
        self._log.write(f"{self._flow.index},{now:.7f},{what},{amount}\n")

    def _connect(self, now: float) -> None:
        flow, self._connect_at = self._flow, math.inf
        self._sender = flow_sockets.open_sender(self._rig.nodes[flow.source], flow)
        if self._sender.connect_ex((flow.address, flow.port)) in (0, errno.EINPROGRESS):
            self._poller.watch(self._sender, select.EPOLLOUT, self._send)
        else:
            self._broke(self._sender, now)

    def _broke(self, sender: socket.socket, now: float) -> None:
        """A connection that never came about is tried again. One that was lost stays lost."""
        self._poller.forget(sender)
        if not self._written:
            sender.close()
            self._sender, self._connect_at = None, now + RECONNECT

    def _send(self, now: float) -> None:
        assert self._sender
        offset, size = self._written % marker.SIZE, int(min(self._owed, CHUNK))
        try:
            sent = self._sender.send(self._payload[offset : offset + size])
        except BlockingIOError:
            return
        except OSError:
            self._broke(self._sender, now)
            return
        self._written += sent
        self._owed -= sent
        if not self._owed:
            self._poller.forget(self._sender)

    def _accept(self, now: float) -> None:
        with contextlib.suppress(OSError):
            handle = self._listener.accept()[0]
            handle.setblocking(False)
            self._accepted.append(handle)
            self._poller.watch(handle, select.EPOLLIN, lambda now: self._greet(handle, now))

    def _greet(self, handle: socket.socket, now: float) -> None:
        """Another program may connect to the port too, and its bytes are not the flow's."""
        self._poller.forget(handle)
        with contextlib.suppress(OSError):
            first = handle.recv(marker.SIZE, socket.MSG_PEEK)
            if first == self._payload[: marker.SIZE] and not self._received:
                self._poller.watch(handle, select.EPOLLIN, lambda now: self._receive(handle, now))
                self._receive(handle, now)

    def _receive(self, handle: socket.socket, now: float) -> None:
        try:
            size = handle.recv_into(self._buffer)
        except BlockingIOError:
            return
        except OSError:
            size = 0
        if not size:
            self._poller.forget(handle)
        elif now <= self._close_at:
            self._received += size
            self._note(now, "received", size)
            self._watch_for_runaway(now)

    def _watch_for_runaway(self, now: float) -> None:
        size, since = self._checkpoint
        if self._received - size < RUNAWAY_BYTES:
            return
        self._checkpoint = (self._received, now)
        virtual = self._rig.info.clock == "virtual"
        if virtual and self._flow.greedy and RUNAWAY_RATE * (now - since) < 8 * RUNAWAY_BYTES:
            self._note(now, "runaway", 1)
            self.close(now)

    def close(self, now: float) -> None:
        """With a reset, since what still waits in the sender's buffer is no part of the flow."""
        again = 0
        if self._sender:
            counts = self._sender.getsockopt(
                socket.IPPROTO_TCP, socket.TCP_INFO, RETRANSMITTED.size
            )
            (again,) = RETRANSMITTED.unpack(counts)
        self._note(now, "retransmitted", again)
        self._poller.forget(self._listener)
        for handle in filter(None, [self._sender, *self._accepted]):
            self._poller.forget(handle)
            handle.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("=ii", 1, 0))
            handle.close()
        self.closed = True


def pump(rig: Rig, listeners: dict[int, socket.socket], stopping: Callable[[], bool]) -> None:
    """`listeners` are by the flow's index. A flow that is stopped early gets no last row."""
    with (rig.folder / STREAMS).open("w") as log:
        poller, flows = Poller(), rig.lab.flows
        streams = [Stream(rig, flows[n], handle, poller, log) for n, handle in listeners.items()]
        now = time.time()
        while (streams := [each for each in streams if not each.closed]) and not stopping():
            now = poller.wait(min(LONGEST_WAIT, min(each.due for each in streams) - now))
            for stream in streams:
                if not stream.closed and now >= stream.due:
                    stream.advance(now)
