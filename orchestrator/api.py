"""The calls that `netrig` offers for one lab."""

import socket
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import dumps
from orchestrator.lab.model import Lab
from orchestrator.labfile.loader import Written, load_cases, load_lab
from orchestrator.labfile.source import Choices, copy_of, revise
from orchestrator.live import LiveLab, attach, live_labs
from orchestrator.machines.base import Say
from orchestrator.manager import external
from orchestrator.manager.client import Client, LabEnded
from orchestrator.manager.fallback import move_to_guest
from orchestrator.manager.lifecycle import Interrupted, manage, with_disk_notice
from orchestrator.manager.news import OnNews, from_json
from orchestrator.manager.staging import stage
from orchestrator.measure.result import Result
from orchestrator.paths import python_command
from orchestrator.plugins.planning import plan_lab
from orchestrator.recording.folder import Recording
from orchestrator.report.wording import replay_command
from orchestrator.textfile import tail

if TYPE_CHECKING:
    from orchestrator.replay.rerun import Replay
    from orchestrator.replay.visit import Visit

__all__ = [
    "Interrupted",
    "LiveLab",
    "Result",
    "attach",
    "check",
    "live_labs",
    "load",
    "replay",
    "report",
    "run",
    "up",
]

LabSource = Written | Lab
Params = Mapping[str, Any] | None


def _silent(_: object) -> None:
    """Without a listener, progress goes nowhere."""


def load(
    lab: LabSource,
    case: str | None = None,
    params: Params = None,
    seed: int | None = None,
    *,
    folder: str | Path | None = None,
) -> Lab:
    """One case of a lab file, a shipped lab or a mapping. Raises BadInput, and starts nothing.

    A mapping's files are looked for in `folder`, or in the working directory.
    Given a `Lab`, it returns a new one with all that follows from any changes to its fields.
    """
    if not isinstance(lab, Lab):
        return copy_of(load_lab(lab, case, params, seed, folder))
    if folder is not None:
        raise BadInput('a Lab has found its files already, so it takes no "folder"')
    return revise(lab, Choices(case, params or {}, seed))


def check(lab: LabSource, params: Params = None) -> list[Lab]:
    """Every case of a lab, expanded. Raises BadInput, and starts nothing."""
    if isinstance(lab, Lab):
        cases = lab.cases if lab.source else []
        labs = [load(lab, case, params) for case in cases] or [load(lab, params=params)]
    else:
        labs = [copy_of(each) for each in load_cases(lab, params)]
    for each in labs:
        plan_lab(each)
    return labs


def run(
    lab: LabSource,
    case: str | None = None,
    params: Params = None,
    seed: int | None = None,
    *,
    out: str | Path | None = None,
    kernel: str = "auto",
    clock: str | None = None,
    runtime: str | None = None,
    system: str | None = None,
    host: str | None = None,
    say: Say = _silent,
    on_news: OnNews = _silent,
) -> Result:
    """Run one case to its end. Raises BadInput, or CannotRun if the run broke off.

    `say` hears notices, such as the kernel that was chosen, and `on_news` the runner's progress.
    With `host`, as in `user@name`, it runs there over SSH, and its run folder comes back.
    """
    lab, hear = load(lab, case, params, seed), from_json(on_news)
    if host is not None:
        from orchestrator.remote.ssh import run_on

        where = {"kernel": kernel, "clock": clock, "runtime": runtime, "system": system}
        return run_on(host, lab, out, say, hear, **where)
    if simulator := external.external_runner_of(lab):
        chosen = {"kernel": kernel != "auto", "clock": clock == "real", "runtime": bool(runtime)}
        external.refuse_choices(simulator, **chosen, system=bool(system))
        return external.play(simulator, lab, out, say, hear)
    staged = stage(lab, "run", out, kernel, clock, say, runtime, system)
    result = manage(staged, hear)
    if result.status == "failed" and (
        guest := move_to_guest(kernel, staged.folder, result.reason, say)
    ):
        staged = stage(lab, "run", staged.folder, guest, clock, _silent, runtime)
        result = manage(staged, hear)
    if result.status == "failed":
        lines = [result.reason, f"What was recorded is in {staged.folder}"]
        if result.replay_options:
            lines.insert(1, f"To look at the failure: {replay_command(result, staged.folder)}")
        raise CannotRun("\n".join(lines))
    return result


def up(
    lab: LabSource,
    case: str | None = None,
    params: Params = None,
    seed: int | None = None,
    *,
    out: str | Path | None = None,
    kernel: str = "auto",
    runtime: str | None = None,
    system: str | None = None,
    say: Say = _silent,
    on_news: OnNews = _silent,
) -> LiveLab:
    """Start a lab on the real clock, and return when it is ready.

    It ends with `down`, or with this program unless `detach` is called.
    """
    lab, hear = load(lab, case, params, seed), from_json(on_news)
    if simulator := external.external_runner_of(lab):
        raise BadInput(f"{simulator.name} cannot keep a lab up; use netrig export {simulator.name}")
    staged = stage(lab, "up", out, kernel, "real", say, runtime, system)
    ours, theirs = socket.socketpair()
    command = python_command("orchestrator.manager", site=True)
    with theirs, (log := Path(staged.folder, "manager.log")).open("wb") as errors:
        subprocess.run(
            [*command, str(theirs.fileno()), dumps(staged)],
            stdin=subprocess.DEVNULL,
            stdout=errors,
            stderr=errors,
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
    client, live = Client(ours), LiveLab("", staged.folder, ours)
    try:
        while (news := client.receive())["type"] != "ready":
            live.name = news["name"] if news["type"] == "listed" else live.name
            hear(news)
        hear(news)
        client.ask("watch", watches=False)
    except BaseException as error:
        live.down()
        if not isinstance(error, LabEnded):
            raise
        reason = with_disk_notice(tail(log, 20) or str(error), staged.folder)
        if guest := move_to_guest(kernel, staged.folder, reason, say):
            return up(lab, out=staged.folder, kernel=guest, runtime=runtime, on_news=on_news)
        raise CannotRun(f"{reason}\nWhat was recorded is in {staged.folder}") from None
    return live


def report(folder: str | Path) -> Result:
    """Measure a run folder afresh, and write its reports again."""
    from orchestrator.report.files import measure_and_report

    return measure_and_report(folder)


@overload
def replay(
    folder: str | Path,
    *,
    out: str | Path | None = None,
    say: Say = ...,
    on_news: OnNews = ...,
) -> "Replay": ...


@overload
def replay(
    folder: str | Path, at: str | float, *, say: Say = ..., on_news: OnNews = ...
) -> "Visit": ...


def replay(
    folder: str | Path,
    at: str | float | None = None,
    *,
    out: str | Path | None = None,
    say: Say = _silent,
    on_news: OnNews = _silent,
) -> "Replay | Visit":
    """Run a stored run again from its folder, and tell whether it is the same.

    With `at`, a time from time zero or an event's name, it gives the live lab at that moment,
    with its clock held. That ends with `down`, or at the end of a `with` block.
    """
    from orchestrator.replay.rerun import rerun
    from orchestrator.replay.visit import Visit

    if at is None:
        return rerun(Recording(folder), out, say, from_json(on_news))
    if out is not None:
        raise BadInput('a replay with "at" keeps no run folder, so it takes no "out"')
    return Visit(Recording(folder), at, say, from_json(on_news))
