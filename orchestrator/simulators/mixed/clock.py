"""The runner's line to the simulator, which follows the lab's clock at a step's distance."""

import asyncio
import time
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.simulators.trace import Trace, TraceReader

if TYPE_CHECKING:
    from orchestrator.runner.rig import Rig

# Microseconds. A simulator that is behind catches up in longer steps, but none longer than this.
LONGEST_STEP = 200_000


class SimulatorClock:
    """Its times are whole microseconds since the motes booted."""

    def __init__(self, rig: "Rig") -> None:
        self._rig, self._lockstep = rig, rig.info.clock == "virtual"
        self._reader = TraceReader(rig.folder / "the simulator's trace", rig.lab)
        self._orders: list[tuple[int, str]] = []
        self.reached = 0

    async def start(self) -> Trace:
        """Returns what the motes did as they booted."""
        if self._lockstep and self._rig.info.kernel != "uml":
            raise CannotRun(
                "only UML can hold its virtual clock for a simulator;"
                " fix: --kernel uml, or --clock real"
            )
        started = await self._ask("")
        self._rig.info.versions |= started["versions"]
        self._step = round(started["step"] * 1e6)
        booting = await self._play_until(0)
        self._began, self.epoch = time.monotonic(), time.time_ns()
        return booting

    @property
    def now(self) -> int:
        return round((time.monotonic() - self._began) * 1e6)

    def order(self, text: str) -> None:
        self._orders.append((self.now, text))

    async def advance(self) -> Trace:
        """Wait for the lab's clock to make a step, and return what the motes did in it."""
        await asyncio.sleep((self.reached + self._step - self.now) / 1e6)
        steps = max(1, min(self.now - self.reached, LONGEST_STEP) // self._step)
        return await self._play_until(self.reached + steps * self._step)

    async def _play_until(self, moment: int) -> Trace:
        due = [order for order in self._orders if order[0] <= moment]
        del self._orders[: len(due)]
        answer = await self._ask("".join(f"{t} {text}\n" for t, text in [*due, (moment, "pause")]))
        text = answer["trace"]
        while answer["more"]:
            answer = await self._ask("")
            text += answer["trace"]
        self._reader.trace, self.reached = Trace(), moment
        for line in text.encode("latin-1").splitlines():
            self._reader.take(line)
        return self._reader.trace

    async def _ask(self, orders: str) -> Json:
        answer = await self._rig.channel.ask(self._lockstep, orders=orders)
        if "error" in answer:
            raise CannotRun(answer["error"])
        if "stopped" in answer:
            await asyncio.Future()  # The request to stop comes next, and cancels this.
        return answer
