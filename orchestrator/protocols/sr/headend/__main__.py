"""The head-end daemon. Usage: python -m orchestrator.protocols.sr.headend CONFIG.json"""

import asyncio
import contextlib
import logging
import socket
import time

from orchestrator.jsonable import Json
from orchestrator.protocols.sr import daemon
from orchestrator.protocols.sr.headend import stamp
from orchestrator.protocols.sr.headend.config import HeadEndConfig
from orchestrator.protocols.sr.headend.forwarding import Forwarding
from orchestrator.protocols.sr.headend.logic import HeadEnd
from orchestrator.protocols.sr.pcep.connection import Connection
from orchestrator.protocols.sr.pcep.messages import Message, Open
from orchestrator.protocols.sr.pcep.session import PORT

log = logging.getLogger(__name__)
PROBE_PORT = 50862
# A probe enters the kernel through `lo`, whose label table then forwards it like any other.
OWN_LABEL_TABLE = ("lo", 0x8847, 0, 0, bytes(6))
RETRY = 0.5


class Daemon:
    def __init__(self, config: HeadEndConfig) -> None:
        self.config, self.head_end = config, HeadEnd(config)
        prefixes = (prefix for steered in config.steer.values() for prefix in steered)
        self.forwarding = Forwarding(prefixes, discard=config.no_path == "drop")
        self.sender = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.receiver.bind((config.address, PROBE_PORT))
        self.pce: Connection | None = None
        self.loop = asyncio.get_running_loop()

    async def serve(self) -> None:
        self.loop.add_reader(self.forwarding.changes, self._labels_changed)
        await daemon.answer_on(self.config.socket, self._answer)
        self._keep_time(self.loop.time())
        session = 0
        while True:
            with contextlib.suppress(OSError):
                await self._talk(Open(session=session, max_depth=self.config.max_depth))
                session = (session + 1) % 256
            await asyncio.sleep(RETRY)

    async def _talk(self, own: Open) -> None:
        async with asyncio.timeout(2):
            _, connection = await self.loop.create_connection(
                lambda: Connection(own, self._hear),
                self.config.pce,
                PORT,
                local_addr=(self.config.address, 0),
            )
        await connection.closed.wait()
        log.info("no session with the PCE: %s", connection.session.ended)

    def _hear(self, connection: Connection, messages: list[Message]) -> None:
        if connection.session.up and self.pce is None:
            log.info("the session with the PCE is up")
            self.head_end.synchronise()
        self.pce = connection if connection.session.up else None
        for message in messages:
            self.head_end.receive(message)
        self._decide()

    def _keep_time(self, due: float) -> None:
        # asyncio may be early by the clock's resolution, 10 ms in a guest that has just booted.
        if (now := self.loop.time()) >= due:
            due = stamp.next_round(due, now, self.config.interval)
            self._probe()
        self.loop.call_at(due, self._keep_time, due)

    def _probe(self) -> None:
        """Replies are read once an interval, which is when they are judged."""
        paths, address, now = self.head_end.paths, self.config.address, time.time()
        with contextlib.suppress(BlockingIOError):
            while True:
                payload, (source, _) = self.receiver.recvfrom(128)
                if source == address and (found := stamp.read_probe(payload)) and found[0] in paths:
                    paths[found[0]].liveness.returned(found[1])
        for path in paths.values():
            labels, sequence = path.labels + path.return_labels, path.liveness.next_probe()
            packet = stamp.probe(labels, address, PROBE_PORT, path.number, sequence, now)
            # A probe that cannot be sent is a lost one.
            with contextlib.suppress(OSError):
                self.sender.sendto(packet, OWN_LABEL_TABLE)
        self._decide()

    def _labels_changed(self) -> None:
        self.forwarding.read_labels()
        self._decide()

    def _decide(self) -> None:
        self.head_end.decide(time.monotonic(), self.forwarding.next_hops)
        self.forwarding.steer(self.head_end.routes())
        messages, self.head_end.outbox = self.head_end.outbox, []
        if self.pce and messages:
            for message in messages:
                self.pce.session.send(message)
            self.pce.flush()

    def _answer(self, question: Json) -> Json:
        if "set" in question:
            self.head_end.set_eligibility(**question["set"])
            self._decide()
        return {"pce": self.pce is not None, "policies": self.head_end.status()}


async def serve(config: HeadEndConfig) -> None:
    await Daemon(config).serve()


if __name__ == "__main__":
    daemon.run(HeadEndConfig, serve)
