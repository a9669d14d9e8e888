"""From a stored run to a new run folder that will repeat it."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

from orchestrator import fingerprint
from orchestrator.machines.base import Say
from orchestrator.manager.lifecycle import Staged
from orchestrator.manager.staging import stage
from orchestrator.recording.folder import Recording
from orchestrator.runner import sidecar

SEARCH_PATHS = ("PATH", "PYTHONPATH")


@contextlib.contextmanager
def search_paths_of(stored: Recording) -> Iterator[None]:
    """Look for programs where the stored run's guest did, whoever replays it."""
    try:
        env = json.loads((stored.folder / "guest.json").read_bytes())["env"]
        theirs = {name: str(env[name]) for name in SEARCH_PATHS if name in env}
    except (OSError, ValueError, LookupError, TypeError):
        theirs = {}
    ours = {name: os.environ[name] for name in theirs if name in os.environ}
    os.environ.update(theirs)
    try:
        yield
    finally:
        for name in theirs:
            del os.environ[name]
        os.environ.update(ours)


def stage_again(stored: Recording, out: str | Path, say: Say) -> Staged:
    info = stored.info
    # A lab in which only some nodes were containers chooses them again by itself.
    mixed = info.runtime == "netns" and (stored.folder / sidecar.FILE).exists()
    runtime = None if mixed else info.runtime
    return stage(stored.lab, "run", out, info.kernel, info.clock, say, runtime, info.system)


def changes_since(stored: Recording, again: Path) -> list[str]:
    """A sentence for each of netrig, the kernel and the programs that is not as it was."""
    then, now = fingerprint.load(stored.folder), fingerprint.load(again)
    if now is None:
        return []
    if then is None:
        return ["the run has no fingerprint, so netrig, the kernel or a program may have changed"]
    return [f"{name} has changed since the run" for name in fingerprint.changes(then, now)]
