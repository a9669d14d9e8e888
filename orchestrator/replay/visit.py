"""Runs a stored run again up to a moment, and keeps it there with its clock held."""

import contextlib
import math
import tempfile
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.jsonable import Json
from orchestrator.lab import units
from orchestrator.live import LiveLab
from orchestrator.machines.base import Say
from orchestrator.machines.uml import UmlMachine
from orchestrator.manager import beside, listing
from orchestrator.manager.lifecycle import entry_of, job_of
from orchestrator.manager.relay import Relay
from orchestrator.measure.validation import records
from orchestrator.recording.folder import Recording
from orchestrator.replay.rerun import not_repeatable
from orchestrator.replay.stored import changes_since, search_paths_of, stage_again

# An event's time is logged as it begins. By this much later it is under way.
INTO_EVENT = 1e-6


def moment_of(stored: Recording, at: str | float) -> float:
    """On the lab's clock. `at` is an event's name, or a time from time zero."""
    info = stored.info
    events: dict[str, float] = {}
    for step in records(stored, "events", name=str, time=float):
        events.setdefault(step["name"], step["time"])
    if at in events:
        return events[str(at)] + INTO_EVENT
    if any(event.name == at for event in stored.lab.events):
        raise BadInput(f'the run ended before its event "{at}"')
    try:
        seconds = units.seconds(at)
    except ValueError as error:
        raise BadInput(f"--at: {error}, nor an event{suggest(str(at), events)}") from None
    length = (info.closing or info.ended) - info.origin
    if seconds > length:
        last = max(0, math.floor(length * 1000) / 1000)
        raise BadInput(f"--at: the run ended at {last:.3f}s, which is before {at}")
    return info.origin + seconds


class Visit(LiveLab):
    """A replay whose clock stands, except while a command on a node sleeps."""

    def __init__(
        self, stored: Recording, at: str | float, say: Say, on_news: Callable[[Json], None]
    ) -> None:
        if not stored.info.repeatable:
            raise BadInput(not_repeatable(stored))
        moment = moment_of(stored, at)
        self._zero = stored.info.origin
        # In seconds from time zero.
        self.at = moment - self._zero
        self._on_news = on_news
        self._arrived = threading.Event()
        self._failure: str | None = None
        with contextlib.ExitStack() as stack, search_paths_of(stored):
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="netrig-replay-"))
            staged = stage_again(stored, scratch, say)
            for change in changes_since(stored, Path(staged.folder)):
                say(f"notice: {change}, so this replay may differ from it")
            again = Recording(staged.folder)
            entry = replace(entry_of(staged, again), mode="replay")
            listener = stack.enter_context(listing.listed(entry))
            super().__init__(entry.name, staged.folder)
            guest = UmlMachine().start(replace(job_of(staged, again), pause_at=moment))
            guest.grace = 0  # nothing of this run is kept
            stack.callback(guest.stop)
            relay = Relay(guest, listener, self._hear)
            stack.enter_context(beside.answering(relay, again.lab, again.folder))
            server = threading.Thread(target=self._serve, args=[relay], daemon=True)
            server.start()
            stack.callback(server.join)
            stack.callback(relay.give_up)
            self._arrived.wait()
            if self._failure is not None:
                raise CannotRun(f"the replay ended before {at}: {self._failure}")
            self._parts = stack.pop_all()

    def _hear(self, news: Json) -> None:
        if news["type"] == "paused":
            self._arrived.set()
        elif not self._arrived.is_set():
            self._on_news(news)

    def _serve(self, relay: Relay) -> None:
        reason = "its manager failed"
        try:
            reason = relay.serve()["reason"] or "the run was over"
        except CannotRun as error:
            reason = str(error)
        finally:
            relay.close(reason)
            self._failure = reason
            self._arrived.set()

    @property
    def now(self) -> float:
        """The lab's clock, in seconds from time zero."""
        return float(self.status()["time"]) - self._zero

    def advance(self, time: str | float) -> None:
        """Let the run go on for a time, such as 0.5 or "200ms"."""
        try:
            seconds = units.seconds(time)
        except ValueError as error:
            raise BadInput(str(error)) from None
        self._ask("advance", seconds=seconds)

    def down(self) -> None:
        self._parts.close()
