"""A running lab: its nodes, its links and its recording."""

import asyncio
import contextlib
import os
import resource
import socket
import time
import traceback
from collections import defaultdict
from collections.abc import AsyncIterator, Coroutine, Iterable
from pathlib import Path
from typing import Any

from orchestrator import namespaces
from orchestrator.errors import CannotRun, NetrigError
from orchestrator.lab.model import Lab
from orchestrator.lab.motion import Motion
from orchestrator.lab.plan import Plan, open_files
from orchestrator.needs import search_path
from orchestrator.netlink.sockets import Netlink
from orchestrator.recording.capture_writer import CaptureWriter
from orchestrator.recording.folder import CAPTURE, RunInfo
from orchestrator.recording.journal import Journal
from orchestrator.runner import children
from orchestrator.runner.calls import resolve
from orchestrator.runner.channel import Channel
from orchestrator.runner.links.network import Network
from orchestrator.runner.node import NO_IPV6, LiveNode, set_sysctls

# The host's firewall modules would otherwise see, and slow, bridged frames.
BARE_BRIDGES = {f"net.bridge.bridge-nf-call-{kind}tables": "0" for kind in ("ip", "ip6", "arp")}


def explain(error: BaseException) -> str:
    if isinstance(error, NetrigError):
        return str(error)
    if isinstance(error, OSError):
        return ": ".join(str(part) for part in (error.filename, error.strerror or error) if part)
    traceback.print_exception(error)
    return f"a fault in netrig or a plug-in: {error!r}"


class Rig:
    """The runner itself sits in the hub, a network namespace that holds the links' far ends."""

    def __init__(self, folder: Path, lab: Lab, plan: Plan, info: RunInfo, channel: Channel) -> None:
        self.folder, self.lab, self.plan, self.info, self.channel = folder, lab, plan, info, channel
        self.journal = Journal(folder)
        self.capture = CaptureWriter(folder / CAPTURE, lab.snaplen)
        self.hub = {kind: namespaces.current(kind) for kind in namespaces.FLAGS}
        # Descriptors of the machine's own network namespace (`net`) and of its /proc (`proc`),
        # and the socket to a `runner.sidecar` if the lab has one.
        self.outside: dict[str, int] = {}
        self.netlink = Netlink()
        self.env = {**os.environ, "PATH": search_path()}
        self.nodes = {n: LiveNode(self, node, plan.nodes[n]) for n, node in lab.nodes.items()}
        self.motion = Motion(lab)
        # Media with the same driver share it, since it names things in the hub.
        drivers = {
            path: resolve(path)(self, [k for k in lab.links if plan.drivers[k.medium] == path])
            for path in dict.fromkeys(plan.drivers.values())
        }
        self.network = Network(lab, drivers)
        # The sockets on which flows arrive, by the flow's index and the node.
        self.receivers: dict[tuple[int, str], socket.socket] = {}
        self.over = asyncio.Event()
        self.paused = False
        self.tasks: set[asyncio.Task[Any]] = set()
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    async def build(self) -> None:
        """Nodes and links, with nothing running on them."""
        self._allow_descriptors()
        socket.sethostname("netrig")
        set_sysctls(NO_IPV6 | BARE_BRIDGES, optional=True)
        self._name_nodes()
        for node in self.nodes.values():
            await node.create()
            self.channel.beat()
        await self.network.create()
        for node in self.nodes.values():
            node.configure()

    def _allow_descriptors(self) -> None:
        needed = open_files(self.lab)
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if needed > hard:
            raise CannotRun(
                f"this lab needs {needed} open files, and the limit is {hard};"
                " fix: raise it with ulimit -Hn, or use --kernel uml"
            )
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, needed + 4096)), hard))

    def _name_nodes(self) -> None:
        lines = ["127.0.0.1 localhost", "::1 localhost"]
        for name in self.nodes:
            lines += [f"{a} {name}" for v in (4, 6) if (a := self.lab.address(name, v))]
        (hosts := self.folder / "hosts").write_text("\n".join(lines) + "\n")
        if os.path.exists("/etc/hosts"):
            namespaces.bind(str(hosts), "/etc/hosts")

    def end(self, status: str, reason: str = "") -> None:
        """The first cause is the one that is kept."""
        if self.paused and status != "interrupted":
            return  # a replay stays for its visitor
        if not self.over.is_set():
            self.info.closing = time.time()
            self.info.status, self.info.reason = status, reason
            self.over.set()

    def abort(self, reason: str) -> None:
        self.end("failed", reason)

    def launch(self, work: Coroutine[Any, Any, Any]) -> "asyncio.Task[Any]":
        """Run beside the rest until the lab ends. If it raises, the run fails."""
        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._task_ended)
        return task

    def _task_ended(self, task: "asyncio.Task[Any]") -> None:
        self.tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.abort(explain(error))

    @contextlib.asynccontextmanager
    async def turn_of(self, nodes: Iterable[str]) -> AsyncIterator[None]:
        """Keeps a restart from overtaking the stop before it."""
        async with contextlib.AsyncExitStack() as held:
            for name in sorted(set(nodes)):
                await held.enter_async_context(self._turns[name])
            yield

    async def command(self, argv: list[str], stdin: str = "") -> str:
        """Run a tool in the hub. It must succeed."""
        with children.memory_files(stdin) as streams:
            try:
                child = children.spawn(argv, self.env, streams)
            except OSError as error:
                raise CannotRun(f"cannot start {argv[0]}: {error.strerror}") from None
            outcome = await children.outcome_of(child, streams, 120)
        if outcome.status:
            raise CannotRun(f"{argv[0]} failed: {outcome.errors.strip()[:1000]}")
        return outcome.output

    async def catch_up(self) -> None:
        """Bring the capture and the logs on disk up to now."""
        if missed := sum([await driver.catch_up() for driver in self.network.drivers.values()]):
            self.note_gap("capture", f"the capture dropped {missed} frames")
        self.capture.flush()
        self.journal.flush()
        self.note_full_files()
        self.info.records[CAPTURE] = self.capture.frames

    def note_full_files(self) -> None:
        full = {log: f"{log}.jsonl" for log in self.journal.full}
        full |= {"capture": CAPTURE} if self.capture.room < 0 else {}
        for source, name in full.items():
            reason = f"{name} reached the limit of {self.plan.record_limit >> 20} MiB"
            self.note_gap(source, reason)
            self.notice(f"{reason}, and records no more; NETRIG_RECORD_MIB sets another")

    def note_gap(self, source: str, reason: str) -> None:
        """A source of metrics is not whole. What is lost after the verdict does not change it."""
        gaps = self.info.gaps if self.info.judged is None else self.info.later_gaps
        gaps[source] = reason

    def notice(self, text: str) -> None:
        """Tell the user, now and in the result."""
        if text not in self.info.notices:
            self.info.notices.append(text)
            self.channel.send("notice", text=text)
