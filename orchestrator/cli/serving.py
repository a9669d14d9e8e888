"""The far side: takes one order on stdin, runs it, and answers on stdout.

It keeps nothing, unless the order names its own run folder as `out`.
"""

import contextlib
import json
import os
import select
import signal
import tempfile
import threading
from pathlib import Path

import netrig
from orchestrator.errors import NetrigError
from orchestrator.jsonable import Json, dumps, write_atomically
from orchestrator.lab.model import Lab
from orchestrator.manager.lifecycle import SIGNALS
from orchestrator.remote import archives
from orchestrator.remote.client import this_release
from orchestrator.remote.connection import GREETING, PATIENCE, Connection, Dropped


class OwnStreams:
    """Takes over stdin and stdout, so that no child reads an order or prints into an answer."""

    def __init__(self) -> None:
        self.patience = PATIENCE
        self._input, self._output = os.dup(0), os.dup(1)
        self._nowhere = os.open(os.devnull, os.O_RDWR)
        os.dup2(self._nowhere, 0)
        os.dup2(2, 1)

    def recv(self, size: int) -> bytes:
        if not select.select([self._input], [], [], self.patience)[0]:
            raise TimeoutError
        return os.read(self._input, size)

    def sendall(self, data: bytes) -> None:
        left = memoryview(data)
        while left:
            if select.select([], [self._output], [], 0.2)[1]:
                left = left[os.write(self._output, left[: select.PIPE_BUF]) :]

    def hang_up(self) -> None:
        """Frees a sender that waits for a reader who will never come."""
        os.dup2(self._nowhere, self._output, inheritable=False)


class Server:
    def __init__(self, streams: OwnStreams, line: Connection, workspace: Path) -> None:
        self._streams, self._line, self._workspace = streams, line, workspace
        self._folder = workspace / "run"
        self._running = False

    def _on_signal(self, *_: object) -> None:
        """While the lab is up, its manager has the signals. Clearing up is never cut short."""
        if self._running:
            self._running = False
            raise KeyboardInterrupt

    def _watch(self) -> None:
        main = threading.main_thread().ident or 0
        with contextlib.suppress(Dropped):
            while self._line.receive()["type"] == "stop":
                signal.pthread_kill(main, signal.SIGTERM)
        self._streams.hang_up()
        signal.pthread_kill(main, signal.SIGTERM)

    def _tell(self, kind: str, content: object) -> None:
        with contextlib.suppress(Dropped):
            self._line.send({"type": kind, "content": content})

    def _run(self, lab: Lab, options: Json) -> Json:
        try:
            self._running = True
            threading.Thread(target=self._watch, daemon=True).start()
            netrig.run(
                lab,
                **{"out": self._folder, **options},
                say=lambda text: self._tell("say", text),
                on_news=lambda news: self._tell("news", news),
            )
        except KeyboardInterrupt:
            return {"interrupted": True}
        except NetrigError as error:
            return {"error": str(error), "exit_status": error.exit_status}
        finally:
            self._running = False
        return {}

    def serve(self) -> None:
        for number in SIGNALS:
            signal.signal(number, self._on_signal)
        self._line.send({"version": this_release(), "workspace": str(self._workspace)})
        with tempfile.TemporaryFile() as archive:
            self._streams.patience = self._line.receive(archive)["patience"]
            lab, options, senders_files = archives.unpack_order(archive, self._workspace / "files")
        ending = self._run(lab, options) | {"type": "end", "folder": str(self._folder)}
        if not (saved := self._folder / "lab.json").exists():
            self._line.send(ending)
            return
        expanded = json.loads(saved.read_bytes()) | {"files": senders_files}
        write_atomically(saved, dumps(expanded, indent=1))
        with tempfile.TemporaryFile() as archive:
            archives.pack_folder(archive, self._folder)
            self._line.send(ending | {"recorded": True}, archive)


def serve() -> None:
    streams = OwnStreams()
    streams.sendall(GREETING)
    with (
        contextlib.suppress(Dropped),
        Connection(streams) as line,
        tempfile.TemporaryDirectory(prefix="netrig-run-", ignore_cleanup_errors=True) as workspace,
    ):
        Server(streams, line, Path(workspace).resolve()).serve()


if __name__ == "__main__":
    serve()
