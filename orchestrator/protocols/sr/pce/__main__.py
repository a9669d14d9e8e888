"""The PCE daemon. Usage: python -m orchestrator.protocols.sr.pce CONFIG.json"""

import asyncio
import contextlib
import logging
import os
import socket
import struct
import sys
import time
from pathlib import Path

from orchestrator.jsonable import write_atomically
from orchestrator.protocols.sr import daemon
from orchestrator.protocols.sr.pce.client import Client
from orchestrator.protocols.sr.pce.config import PceConfig
from orchestrator.protocols.sr.pce.controller import Controller
from orchestrator.protocols.sr.pce.listener import Listener
from orchestrator.protocols.sr.pce.memory import Memory
from orchestrator.protocols.sr.pce.planner import Planner
from orchestrator.protocols.sr.pcep.connection import Connection
from orchestrator.protocols.sr.pcep.messages import Close, Message, Open
from orchestrator.protocols.sr.pcep.session import PORT
from orchestrator.textfile import decode

log = logging.getLogger(__name__)
TICK = 0.1
ALL_ROUTERS, LLC = bytes.fromhex("09002b000005"), b"\xfe\xfe\x03"
EVERY_PROTOCOL, SOL_PACKET, ADD_MEMBERSHIP = 3, 263, 1


def _recall(path: Path) -> Memory:
    try:
        return Memory.loads(decode(path.read_bytes()))
    except FileNotFoundError:
        return Memory()
    except ValueError as error:
        sys.exit(f"{path} is damaged: {error}; remove it to start with no memory")


class Daemon:
    def __init__(self, config: PceConfig) -> None:
        self.config = config
        self.planner = Planner(config, _recall(Path(config.memory_file)))
        self.controller = Controller(self.planner)
        self.listener = Listener(socket.inet_aton(config.address), config.level)
        self.connections: dict[str, Connection] = {}
        # Frames longer than 1500 bytes have an EtherType, so no one protocol number has them all.
        self.wire = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self.wire.bind((config.interface, EVERY_PROTOCOL))
        group = struct.pack("iHH8s", socket.if_nametoindex(config.interface), 0, 6, ALL_ROUTERS)
        self.wire.setsockopt(SOL_PACKET, ADD_MEMBERSHIP, group)
        self.mac: bytes = self.wire.getsockname()[4]

    async def serve(self) -> None:
        loop = asyncio.get_running_loop()
        loop.add_reader(self.wire, self._read_frames)
        await loop.create_server(lambda: Connection(Open(), self._hear), self.config.address, PORT)
        await daemon.answer_on(self.config.socket, lambda _: self.controller.status())
        while True:
            self._decide()
            await asyncio.sleep(TICK)

    def _read_frames(self) -> None:
        with contextlib.suppress(OSError):
            while frame := self.wire.recv(65535):
                if frame[14:17] == LLC and frame[6:12] != self.mac:
                    self.listener.receive(frame[17:], time.monotonic())
        self._decide()

    def _hear(self, connection: Connection, messages: list[Message]) -> None:
        address, clients = connection.address, self.controller.clients
        earlier = self.connections.get(address)
        if connection.session.up and earlier is not connection:
            log.info("the session with %s is up", address)
            if earlier:
                earlier.session.end("the head end has restarted", Close())
            if not connection.session.peer.knows_eligibility:
                log.info("%s knows no eligibility, so nothing keeps it off a detour", address)
            self.connections[address] = connection
            clients[address] = Client(connection.session.peer, address)
        if self.connections.get(address) is connection:
            for message in messages:
                clients[address].receive(message)
            if connection.session.ended:
                del self.connections[address], clients[address]
        if connection.session.ended and not connection.closed.is_set():
            log.info("no session with %s: %s", address, connection.session.ended)
        self._decide()

    def _decide(self) -> None:
        now = time.monotonic()
        self.listener.tick(now)
        for pdu in self.listener.outbox:
            # IS-IS repeats whatever a link that is down loses.
            with contextlib.suppress(OSError):
                self.wire.send(ALL_ROUTERS + self.mac + (len(pdu) + 3).to_bytes(2) + LLC + pdu)
        self.listener.outbox.clear()
        self.planner.learn(self.listener.topology(), now)
        self.controller.decide(now, paused=os.path.exists(self.config.pause_file))
        # A path is on disk before any head end has it.
        if self.planner.unsaved:
            write_atomically(Path(self.config.memory_file), self.planner.memory.dumps())
            self.planner.unsaved = False
        for address, connection in self.connections.items():
            outbox = self.controller.clients[address].outbox
            for message in outbox:
                connection.session.send(message)
            outbox.clear()
            connection.flush()


async def serve(config: PceConfig) -> None:
    await Daemon(config).serve()


if __name__ == "__main__":
    daemon.run(PceConfig, serve)
