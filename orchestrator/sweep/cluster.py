"""Hands runs to Dask, and yields their answers as they come. Only this module imports Dask."""

import asyncio
import contextlib
import io
import logging
import os
import tempfile
import threading
import uuid
from collections.abc import Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from orchestrator.errors import BadInput, CannotRun
from orchestrator.machines.base import Say
from orchestrator.manager.relay import STOP_SECONDS
from orchestrator.remote.archives import pack_order
from orchestrator.remote.client import Ending, this_release
from orchestrator.sweep import worker
from orchestrator.sweep.planning import Task

RETRIES = 2
LOOK_SECONDS = 2.0
LOOPBACK = "127.0.0.1"
# Dask's HTTP servers cannot be turned off, so they get no pages. Its profiler would cost CPU.
LOCAL_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
    "distributed.admin.tick.interval": "1s",
}


def require_dask(what: str = "sweep") -> Any:
    try:
        import distributed
    except ImportError:
        raise CannotRun(f"a {what} needs Dask; fix: pip install 'netrig[sweep]'") from None
    return distributed


def check(jobs: int | None, scheduler: str | None, what: str = "sweep") -> None:
    """Refuses what cannot work, before anything is written."""
    distributed = require_dask(what)
    if jobs is not None and jobs < 1:
        raise BadInput(f"a {what} needs at least one job")
    try:
        if scheduler is not None:
            distributed.comm.get_address_host_port(scheduler)
    except (ValueError, NotImplementedError) as error:
        raise BadInput(f"--scheduler should be like tls://HOST:8786: {error}") from None


@contextlib.contextmanager
def _local_client(jobs: int) -> Iterator[Any]:
    """One worker in this process will do, since each run has a process of its own.

    Whoever can reach a scheduler can run code, so even on loopback it takes a throwaway key.
    """
    import dask

    distributed = require_dask()
    with (
        tempfile.TemporaryDirectory(prefix="netrig-dask-") as scratch,
        dask.config.set(LOCAL_SETTINGS | {"temporary-directory": scratch}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=jobs,
            processes=False,
            host=LOOPBACK,
            protocol="tls://",
            security=True,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def _client_of(scheduler: str) -> Iterator[Any]:
    """Without Dask's log, which would show a traceback for each error that we explain."""
    with require_dask().utils.silence_logging_cmgr(logging.CRITICAL), _connect(scheduler) as client:
        yield client


async def _knock(scheduler: str) -> None:
    """A client that fails to connect lingers, and complains when the program ends."""
    distributed = require_dask()
    keys = distributed.Security().get_connection_args("client")
    await (await distributed.comm.connect(scheduler, **keys)).close()


def _connect(scheduler: str) -> Any:
    try:
        # In a thread of its own, since a notebook's already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _knock(scheduler)).result()
        return require_dask().Client(scheduler, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise CannotRun(f"cannot reach the scheduler at {scheduler}: {error}") from None


class Dispatcher:
    def __init__(self, client: Any, jobs: int | None, same_disk: bool, say: Say) -> None:
        self.name = f"netrig-{uuid.uuid4().hex}"
        self._client, self._jobs, self._same_disk, self._say = client, jobs, same_disk, say
        self._sent: dict[Any, Task] = {}
        self._answered = threading.Event()
        self._idle = False

    def _room(self) -> int:
        """Orders are packed only shortly before a worker needs them."""
        try:
            threads = self._client.status == "running" and self._client.nthreads()
        except OSError:
            threads = False
        if threads is False:
            raise CannotRun("the scheduler has gone; the same command resumes the sweep")
        if not threads and not self._idle:
            self._say("waiting for a worker to join the scheduler")
        self._idle = not threads
        return (self._jobs or sum(threads.values()) + 1) - len(self._sent)

    def _submit(self, task: Task) -> None:
        pack_order(order := io.BytesIO(), task.lab, task.options, self._same_disk)
        key = f"netrig-{uuid.uuid4().hex}"
        future = self._client.submit(
            worker.carry_out, self.name, order.getvalue(), this_release(), key=key, retries=RETRIES
        )
        future.add_done_callback(lambda _: self._answered.set())
        self._sent[future] = task

    def answers(self, tasks: Iterable[Task]) -> Iterator[tuple[Task, Ending, bytes]]:
        """A task is taken only when there is room for it."""
        waiting = iter(tasks)
        more = True
        while more or self._sent:
            for _ in range(self._room()):
                if (task := next(waiting, None)) is None:
                    more = False
                    break
                self._submit(task)
            if not self._sent:
                return
            self._answered.wait(LOOK_SECONDS)
            self._answered.clear()
            for future in [future for future in self._sent if future.done()]:
                try:
                    ending, folder = future.result(LOOK_SECONDS * 30)
                except Exception as error:  # whatever a worker raised is that run's error alone
                    self._room()
                    ending, folder = {"error": f"{type(error).__name__}: {error}"}, b""
                yield self._sent.pop(future), Ending(**ending), folder
                future.release()

    def end_runs(self) -> None:
        """Dask cannot cancel what has started, so the workers are told."""
        if self._sent and self._client.status == "running":
            with contextlib.suppress(Exception):
                self._client.run(worker.abandon, self.name, on_error="ignore")


@contextlib.contextmanager
def dispatcher(jobs: int | None, scheduler: str | None, say: Say) -> Iterator[Dispatcher]:
    """Leaving it ends the runs under way."""
    if scheduler is None:
        jobs = jobs or len(os.sched_getaffinity(0))
    with _local_client(jobs or 1) if scheduler is None else _client_of(scheduler) as client:
        own = Dispatcher(client, jobs, scheduler is None, say)
        try:
            yield own
        finally:
            own.end_runs()
            worker.abandon(own.name, STOP_SECONDS)


def answers(
    tasks: Sequence[Task], jobs: int | None, scheduler: str | None, say: Say
) -> Generator[tuple[Task, Ending, bytes], None, None]:
    """Each task with its ending and its packed run folder. Closing it ends the runs under way."""
    if scheduler is None:
        jobs = min(jobs or len(os.sched_getaffinity(0)), len(tasks))
    with dispatcher(jobs, scheduler, say) as own:
        yield from own.answers(tasks)
