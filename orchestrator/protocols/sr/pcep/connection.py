"""Gives a session its TCP connection."""

import asyncio
import time
from collections.abc import Callable
from typing import cast

from orchestrator.protocols.sr.pcep.messages import Message, Open
from orchestrator.protocols.sr.pcep.session import Session


class Connection(asyncio.Protocol):
    """`on_news` is called with the messages that came, and with none when the connection ends."""

    def __init__(self, own: Open, on_news: Callable[["Connection", list[Message]], None]) -> None:
        self.session = Session(own, time.monotonic())
        self.closed = asyncio.Event()
        self._on_news = on_news

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.address: str = transport.get_extra_info("peername")[0]
        self._tick()

    def data_received(self, data: bytes) -> None:
        self._on_news(self, self.session.receive(data, time.monotonic()))
        self.flush()

    def connection_lost(self, exc: Exception | None) -> None:
        self.session.ended = self.session.ended or "the connection was lost"
        self._timer.cancel()
        self._on_news(self, [])
        self.closed.set()

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(0.5, self._tick)
        self.session.tick(time.monotonic())
        self.flush()

    def flush(self) -> None:
        if self.session.outbox and not self._transport.is_closing():
            self._transport.write(bytes(self.session.outbox))
        self.session.outbox.clear()
        if self.session.ended:
            # A dead peer would never take what is still buffered.
            self._transport.abort()
