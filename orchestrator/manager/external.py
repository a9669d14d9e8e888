"""Runs a lab that a plug-in plays in the runner's place, as a simulator does."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from orchestrator import __version__
from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.machines.base import Say
from orchestrator.manager.lifecycle import Interrupted, conclude, stopping_on_signals
from orchestrator.manager.staging import make_folder, refuse_used
from orchestrator.measure.result import Result
from orchestrator.plugins import parts
from orchestrator.plugins.base import ExternalRunner
from orchestrator.recording.folder import RunInfo


def external_runner_of(lab: Lab) -> ExternalRunner[Any] | None:
    external = (e for e in parts.extras_of(lab, lab).values() if isinstance(e, ExternalRunner))
    return next((each for each in external if each.plays_alone(lab)), None)


def refuse_choices(simulator: ExternalRunner[Any], **made: object) -> None:
    """Each keyword is a choice that only the runner has, with a true value if it was made."""
    for choice, value in made.items():
        if value:
            raise BadInput(f'this lab runs in {simulator.name}, which takes no "{choice}"')


def play(
    simulator: ExternalRunner[Any],
    lab: Lab,
    out: str | Path | None,
    say: Say,
    on_news: Callable[[Json], None],
) -> Result:
    refuse_used(out)
    simulator.find(lab, say)
    began, folder = time.time(), make_folder(lab, out)
    info = RunInfo(kernel=simulator.name, runtime="simulator", clock="virtual")
    info.versions["netrig"] = __version__
    with stopping_on_signals(None) as caught:
        try:
            info.save(folder)
            on_news({"type": "listed", "name": lab.name, "folder": str(folder)})
            simulator.record(folder, info, on_news, lambda: bool(caught))
        except OSError as error:
            raise CannotRun(f"{error.filename or folder}: {error.strerror}") from None
        info.wall_seconds = time.time() - began
        result = conclude(folder, info)
    if caught:
        raise Interrupted(result)
    if result.status == "failed":
        raise CannotRun(f"{result.reason}\nWhat was recorded is in {folder}")
    return result
