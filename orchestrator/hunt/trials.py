"""Runs trials on Dask. A journal keeps each outcome, so that no trial is ever run twice."""

import contextlib
import hashlib
import io
import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.hunt.outcome import Outcome, read_outcome
from orchestrator.hunt.promise import Promise
from orchestrator.jsonable import Json, dumps, restore
from orchestrator.remote.archives import unpack_folder
from orchestrator.remote.client import Ending
from orchestrator.sweep.cluster import Dispatcher
from orchestrator.sweep.planning import Task
from orchestrator.sweep.store import INCOMING
from orchestrator.sweep.summary import Run

JOURNAL = ".outcomes.jsonl"
# In a kept run folder: which trial it is.
STAMP = "trial"


def _digest(trial: Json) -> str:
    return hashlib.sha256(dumps(trial).encode()).hexdigest()[:24]


class Trials:
    """A trial is a lab's mapping. `connect` is called only if one has to run."""

    def __init__(
        self, folder: Path, promise: Promise, options: Json, connect: Callable[[], Dispatcher]
    ) -> None:
        self._folder, self._promise, self._options = folder, promise, options
        self._connect = connect
        self._known: dict[str, Outcome] = {}
        with contextlib.suppress(FileNotFoundError):
            for line in (folder / JOURNAL).read_bytes().splitlines():
                # A killed hunt may have left half a line.
                with contextlib.suppress(ValueError, TypeError, AttributeError):
                    digest, saved = json.loads(line)
                    self._known[digest] = restore(Outcome, saved)

    def run(self, trials: Iterable[Json]) -> Iterator[tuple[int, Outcome]]:
        """Each trial's index and outcome, as they come."""
        ready: list[tuple[int, Outcome]] = []

        def tasks() -> Iterator[Task]:
            for index, trial in enumerate(trials):
                if known := self._known.get(_digest(trial)):
                    ready.append((index, known))
                else:
                    yield self._task(trial, str(index))

        waiting = tasks()
        if first := next(waiting, None):
            for task, ending, packed in self._connect().answers(chain([first], waiting)):
                ready.append((int(task.place), self._take(task, ending, packed)))
                yield from ready
                ready.clear()
        yield from ready

    def one(self, trial: Json) -> Outcome:
        return dict(self.run([trial]))[0]

    def first(self, trials: Sequence[Json], symptom: str) -> int | None:
        """The first that shows the symptom. Later ones run beside it, but decide nothing."""
        outcomes: dict[int, Outcome] = {}

        def until_found() -> Iterator[Json]:
            for trial in trials:
                if any(outcome.symptom == symptom for outcome in outcomes.values()):
                    return
                yield trial
                if (known := self._known.get(_digest(trial))) and known.symptom == symptom:
                    return

        for index, outcome in self.run(until_found()):
            outcomes[index] = outcome
        return min((i for i, each in outcomes.items() if each.symptom == symptom), default=None)

    def record(self, trial: Json, place: Path) -> Outcome:
        """Run it once more, and keep its run folder."""
        with contextlib.suppress(OSError, BadInput):
            if (place / STAMP).read_text() == _digest(trial):
                return read_outcome(place, self._promise.lossy)
        [(task, ending, packed)] = self._connect().answers([self._task(trial, "")])
        return self._read(task, ending, packed, place)

    def _task(self, trial: Json, place: str) -> Task:
        lab = self._promise.template.load(trial)
        return Task(Run(lab.name), lab, self._options, place, _digest(trial))

    def _take(self, task: Task, ending: Ending, packed: bytes) -> Outcome:
        outcome = self._read(task, ending, packed)
        if not outcome.error:
            self._known[task.fingerprint] = outcome
            with (self._folder / JOURNAL).open("a", encoding="utf-8") as journal:
                journal.write("\n" + dumps([task.fingerprint, outcome]))
        return outcome

    def _read(self, task: Task, ending: Ending, packed: bytes, keep: Path | None = None) -> Outcome:
        if not ending.recorded:
            return Outcome(error=ending.error or "a signal ended the run")
        incoming = self._folder / INCOMING
        shutil.rmtree(incoming, ignore_errors=True)
        try:
            unpack_folder(io.BytesIO(packed), incoming)
            outcome = read_outcome(incoming, self._promise.lossy)
            if keep:
                (incoming / STAMP).write_text(task.fingerprint)
                shutil.rmtree(keep, ignore_errors=True)
                incoming.rename(keep)
            return outcome
        except BadInput as error:
            return Outcome(error=ending.error or str(error))
        finally:
            shutil.rmtree(incoming, ignore_errors=True)
