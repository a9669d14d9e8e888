"""Runs a stored run again to its end, and compares the two."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.machines.base import Say
from orchestrator.manager import external
from orchestrator.manager.lifecycle import manage
from orchestrator.measure.result import Result
from orchestrator.recording.folder import CAPTURE, Recording
from orchestrator.replay import difference
from orchestrator.replay.stored import changes_since, search_paths_of, stage_again


@dataclass
class Replay:
    """`difference` is the first one between the captures, and `result` is the new run's."""

    result: Result
    difference: str | None
    # The first one between the logs of events, routes, states, commands and flows.
    log_difference: str | None
    # Which of netrig, the kernel and the programs have changed since the stored run.
    changes: list[str]

    @property
    def same(self) -> bool:
        return self.difference is None


def rerun(
    stored: Recording, out: str | Path | None, say: Say, on_news: Callable[[Json], None]
) -> Replay:
    """Without `out`, the new run folder is removed again."""
    lab, info = stored.lab, stored.info
    if not (stored.folder / CAPTURE).is_file():
        raise BadInput(f"{stored.folder} has no {CAPTURE} to compare with")
    with tempfile.TemporaryDirectory(prefix="netrig-replay-") as scratch, search_paths_of(stored):
        if simulator := external.external_runner_of(lab):
            result = external.play(simulator, lab, out or scratch, say, on_news)
        else:
            result = manage(stage_again(stored, out or scratch, say), on_news)
        again = Recording(result.folder)
        if not (again.folder / CAPTURE).is_file():
            raise CannotRun(result.reason)
        changes = changes_since(stored, again.folder)
        if not info.repeatable:
            say(f"notice: {not_repeatable(stored)}")
        differences = difference.in_captures(stored, again), difference.in_logs(stored, again)
    if out is None:
        result.folder = ""
    return Replay(result, *differences, changes)


def not_repeatable(stored: Recording) -> str:
    why = stored.info.unrepeatable or "its folder does not say that it is"
    return f"the run in {stored.folder} is not repeatable: {why}"
