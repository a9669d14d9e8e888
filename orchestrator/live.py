"""A lab that is up, as a Python object. `netrig.up` starts one, and `attach` finds one."""

import contextlib
import os
import signal
import socket
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.machines.features import describe, host_gaps, require_programs
from orchestrator.manager import listing
from orchestrator.manager.client import Client, LabEnded
from orchestrator.manager.execution import execute
from orchestrator.manager.news import News, OnNews, from_json
from orchestrator.manager.relay import STOP_SECONDS
from orchestrator.measure.result import Result
from orchestrator.needs import Needs
from orchestrator.recording.folder import Recording
from orchestrator.runner.outcome import Outcome


class LiveLab:
    """Each call has a connection of its own, so threads may share the object."""

    def __init__(self, name: str, folder: str | Path, owner: socket.socket | None = None) -> None:
        self.name, self.folder = name, Path(folder)
        self._owner = owner

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.down()

    @cached_property
    def lab(self) -> Lab:
        return Recording(self.folder).lab

    def _entry(self) -> listing.Entry | None:
        return next((e for e in listing.entries() if e.folder == str(self.folder)), None)

    def connect(self) -> Client:
        # Another lab may have taken the name since.
        if self._entry() is None:
            raise LabEnded(Recording(self.folder).info.reason or f'"{self.name}" has ended')
        return Client.to(self.name)

    def _ask(self, op: str, /, **args: Any) -> Any:
        with self.connect() as client:
            return client.ask(op, **args)

    def do(self, /, **event: Any) -> None:
        """Any event, with the keys that it has in a scenario: `do(restart="r1")`."""
        from orchestrator.labfile.scenario import read_event
        from orchestrator.plugins.parts import action_of

        parsed = read_event(self.lab, event)
        self._require(action_of(self.lab, parsed).needs(self.lab))
        self._ask("act", event=parsed)

    def _require(self, needs: Needs) -> None:
        """The kernel was chosen for the lab's own events, and a guest has every feature."""
        require_programs(needs.programs, "the event")
        if needs.features and Recording(self.folder).info.kernel == "host":
            for name in host_gaps(needs.features):
                lack = describe(name)
                raise CannotRun(f"this host lacks {lack}; start the lab with --kernel uml or qemu")

    def fail(self, a: str, b: str, silent: bool = False) -> None:
        self.do(fail=f"{a} -- {b}", silent=silent)

    def repair(self, a: str, b: str) -> None:
        self.do(repair=f"{a} -- {b}")

    def exec(
        self, node: str, command: str | Sequence[str], timeout: float | None = 60, stdin: str = ""
    ) -> Outcome:
        """A text goes to the shell, and a list is a program with its arguments."""
        argv = ["/bin/sh", "-c", command] if isinstance(command, str) else command
        streams = {1: bytearray(), 2: bytearray()}

        def keep(stream: int, data: bytes) -> None:
            streams[stream] += data

        with self.connect() as client, tempfile.TemporaryFile() as source:
            os.pwrite(source.fileno(), stdin.encode(), 0)
            try:
                status = execute(client, node, argv, keep, source.fileno(), timeout=timeout)
            except TimeoutError:
                raise CannotRun(f"{node}: {argv[-1]} did not end within {timeout:g} s") from None
        return Outcome(status, *(data.decode(errors="replace") for data in streams.values()))

    def wait_until(self, condition: Callable[[], object], timeout: float = 60) -> None:
        """Ask again and again until the answer is true. Raises TimeoutError."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the condition did not hold within {timeout:g} s")
            time.sleep(0.1)

    def call(self, target: str, node: str | None = None, **args: Any) -> Any:
        """Run a plug-in's coroutine, `module:function`, in the runner, on the rig or a node."""
        return self._ask("call", target=target, node=node, args=args)

    def status(self) -> Json:
        """The lab's time, the state of each link, and the nodes that are stopped."""
        return dict(self._ask("status"))

    def news(self) -> Iterator[News]:
        """What the runner reports, until the lab ends."""
        with contextlib.suppress(LabEnded), self.connect() as client:
            client.send("watch")
            while True:
                if "id" not in (message := client.receive()):
                    yield cast(News, message)

    def play(self, on_news: OnNews | None = None) -> Result:
        """Play the flows and the scenario, once, and judge them. The lab stays up."""
        from orchestrator.measure.judge import measure

        with self.connect() as client:
            client.ask("watch")
            client.ask("play", on_news and from_json(on_news))
        return measure(self.folder)

    def flush(self) -> None:
        """Bring the run folder's capture and logs up to now."""
        self._ask("flush")

    def measure(self) -> Result:
        """The metrics and the verdict so far."""
        from orchestrator.measure.judge import measure_so_far

        self._ask("snapshot")
        return measure_so_far(self.folder)

    def detach(self) -> None:
        """Let the lab outlive this program."""
        if self._owner:
            with Client(self._owner) as client:
                client.ask("own", owns=False)
            self._owner = None

    def down(self) -> None:
        """Returns when nothing of the lab is left but its run folder."""
        with contextlib.suppress(LabEnded), self.connect() as client:
            client.send("stop")
            client.socket.settimeout(STOP_SECONDS)
            # The manager says goodbye when it has written the reports, which can take long.
            try:
                client.receive()
            except TimeoutError:
                self._kill_manager()
            client.socket.settimeout(None)
            while True:
                client.receive()
        while self._entry():
            time.sleep(0.01)
        if self._owner:
            self._owner.close()

    def _kill_manager(self) -> None:
        if entry := self._entry():
            if entry.mode != "up":
                raise CannotRun(f'"{self.name}" does not answer; it runs in process {entry.pid}')
            os.kill(entry.pid, signal.SIGKILL)


def live_labs() -> list[LiveLab]:
    return [LiveLab(entry.name, entry.folder) for entry in listing.entries()]


def attach(name: str | None = None, nodes: Sequence[str] = ()) -> LiveLab:
    """By its name, or that in NETRIG_LAB, or else the only lab that has these nodes."""
    found = listing.entries()
    names = [entry.name for entry in found]
    name = name or os.environ.get("NETRIG_LAB")
    if name and not (found := [entry for entry in found if entry.name == name]):
        raise BadInput(f'no lab "{name}" is up{suggest(name, names)}')
    if not found:
        raise BadInput("no lab is up; start one with: netrig up LAB")
    found = [entry for entry in found if set(nodes) <= set(entry.nodes)] or found
    found = [entry for entry in found if entry.mode == "up"] or found
    if len(found) > 1:
        choices = ", ".join(entry.name for entry in found)
        raise BadInput(f"several labs are up; choose one with --lab: {choices}")
    return LiveLab(found[0].name, found[0].folder)
