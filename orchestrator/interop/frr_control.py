"""Starts and stops a node's FRR when its init script asks. The runner imports this."""

import asyncio
import contextlib
import os
from typing import Any

from orchestrator.errors import NetrigError
from orchestrator.lab.plan import Process
from orchestrator.protocols.frr import daemons, daemons_file

FOLDER = "/run/frr-control"
# What an init script's `status` gives for a service that does not run.
NOT_RUNNING = 3


async def serve(node: Any) -> None:
    """Each request is a line with a verb, after the name of a pipe for the answer."""
    node.path(FOLDER).mkdir(exist_ok=True)
    os.mkfifo(path := node.path(f"{FOLDER}/requests"))
    requests, control = asyncio.StreamReader(), Control(node)
    # Opened for writing too, so that it does not end with its first client.
    pipe = os.fdopen(os.open(path, os.O_RDWR | os.O_NONBLOCK), "rb", 0)
    protocol = asyncio.StreamReaderProtocol(requests)
    await asyncio.get_running_loop().connect_read_pipe(lambda: protocol, pipe)
    async for line in requests:
        client, _, verb = line.decode(errors="replace").strip().partition(" ")
        try:
            status, text = await control.carry_out(verb)
        except NetrigError as error:
            status, text = 1, " ".join(str(error).split())[:2000]
        # The client may have been interrupted.
        with contextlib.suppress(OSError, ValueError):
            answer = os.open(node.path(f"{FOLDER}/{int(client)}"), os.O_WRONLY | os.O_NONBLOCK)
            with os.fdopen(answer, "w") as file:
                file.write(f"{status} {text}\n")


class Control:
    def __init__(self, node: Any) -> None:
        self.node, self.supervisor = node, node.supervisor
        # The text of the daemons file that the node's plan stands for.
        self._planned: str = node.plan.files["frr/daemons"]
        # Those that the plan leaves out, since they have nothing to do and may lack their kernel.
        planned = {process.name for process in self._processes}
        self._idle = set(daemons_file.parse(self._planned).enabled) - planned

    @property
    def _processes(self) -> list[Process]:
        own = (*daemons.NAMES, daemons.LOADER)
        return [process for process in self.node.plan.processes if process.name in own]

    @property
    def _running(self) -> list[str]:
        return [name for name in daemons.NAMES if name in self.supervisor.running]

    async def carry_out(self, verb: str) -> tuple[int, str]:
        if verb == "status":
            running = ", ".join(self._running)
            return (0, f"FRR runs: {running}") if running else (NOT_RUNNING, "FRR does not run")
        if verb not in ("start", "stop", "restart", "reload", "force-reload"):
            return 2, "FRR takes start, stop, restart, reload or status"
        if verb != "start":
            for name in reversed(self._running):
                await self.supervisor.stop(name, gently=True)
        if verb != "stop":
            await self._start()
        return 0, ""

    async def _start(self) -> None:
        self._join_older_files()
        self._follow_daemons_file()
        *servers, loader = self._processes
        if stopped := [process for process in servers if process.name not in self._running]:
            for process in [*stopped, loader]:
                await self.supervisor.launch(process)

    def _read(self, name: str) -> str:
        try:
            return str(self.node.path(f"/etc/frr/{name}").read_text(errors="replace"))
        except OSError:
            return ""

    def _join_older_files(self) -> None:
        """A script may have written a file for each daemon, and only frr.conf is loaded."""
        texts = [text for name in daemons.NAMES if (text := self._read(f"{name}.conf"))]
        if texts and not self._read("frr.conf").strip():
            self.node.path("/etc/frr/frr.conf").write_text("\nexit\n".join(texts))

    def _follow_daemons_file(self) -> None:
        """The node's commands, or its user, may have changed it."""
        text = self._read("daemons")
        woken = self._idle & set(daemons.needed_by(self._read("frr.conf")))
        if text == self._planned and not woken:
            return
        self._idle -= woken
        self._planned, file, plan = text, daemons_file.parse(text), self.node.plan
        old = self._processes
        names = dict.fromkeys([*(n for n in file.enabled if n not in self._idle), *self._running])
        new = daemons.processes(plan, {name: file.daemon(name) for name in names})
        for process in new:
            process.on_demand = old[-1].on_demand
        new[-1].report = old[-1].report
        place = plan.processes.index(old[0])
        others = [process for process in plan.processes if process not in old]
        plan.processes = [*others[:place], *new, *others[place:]]
