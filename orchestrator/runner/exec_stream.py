"""A command that someone runs on a node from outside, with its streams over the channel."""

import asyncio
import base64
import contextlib
import fcntl
import os
import signal
import struct
import termios
from collections.abc import Callable

from orchestrator.runner.children import NOT_FOUND
from orchestrator.runner.held_clock import HeldClock
from orchestrator.runner.node import LiveNode

CHUNK = 1 << 15
# How long a process left in the background may keep the output open.
LINGER = 0.1


async def _until_readable(descriptor: int) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(descriptor)


class RemoteCommand:
    """Each chunk of output waits for `more`, so a slow reader holds up only its own command."""

    def __init__(
        self,
        send: Callable[[int, str], None],
        size: list[int] | None,
        clock: HeldClock | None = None,
    ) -> None:
        """`size` is a terminal's rows and columns, or None for plain pipes."""
        self._send, self._terminal = send, size is not None
        self._clock = clock
        self._credit = asyncio.Semaphore(0 if clock else 2)
        self._writing = asyncio.Lock()
        self._writable = asyncio.Event()
        self._idle: set[int] = set()
        self._theirs: list[int]
        self._input: int | None
        if size is None:
            (stdin, self._input), (out, stdout), (err, stderr) = os.pipe(), os.pipe(), os.pipe()
            self._theirs, self._outputs = [stdin, stdout, stderr], [out, err]
        else:
            master, slave = os.openpty()
            self._theirs, self._outputs, self._input = [slave], [master], os.dup(master)
            self.resize(size)
        for descriptor in (self._input, *self._outputs):
            os.set_blocking(descriptor, False)

    async def run(self, node: LiveNode, argv: list[str], env: dict[str, str]) -> int:
        with self._clock.following(self._theirs[0]) if self._clock else contextlib.nullcontext():
            return await self._run(node, argv, env)

    async def _run(self, node: LiveNode, argv: list[str], env: dict[str, str]) -> int:
        streams = [f"/proc/self/fd/{self._theirs[0]}", 0, 0] if self._terminal else self._theirs
        copies = []
        try:
            try:
                child = node.spawn(argv, streams, env)  # type: ignore[arg-type]
            except OSError as error:
                self._emit(2, f"{argv[0]}: {error.strerror}\n".encode())
                return NOT_FOUND
            finally:
                for descriptor in self._theirs:
                    os.close(descriptor)
            copies = [asyncio.create_task(self._copy(*o)) for o in enumerate(self._outputs, 1)]
            try:
                status = await child.wait()
            finally:
                child.signal(signal.SIGHUP)
                asyncio.get_running_loop().call_later(1, child.signal, signal.SIGKILL)
            while open_ones := (await asyncio.wait(copies, timeout=LINGER))[1]:
                if len(self._idle) == len(open_ones):
                    break
            return status or 0
        finally:
            for copy in copies:
                copy.cancel()
            await asyncio.gather(*copies, return_exceptions=True)
            self._close_input()
            for descriptor in self._outputs:
                os.close(descriptor)

    def _emit(self, stream: int, data: bytes) -> None:
        self._send(stream, base64.b64encode(data).decode())

    async def _copy(self, stream: int, descriptor: int) -> None:
        while True:
            try:
                data = os.read(descriptor, CHUNK)
            except BlockingIOError:
                self._idle.add(stream)
                await _until_readable(descriptor)
                self._idle.discard(stream)
                continue
            except OSError:
                return  # A terminal's way to end.
            if not data:
                return
            if self._clock:
                self._emit(stream, data)
                with self._clock.standing():
                    await self._credit.acquire()
            else:
                await self._credit.acquire()
                self._emit(stream, data)

    def more(self) -> None:
        self._credit.release()

    async def write(self, text: str) -> None:
        """Base 64. Nothing stands for the end of the input."""
        data = base64.b64decode(text)
        async with self._writing:
            if not data:
                self._close_input()
            with contextlib.suppress(OSError):
                while data and self._input is not None:
                    try:
                        data = data[os.write(self._input, data) :]
                    except BlockingIOError:
                        self._writable.clear()
                        asyncio.get_running_loop().add_writer(self._input, self._wake_writer)
                        await self._writable.wait()

    def _wake_writer(self) -> None:
        if self._input is not None:
            asyncio.get_running_loop().remove_writer(self._input)
        self._writable.set()

    def _close_input(self) -> None:
        if self._input is not None:
            self._wake_writer()
            os.close(self._input)
            self._input = None

    def resize(self, size: list[int]) -> None:
        if self._terminal:
            fcntl.ioctl(self._outputs[0], termios.TIOCSWINSZ, struct.pack("HH4x", *size))
