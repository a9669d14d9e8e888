"""Keeps one lab: starts its machine, serves its clients, and judges what it recorded."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from orchestrator.errors import CannotRun, NetrigError
from orchestrator.jsonable import Json, restore
from orchestrator.machines.base import Job
from orchestrator.machines.choose import machine_named
from orchestrator.machines.repeatable import RUN_FOLDER
from orchestrator.manager import beside, listing
from orchestrator.manager.relay import Relay
from orchestrator.measure.result import Result
from orchestrator.needs import Needs
from orchestrator.recording.folder import Recording, RunInfo

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
# Bytes. A failed write gives back what it took, so a full disk seldom reads as exactly full.
LITTLE_ROOM = 1 << 18


@dataclass
class Staged:
    """A run folder that is ready to start. `began` is the wall time at which it was asked for."""

    folder: str
    mode: str
    features: list[str]
    process_count: int
    began: float
    # As in `Job`.
    entry: list[str] = field(default_factory=list)


class Interrupted(KeyboardInterrupt):
    """A signal ended the run. What it recorded until then has been measured."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class Stoppable(Protocol):
    def stop(self) -> None: ...

    def give_up(self) -> None: ...


@contextlib.contextmanager
def stopping_on_signals(relay: Stoppable | None) -> Iterator[list[int]]:
    """The first signal asks the runner to stop, and a third no longer waits for it."""
    caught: list[int] = []

    def handle(number: int, _: object) -> None:
        caught.append(number)
        if relay:
            relay.stop()
        if relay and len(caught) > 2:
            relay.give_up()

    on_main = threading.current_thread() is threading.main_thread()
    # nohup ignores the hangup on purpose.
    wanted = [n for n in SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handle) for number in wanted if on_main}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def with_disk_notice(reason: str, folder: str | Path) -> str:
    """A full disk also silences the logs that would have named it."""
    notice = f"The disk that holds {folder} is full; fix: make room, or choose another with --out"
    with contextlib.suppress(OSError):
        disk = os.statvfs(folder)
        no_bytes = disk.f_blocks and disk.f_bavail * disk.f_frsize < LITTLE_ROOM
        if (no_bytes or (disk.f_files and not disk.f_favail)) and notice not in reason:
            return f"{reason}\n{notice}"
    return reason


def job_of(staged: Staged, recording: Recording) -> Job:
    lab, clock = recording.lab, recording.info.clock
    needs, seed = Needs.of(*staged.features), lab.seed if clock == "virtual" else None
    counts = len(lab.nodes), staged.process_count
    return Job(recording.folder, clock, needs, *counts, seed, entry=staged.entry)


def entry_of(staged: Staged, recording: Recording) -> listing.Entry:
    lab, kernel = recording.lab, recording.info.kernel
    return listing.Entry(
        lab.name, staged.mode, staged.folder, kernel, list(lab.nodes), time.time(), os.getpid()
    )


def manage(staged: Staged, on_news: Callable[[Json], None], owner: int | None = None) -> Result:
    """Returns once nothing of the lab is left. `owner` is a socket to a first client."""
    folder = Path(staged.folder)
    recording = Recording(folder)
    info, job, entry = recording.info, job_of(staged, recording), entry_of(staged, recording)
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(listing.listed(entry))
        try:
            running = machine_named(info.kernel).start(job)
        except OSError as error:
            reason = f"cannot start the lab's machine in {folder}: {error.strerror}"
            raise CannotRun(with_disk_notice(reason, folder)) from None
        stack.callback(running.stop)
        relay, latest = Relay(running, listener, lambda news: note(news)), [0.0]

        def note(news: Json) -> None:
            latest[0] = news.get("time", latest[0])
            on_news(news)

        caught = stack.enter_context(stopping_on_signals(relay))
        if owner is not None:
            client = relay.add_client(owner)
            client.owns = client.watches = True
        relay.announce({"type": "listed", "name": entry.name, "folder": staged.folder})
        stack.callback(lambda: relay.close(info.reason))
        if job.clock == "virtual":
            from orchestrator.report.files import preload

            preload(recording.lab)
        try:
            with beside.answering(relay, recording.lab, folder):
                info = restore(RunInfo, relay.serve())
        except CannotRun as error:
            info = Recording(folder).info
            info.status, info.reason = "interrupted" if caught else "failed", str(error)
            info.ended = latest[0] if info.started else 0.0
        running.stop()
        info.reason = info.reason.replace(str(RUN_FOLDER), staged.folder)
        if info.repeatable and (relay.passed_orders or info.status == "interrupted"):
            info.repeatable, info.unrepeatable = False, "it took orders from outside while it ran"
        if info.status == "failed":
            info.reason = with_disk_notice(info.reason, folder)
        info.wall_seconds = time.time() - staged.began
        try:
            result = conclude(folder, info)
        except NetrigError as error:
            info.reason = with_disk_notice(info.reason or str(error), folder)
            raise CannotRun(info.reason) from None
    if caught:
        raise Interrupted(result)
    return result


def conclude(folder: Path, info: RunInfo) -> Result:
    """Close a recording, measure it and write its reports."""
    from orchestrator.report.files import measure_and_report

    info.count_records(folder)
    try:
        info.save(folder)
    except OSError as error:
        raise CannotRun(f"cannot write to {folder}: {error.strerror}") from None
    return measure_and_report(folder)
