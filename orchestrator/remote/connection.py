"""Messages and files over a byte stream, with a heartbeat in each direction.

A frame is a kind, a length and that many bytes. A file's chunks come before its message.
"""

import contextlib
import json
import struct
import threading
from typing import IO, Protocol, Self

from orchestrator.jsonable import Json

GREETING = b"\nnetrig line 1\n"
MESSAGE, CHUNK, BEAT = b"M", b"C", b"B"
HEADER = struct.Struct("!cI")
CHUNK_BYTES = 1 << 18
MAX_FRAME_BYTES = 1 << 24
BEAT_SECONDS = 1.0
# Seconds without a frame after which the other side counts as gone.
PATIENCE = 60.0


class Dropped(Exception):
    """The other side has gone, fallen silent or talked nonsense."""


class Stream(Protocol):
    """A socket, or what acts like one. `recv` raises TimeoutError after a long silence."""

    def recv(self, size: int, /) -> bytes: ...

    def sendall(self, data: bytes, /) -> object: ...


class Connection:
    """Any thread may send. The heartbeat lasts as long as the `with` block."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._sending = threading.Lock()
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def _beat(self) -> None:
        with contextlib.suppress(Dropped):
            while not self._ended.wait(BEAT_SECONDS):
                self._send_frame(BEAT, b"")

    def _send_frame(self, kind: bytes, data: bytes) -> None:
        try:
            with self._sending:
                self._stream.sendall(HEADER.pack(kind, len(data)) + data)
        except (OSError, EOFError):
            raise Dropped("the connection was closed") from None

    def send(self, message: Json, file: IO[bytes] | None = None) -> None:
        if file:
            file.seek(0)
            while chunk := file.read(CHUNK_BYTES):
                self._send_frame(CHUNK, chunk)
        self._send_frame(MESSAGE, json.dumps(message).encode())

    def _read(self, size: int) -> bytes:
        data = bytearray()
        while len(data) < size:
            try:
                more = self._stream.recv(size - len(data))
            except TimeoutError:
                raise Dropped("the connection fell silent") from None
            except OSError:
                more = b""
            if not more:
                raise Dropped("the connection was closed")
            data += more
        return bytes(data)

    def await_greeting(self) -> None:
        """A login script may print before it."""
        seen = bytearray()
        while not seen.endswith(GREETING):
            if len(seen) > CHUNK_BYTES:
                raise Dropped("what answered is not netrig")
            seen += self._read(1)

    def receive(self, file: IO[bytes] | None = None) -> Json:
        """The next message. A file that comes with it is written to `file`."""
        while True:
            kind, size = HEADER.unpack(self._read(HEADER.size))
            if kind not in (MESSAGE, CHUNK, BEAT) or size > MAX_FRAME_BYTES:
                raise Dropped("the connection carried something that is no message")
            data = self._read(size)
            if kind == MESSAGE:
                return dict(json.loads(data))
            if kind == CHUNK and file:
                file.write(data)
