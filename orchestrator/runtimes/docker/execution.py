"""Runs one program in a container, on the streams that the runner gave."""

import contextlib
import json
import os
import select
import signal
import socket
import threading
import time
import tty
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, BinaryIO

from orchestrator.jsonable import Json

if TYPE_CHECKING:
    from docker import APIClient

CHUNK = 1 << 15
NOT_STARTED, NOT_FOUND = 126, 127


def _in_thread(work: Callable[..., None], connection: socket.socket, *streams: int) -> Any:
    """It gets copies of the descriptors, since it may outlast its command."""
    handle, copies = connection.dup(), [os.dup(stream) for stream in streams]
    handle.settimeout(None)

    def run() -> None:
        with handle, contextlib.suppress(OSError):
            work(handle, *copies)
        for copy in copies:
            os.close(copy)

    (thread := threading.Thread(target=run, daemon=True)).start()
    return thread


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        data = data[os.write(descriptor, data) :]


def _feed(connection: socket.socket, source: int) -> None:
    while data := os.read(source, CHUNK):
        connection.sendall(data)
    connection.shutdown(socket.SHUT_WR)


class Execution:
    def __init__(
        self, client: "APIClient", container: str, streams: list[int], **options: Any
    ) -> None:
        self.client, self.streams = client, streams
        self.terminal = os.isatty(streams[0])
        self.id = client.exec_create(container, stdin=True, tty=self.terminal, **options)["Id"]
        self._size: os.terminal_size | None = None
        self._orders = b""

    def run(self, line: socket.socket, on_start: Callable[[], None]) -> int:
        """Until it ends, passing on the signals that the runner names. Returns its status."""
        if self.terminal:
            tty.setraw(self.streams[0], tty.TCSANOW)  # type: ignore[attr-defined]
        connection, early = self._attach()
        with connection:
            copy = self._copy_terminal if self.terminal else self._copy_frames
            output = _in_thread(lambda *a: copy(early, *a), connection, *self.streams[1:])
            _in_thread(_feed, connection, self.streams[0])
            state = self._await(lambda state: state["Pid"] or state["ExitCode"] is not None)
            on_start()
            if state["ExitCode"] is None:
                self._attend(state["Pid"], line)
                state = self._await(lambda state: state["ExitCode"] is not None)
            output.join()
        status: int = state["ExitCode"]
        return NOT_FOUND if status == NOT_STARTED and not state["Pid"] else status

    def _attach(self) -> tuple[socket.socket, bytes]:
        """The SDK's socket, and what its HTTP parser read beyond the headers and would lose."""
        stream: Any = self.client.exec_start(self.id, tty=self.terminal, socket=True)
        parser: BinaryIO = stream._response.raw._fp.fp
        stream._sock.setblocking(False)
        early = parser.read1(CHUNK) or b""  # type: ignore[attr-defined]
        connection = stream._sock.dup()
        stream._response.close()
        return connection, early

    @staticmethod
    def _copy_terminal(data: bytes, connection: socket.socket, output: int, _: int) -> None:
        while data := data or connection.recv(CHUNK):
            _write_all(output, data)
            data = b""

    @staticmethod
    def _copy_frames(data: bytes, connection: socket.socket, output: int, errors: int) -> None:
        """Each frame has its stream's number in the first byte, and its length in bytes 4 to 7."""
        while True:
            while len(data) >= 8 and len(data) >= (end := 8 + int.from_bytes(data[4:8])):
                _write_all(output if data[0] == 1 else errors, data[8:end])
                data = data[end:]
            if not (more := connection.recv(CHUNK)):
                return
            data += more

    def _await(self, holds: Callable[[Json], object]) -> Json:
        pause = 0.01
        while not holds(state := self.client.exec_inspect(self.id)):
            time.sleep(pause := min(pause * 1.5, 0.25))
        return dict(state)

    def _attend(self, pid: int, line: socket.socket) -> None:
        try:
            process = os.pidfd_open(pid)
        except ProcessLookupError:
            return
        poller = select.poll()
        for source in (process, line):
            poller.register(source, select.POLLIN)
        with contextlib.suppress(ProcessLookupError, ConnectionError):
            while process not in (ready := dict(poller.poll(200 if self.terminal else None))):
                if self.terminal:
                    self._follow_size()
                for number in self._signals(line) if ready else ():
                    os.killpg(pid, number)
        os.close(process)

    def _signals(self, line: socket.socket) -> list[int]:
        if not (data := line.recv(CHUNK)):
            return [signal.SIGKILL]
        *orders, self._orders = (self._orders + data).split(b"\n")
        return [json.loads(order)["signal"] for order in orders]

    def _follow_size(self) -> None:
        # The engine's errors are OSErrors too. Either side may have just closed.
        with contextlib.suppress(OSError):
            if self._size != (size := os.get_terminal_size(self.streams[0])):
                self._size = size
                self.client.exec_resize(self.id, size.lines, size.columns)
