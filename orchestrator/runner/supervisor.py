"""Starts, watches and stops one node's processes."""

import asyncio
import os
import signal
from functools import partial
from typing import TYPE_CHECKING

from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.lab.commands import command_text
from orchestrator.lab.plan import Process
from orchestrator.runner.calls import resolve
from orchestrator.runner.children import NOT_FOUND, Child
from orchestrator.textfile import tail

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode

GRACE = 5.0
LOG_LINES = 15
REPORTED_BYTES = 1 << 20


class Supervisor:
    def __init__(self, node: "LiveNode") -> None:
        self.node = node
        self.running: dict[str, Child] = {}
        # What start-up waits for, to explain a missed deadline.
        self.waiting = ""

    def _named(self, name: str) -> Process:
        known = {process.name: process for process in self.node.plan.processes}
        if name not in known:
            raise BadInput(f'"{self.node.name}" has no process "{name}"{suggest(name, known)}')
        return known[name]

    async def start(self, name: str | None = None, again: bool = False) -> None:
        """All processes, or one together with those that follow it."""
        for process in self.node.plan.processes:
            if name in process.follows and not process.once:
                await self.stop(process.name, gently=True)
            if name in (process.name, *process.follows) or not (name or process.on_demand):
                await self._start(process, again)
        self.waiting = ""

    async def launch(self, process: Process) -> None:
        """One of those that start on demand."""
        await self._start(process, again=False)

    async def _start(self, process: Process, again: bool) -> None:
        node = self.node
        for path in process.after:
            self.waiting = f"{process.name} waits for {path}"
            await self._await_path(path, again)
        with (node.folder / f"{process.name}.log").open("ab") as log:
            streams, logged = [os.devnull, log.fileno(), log.fileno()], log.tell()
            try:
                child = node.spawn(process.argv, streams, process.env)  # type: ignore[arg-type]
            except OSError as error:
                what = f"cannot start {process.argv[0]}: {error.strerror}"
                if process.once and process.may_end:
                    log.write(f"{what}\n".encode())
                    await self._report(process, NOT_FOUND, what)
                    return
                raise CannotRun(f"{node.name}: {what}") from None
        self.running[process.name] = child
        if not process.once:
            child.ended.add_done_callback(partial(self._ended, process, child))
            return
        self.waiting = f"{process.name} has not ended"
        if process.report:
            ended = await child.wait(process.patience)
            stopped = ended is not None and not self.running.pop(process.name, None)
            # A second run finds what the first one set up, and may fail for that.
            if not stopped and (process.follows or not again):
                with (node.folder / f"{process.name}.log").open("rb") as written:
                    written.seek(logged)
                    output = written.read(REPORTED_BYTES).decode(errors="replace")
                await self._report(process, ended, output)
            return
        status = await child.wait() and not process.may_end
        # The kernel keeps what a user's command set up, so a second run may find it there.
        if self.running.pop(process.name, None) and status and (process.follows or not again):
            raise CannotRun(self._obituary(process.name, child))

    async def _report(self, process: Process, status: int | None, output: str) -> None:
        if call := process.report:
            await resolve(call.target)(self.node, status, output, **call.args)

    async def _await_path(self, path: str, again: bool) -> None:
        pause, waited = 0.005, 0.0
        while not self.node.path(path).exists():
            # Another daemon may have been stopped on purpose, and then never makes its socket.
            if again and waited > 2 * GRACE:
                return
            await asyncio.sleep(pause)
            pause, waited = min(pause * 1.5, 0.1), waited + pause

    def _ended(self, process: Process, child: Child, _: object) -> None:
        allowed = process.may_end and child.ended.result() == 0
        if self.running.get(process.name) is child and not allowed:
            self.node.rig.abort(self._obituary(process.name, child))

    def _obituary(self, name: str, child: Child) -> str:
        status = child.ended.result()
        how = f"exited with status {status}"
        if status - 128 in set(signal.Signals):
            how = f"was ended by {signal.Signals(status - 128).name}"
        lines = tail(self.node.folder / f"{name}.log", LOG_LINES).splitlines()
        heading = f"{self.node.name}: {name} {how}"
        command = f"  the command: {command_text(self._named(name).argv)}"
        if not lines:
            return f"{heading}, and logged nothing\n{command}"
        place = f"nodes/{self.node.name}/{name}.log"
        return "\n".join([f"{heading}; {place} ends:", *(f"  {line}" for line in lines), command])

    async def stop(self, name: str | None, gently: bool) -> None:
        """One process, or everything that runs in the node."""
        names = list(self.running) if name is None else [self._named(name).name]
        victims = [self.running.pop(each) for each in reversed(names) if each in self.running]
        for number in (signal.SIGTERM, signal.SIGKILL) if gently else (signal.SIGKILL,):
            for child in victims:
                child.signal(number)
            await asyncio.gather(*(child.wait(GRACE) for child in victims))
        if name is None:
            await self.node.runtime.kill_strays()
        for each in names:
            for path in self._named(each).stale:
                self.node.path(path).unlink(missing_ok=True)
