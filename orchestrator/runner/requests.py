"""Carries out what clients ask of a running lab."""

import asyncio
import contextlib
import time
from typing import Any

from orchestrator.errors import BadInput, suggest
from orchestrator.jsonable import Json, restore
from orchestrator.lab.model import Call, Event
from orchestrator.runner.calls import perform
from orchestrator.runner.held_clock import HeldClock
from orchestrator.runner.node import LiveNode
from orchestrator.runner.readiness import require_whole
from orchestrator.runner.rig import Rig, explain
from orchestrator.runner.scenario import Scenario


class Requests:
    """Each request has an `id` and an `op`, and is answered by one `done`."""

    def __init__(self, rig: Rig, scenario: Scenario) -> None:
        self.rig, self.scenario = rig, scenario
        self.built = asyncio.Event()
        self._clock: HeldClock | None = None
        self._commands: dict[str, Any] = {}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def take(self, request: Json) -> None:
        key = request["id"]
        self._tasks[key] = task = self.rig.launch(self._answer(request))
        task.add_done_callback(lambda _: self._tasks.pop(key, None))

    async def _answer(self, request: Json) -> None:
        key, op = request["id"], request["op"]
        try:
            if op not in ("stop", "cancel", "pause"):
                await self._await_built()
            value = await getattr(self, f"_{op}")(key, **request.get("args", {}))
        except Exception as error:
            status = getattr(error, "exit_status", 3)
            self.rig.channel.send("done", id=key, error=explain(error), status=status)
        else:
            self.rig.channel.send("done", id=key, value=value)

    async def _await_built(self) -> None:
        if not self.built.is_set():
            with self._running_clock():
                await self.built.wait()

    def _node(self, name: str) -> LiveNode:
        if name not in self.rig.nodes:
            raise BadInput(f'no node "{name}"{suggest(name, self.rig.nodes)}')
        return self.rig.nodes[name]

    async def _stop(self, key: str, reason: str = "") -> None:
        unfinished = self.rig.plan.autoplay or self.scenario.playing or self.rig.info.zero is None
        if reason or unfinished:
            self.rig.end("interrupted", reason)
        self.rig.end("complete")

    async def _cancel(self, key: str, client: str) -> None:
        """A client has gone, and its commands go with it."""
        for other in self._commands:
            if other.startswith(client):
                self._tasks[other].cancel()

    async def _pause(self, key: str) -> None:
        """From the guest's kernel, which holds the clock from now on."""
        self._clock, self.rig.paused = HeldClock(), True
        self.rig.channel.send("paused", time=time.time())

    async def _advance(self, key: str, seconds: float) -> None:
        with self._running_clock():
            await asyncio.sleep(seconds)

    def _running_clock(self) -> contextlib.AbstractContextManager[None]:
        """For an order that may take lab time."""
        return self._clock.running() if self._clock else contextlib.nullcontext()

    async def _act(self, key: str, event: Json) -> None:
        with self._running_clock():
            await self.scenario.act(restore(Event, event))

    async def _play(self, key: str) -> None:
        await require_whole(self.rig)
        await self.scenario.play()

    async def _call(self, key: str, target: str, args: Json, node: str | None = None) -> Any:
        """For plug-ins: `async def target(rig or node, **args)`, which gives a JSON value."""
        with self._running_clock():
            return await perform(Call(target, args), self._node(node) if node else self.rig)

    async def _status(self, key: str) -> Json:
        links = [
            {"cut": sorted(s.cut), "muted": sorted(s.muted), "apart": len(set(s.islands)) > 1}
            for s in self.rig.network.states
        ]
        stopped = sorted(self.rig.network.stopped)
        capturing = self.rig.capture.room >= 0
        status = {"time": time.time(), "links": links, "stopped": stopped, "capturing": capturing}
        return status | {"positions": self.rig.motion.positions(time.time())}

    async def _flush(self, key: str) -> None:
        await self.rig.catch_up()

    async def _snapshot(self, key: str) -> None:
        """Make the run folder fit to be measured."""
        await self.scenario.sampler.take_all()
        await self.rig.catch_up()
        self.rig.info.ended = time.time()
        self.rig.info.save(self.rig.folder)

    async def _exec(
        self, key: str, node: str, argv: list[str], env: Json, size: list[int] | None
    ) -> int:
        from orchestrator.runner.exec_stream import RemoteCommand

        def send(stream: int, data: str) -> None:
            self.rig.channel.send("output", id=key, stream=stream, data=data)

        place = self._node(node)
        self._commands[key] = command = RemoteCommand(send, size, self._clock)
        try:
            return await command.run(place, argv, env)
        finally:
            del self._commands[key]

    def _command(self, key: str, number: int) -> Any:
        return self._commands.get(f"{key.split('/')[0]}/{number}")

    async def _input(self, key: str, command: int, data: str) -> None:
        if found := self._command(key, command):
            await found.write(data)

    async def _more(self, key: str, command: int) -> None:
        if found := self._command(key, command):
            found.more()

    async def _resize(self, key: str, command: int, size: list[int]) -> None:
        if found := self._command(key, command):
            found.resize(size)
