"""Plays a lab's flows, events and command checks."""

import asyncio
import time

from orchestrator.errors import BadInput, CannotRun, NetrigError
from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import LINK_VERBS, Event, Step, Verb
from orchestrator.netlink import devices
from orchestrator.runner.calls import perform, resolve
from orchestrator.runner.checks import run_check
from orchestrator.runner.draining import drain
from orchestrator.runner.misaddressing import misaddressed
from orchestrator.runner.rig import Rig, explain
from orchestrator.runner.sampling import Sampler
from orchestrator.runner.settling import await_routes
from orchestrator.runner.traffic import Traffic

# Time for the flows' process to start.
LEAD = 0.02
# Seconds that the run's end waits for a command that must succeed, and for any other step.
COMMAND_GRACE, STEP_GRACE = 1.0, 30.0
# A change to links that takes longer is logged for its end, as it has most likely had to wait.
SLOW = 0.05


async def sleep_until(moment: float) -> None:
    await asyncio.sleep(moment - time.monotonic())


class Scenario:
    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.traffic = Traffic(rig)
        self.sampler = Sampler(rig)
        self.playing = False
        self._by_hand = 0
        self._faults = FaultState(rig.lab)
        self._running: dict[asyncio.Task[None], tuple[Event, Step]] = {}
        # Changes to links happen one at a time, and each is timed from its own turn.
        self._turn = asyncio.Lock()

    async def play(self) -> None:
        rig, lab = self.rig, self.rig.lab
        if rig.info.played is not None:
            raise BadInput("this lab has played its scenario already; start it again to repeat it")
        senders, unaddressed = self.traffic.open(), misaddressed(rig)
        start = time.monotonic() + (LEAD if senders else 0)
        rig.info.played, self.playing = time.time() + start - time.monotonic(), True
        rig.motion.begin(rig.info.played)
        if rig.plan.autoplay:
            rig.info.zero = rig.info.played
        flows = rig.launch(self.traffic.run(senders, start))
        rig.channel.send("playing", time=rig.info.played, duration=lab.duration)
        timed = [rig.launch(run_check(rig, c, start)) for c in lab.commands if c.at is not None]
        rig.info.save(rig.folder)
        await self._play_events(start)
        await sleep_until(start + lab.duration)
        await flows
        if senders:
            await drain(rig, self.traffic)
        await self.traffic.stop()
        # An event may have added the address, or taken it away.
        rig.info.misaddressed = {k: v for k, v in misaddressed(rig).items() if k in unaddressed}
        await await_routes(rig, self._faults, start)
        last = [run_check(rig, check, start) for check in lab.commands if check.at is None]
        await asyncio.gather(*timed, *last)
        await self._note_unfinished_steps()
        if not rig.plan.autoplay:
            await self.sampler.take_all()
            await rig.catch_up()
            rig.info.judged = rig.info.ended = time.time()
            rig.info.save(rig.folder)
        self.playing = False

    async def _note_unfinished_steps(self) -> None:
        began = time.monotonic()
        for task, (event, step) in list(self._running.items()):
            is_command = step.verb == Verb.RUN
            may_fail = is_command and step.call.args["may_fail"]
            grace = 0.0 if may_fail else COMMAND_GRACE if is_command else STEP_GRACE
            await asyncio.wait([task], timeout=max(0.0, began + grace - time.monotonic()))
            if not task.done():
                self.rig.notice(f'"{event.name}" was still running at the end: {step.text}')
                if not may_fail:
                    self.rig.info.unfinished[event.name] = step.text

    async def _play_events(self, start: float) -> None:
        """A step starts on time and in order, and a slow command holds up no other."""
        events = self.rig.lab.events
        steps = [(e.at + s.offset, e, n) for e in events for n, s in enumerate(e.steps)]
        changes = []
        for offset, event, number in sorted(steps, key=lambda step: step[0]):
            await sleep_until(start + offset)
            task = self.rig.launch(self._scheduled_step(event, number))
            self._running[task] = event, event.steps[number]
            task.add_done_callback(self._running.pop)
            if event.steps[number].verb in LINK_VERBS:
                changes.append(task)
        # The run must not end before a change that is due has been made.
        if unfinished := [task for task in changes if not task.done()]:
            await asyncio.wait(unfinished)

    async def _scheduled_step(self, event: Event, number: int) -> None:
        try:
            await self._step(event, number)
        except (NetrigError, OSError) as error:
            raise CannotRun(f'event "{event.name}": {explain(error)}') from None

    async def _step(self, event: Event, number: int) -> None:
        call = event.steps[number].call
        if getattr(resolve(call.target), "logged_when_done", False):
            began = self._begin()
            await perform(call, self.rig)
            self._log(event, number, time=time.time(), began=began)
            return
        if event.steps[number].verb not in LINK_VERBS:
            self._log(event, number, time=self._begin())
            await perform(call, self.rig)
            return
        async with self._turn:
            began = self._begin()
            await perform(call, self.rig)
            if (done := time.time()) - began > SLOW:
                self._log(event, number, time=done, began=began)
            else:
                self._log(event, number, time=began)

    def _begin(self) -> float:
        """All labs on a host share one lock for link changes. A wait for it is not the event's."""
        self.rig.netlink.apply([devices.set_up(devices.LOOPBACK, False)])
        return time.time()

    def _log(self, event: Event, number: int, **times: float) -> None:
        step = event.steps[number]
        self._faults.apply(step.verb, step.call.args)
        record = {**times, "name": event.name, "step": number, "text": step.text}
        # lab.json has the calls of the scenario, but not of an event that was asked for by hand.
        planned = any(event is each for each in self.rig.lab.events)
        details = {} if planned else {"verb": step.verb, "call": vars(step.call)}
        self.rig.journal.write("events", **record, **details)
        self.sampler.follow_event()
        self.rig.channel.send("event", **record)

    async def act(self, event: Event) -> None:
        """An event that someone asked for just now."""
        self._by_hand += 1
        event.name = event.name or f"{event.verb}-by-hand-{self._by_hand}"
        start = time.monotonic()
        for number, step in enumerate(event.steps):
            await sleep_until(start + step.offset)
            await self._step(event, number)
