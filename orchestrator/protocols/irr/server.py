"""Serves registries on a whois port, and takes submissions on a Unix socket.

Usage: python -m orchestrator.protocols.irr.server SETTINGS.json
"""

import asyncio
import contextlib
import gc
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path

from orchestrator.errors import CannotRun, InvalidFile, NetrigError
from orchestrator.protocols.irr import authority
from orchestrator.protocols.irr.database import Database, parse_objects
from orchestrator.protocols.irr.queries import Session
from orchestrator.protocols.irr.reader import read_paragraphs
from orchestrator.protocols.irr.resolver import Limits

MAX_QUERY = 4096


@dataclass
class Settings:
    # Loaded as they were published.
    dumps: list[str] = field(default_factory=list)
    # A file of the operator's own objects, which get the old member lists generated.
    objects: str | None = None
    # The registries to serve, in order. Without any, all, as they appear in the files.
    sources: list[str] = field(default_factory=list)
    # Those for which the server is not authoritative.
    mirrors: list[str] = field(default_factory=list)
    # An empty address is all of them.
    address: str = "127.0.0.1"
    port: int = 43
    max_depth: int = Limits().depth
    max_size: int = Limits().size
    submission_socket: str | None = None
    # Accepted submissions, which a restart applies again.
    journal: str | None = None


def log(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


class Server:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.database = settings, Database(settings.sources)
        self.limits = Limits(settings.max_depth, settings.max_size)
        for path in settings.dumps:
            self.database.load(path, log)
        if own := settings.objects:
            for new in parse_objects(read_paragraphs(own), own, log, log):
                generate = new.registry not in settings.mirrors
                self.database.add(authority.review(new, generate).stored)
        self.sources = settings.sources or list(self.database.registries)
        self.authoritative = set(self.sources) - set(settings.mirrors)
        if settings.journal and Path(settings.journal).exists():
            for line in Path(settings.journal).read_text().splitlines():
                authority.submit(self.database, self.authoritative, json.loads(line))
        gc.freeze()

    async def run(self) -> None:
        address, port = self.settings.address, self.settings.port
        try:
            whois = await asyncio.start_server(self._talk, address, port, limit=MAX_QUERY)
        except OSError as error:
            raise CannotRun(f"cannot listen on port {port}: {error.strerror}") from None
        if self.settings.submission_socket:
            await asyncio.start_unix_server(self._take, self.settings.submission_socket)
        log(f"serving {', '.join(self.sources)} on port {whois.sockets[0].getsockname()[1]}")
        await whois.serve_forever()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        session = Session(self.database, self.sources, self.limits)
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while not session.finished:
                try:
                    async with asyncio.timeout(session.idle_seconds):
                        line = await reader.readline()
                except ValueError:
                    writer.write(b"F The query is over the limit of %d bytes\n" % MAX_QUERY)
                    return
                if not line:
                    return
                writer.write(session.answer(line.decode(errors="replace")))
                await writer.drain()

    async def _take(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """RPSL up to the end of the stream. The reply's first line is `accepted` or `refused`."""
        with contextlib.closing(writer), contextlib.suppress(OSError):
            text = (await reader.read()).decode(errors="replace")
            try:
                lines = ["accepted", *authority.submit(self.database, self.authoritative, text)]
            except InvalidFile as error:
                lines = ["refused", str(error)]
            if lines[0] == "accepted" and self.settings.journal:
                with open(self.settings.journal, "a") as journal:
                    print(json.dumps(text), file=journal)
            log(reply := "\n".join(lines))
            writer.write(reply.encode())
            await writer.drain()


def serve(settings: Settings) -> None:
    asyncio.run(Server(settings).run())


if __name__ == "__main__":
    try:
        serve(Settings(**json.loads(Path(sys.argv[1]).read_bytes())))
    except NetrigError as failure:
        log(failure)
        sys.exit(failure.exit_status)
