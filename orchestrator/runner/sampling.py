"""Takes the plug-ins' samples of protocol state, and logs those that changed."""

import asyncio
import time
from typing import Any

from orchestrator.lab.plan import Sample
from orchestrator.runner.calls import perform
from orchestrator.runner.rig import Rig

# Seconds between the samples that follow an event.
AFTER_EVENT = (0.5, 1.5, 3.0, 5.0, 10.0)


class Sampler:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._samples = [(n, s) for n, node in rig.nodes.items() for s in node.plan.samples]
        self._last: dict[tuple[str, str], Any] = {}
        self._following: asyncio.Task[None] | None = None

    def start(self) -> None:
        self.rig.launch(self.take_all())
        for period in {sample.every for _, sample in self._samples if sample.every}:
            self.rig.launch(self._repeat(period))

    async def take_all(self) -> None:
        for node, sample in self._samples:
            await self._take(node, sample)

    def follow_event(self) -> None:
        if self._following:
            self._following.cancel()
        self._following = self.rig.launch(self._follow())

    async def _follow(self) -> None:
        for pause in AFTER_EVENT:
            await asyncio.sleep(pause)
            await self.take_all()

    async def _repeat(self, period: float) -> None:
        while True:
            await asyncio.sleep(period)
            for node, sample in self._samples:
                if sample.every == period:
                    await self._take(node, sample)

    async def _take(self, node: str, sample: Sample) -> None:
        value = await perform(sample.call, self.rig.nodes[node])
        if self._last.get((node, sample.name)) != value:
            self._last[node, sample.name] = value
            self.rig.journal.write(
                "states", time=time.time(), node=node, name=sample.name, value=value
            )
