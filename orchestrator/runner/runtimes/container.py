"""A node as a container, as the runner sees it. The sidecar deals with the engine."""

import asyncio
import contextlib
import json
import os
import signal
import socket
import time
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from orchestrator import namespaces
from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.runner.children import Child
from orchestrator.runner.runtimes.base import Runtime

if TYPE_CHECKING:
    from orchestrator.runner.node import LiveNode
    from orchestrator.runner.rig import Rig

GONE = "netrig's Docker client has ended"
# In a process's variables: it is the image's own command, and runs as the image's user.
AS_IMAGE = "NETRIG_AS_IMAGE"


@cache
def _sidecar_of(rig: "Rig") -> socket.socket:
    """Its signs of progress count as the runner's: on a virtual clock, work takes no time."""
    main, loop = socket.socket(fileno=rig.outside["sidecar"]), asyncio.get_running_loop()

    def hear() -> None:
        with contextlib.suppress(ConnectionError):
            if main.recv(1):
                rig.channel.send("beat", time=time.time())
                return
        loop.remove_reader(main)
        rig.abort(f"{GONE}; netrig down removes its containers")

    loop.add_reader(main, hear)
    return main


class Request:
    """One conversation with the sidecar, which ends with its answer."""

    def __init__(self, node: "LiveNode", op: str, streams: Sequence[int] = (), **args: Any) -> None:
        self.node = node
        self.line, theirs = socket.socketpair()
        self.answer: asyncio.Future[tuple[Json, list[int]]] = asyncio.Future()
        with theirs, contextlib.suppress(ConnectionError):
            socket.send_fds(_sidecar_of(node.rig), [b"."], [theirs.fileno(), *streams])
        self.say(op=op, node=node.name, **args)
        asyncio.get_running_loop().add_reader(self.line, self._hear)

    def say(self, **message: Any) -> None:
        with contextlib.suppress(OSError):
            self.line.sendall(json.dumps(message).encode() + b"\n")

    def _hear(self) -> None:
        asyncio.get_running_loop().remove_reader(self.line)
        data, descriptors = b"", list[int]()
        with self.line, contextlib.suppress(ConnectionError):
            data, descriptors, _, _ = socket.recv_fds(self.line, 1 << 16, 4)
        for descriptor in descriptors:
            os.set_inheritable(descriptor, False)
        answer = json.loads(data) if data else {"error": GONE}
        self.answer.set_result((answer, descriptors))

    async def done(self) -> list[int]:
        answer, descriptors = await asyncio.shield(self.answer)
        if "error" in answer:
            raise CannotRun(f"{self.node.name}: {answer['error']}")
        return descriptors


class Execution(Child):
    """A program that the engine runs, which is no child of the runner."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self.ended = asyncio.Future()
        request.answer.add_done_callback(self._answered)

    def _answered(self, _: object) -> None:
        answer, node = self._request.answer.result()[0], self._request.node
        if "error" in answer:
            node.rig.abort(f"{node.name}: {answer['error']}")
        self.ended.set_result(answer.get("status", 128 + signal.SIGKILL))

    def signal(self, number: int) -> None:
        self._request.say(signal=number)


class Container(Runtime):
    def __init__(self, node: "LiveNode", **spec: Any) -> None:
        super().__init__(node)
        self._spec = spec
        self._files: int | None = None

    async def create(self) -> int:
        node, plan = self.node, self.node.plan
        binds = {target: str(node.folder / source) for target, source in plan.binds.items()}
        binds = {"/etc/hosts": str(node.rig.folder / "hosts"), **binds}
        binds[str(node.folder)] = str(node.folder)
        read_only = ["/etc/hosts", *plan.read_only]
        request = Request(node, "create", **self._spec, binds=binds, read_only=read_only)
        network, self._files = await request.done()
        try:
            self.enter()
            for path in ["/run/lock", *plan.run_folders]:
                os.makedirs(path, exist_ok=True)
            # Docker hides all sysctls. These are the container's own, and a router sets them.
            namespaces.bind("/proc/sys/net", "/proc/sys/net")
            namespaces.mount("none", "/proc/sys/net", flags=namespaces.REMOUNT | namespaces.BIND)
        finally:
            namespaces.enter(node.rig.hub["mnt"])
        return network

    def enter(self) -> None:
        assert self._files is not None
        namespaces.enter(self._files)

    def spawn(
        self, argv: Sequence[str], env: Mapping[str, str], streams: Sequence[int | str]
    ) -> Child:
        with contextlib.ExitStack() as opened:
            given: list[int] = []
            for stream in streams:
                if isinstance(stream, str):
                    stream = os.open(stream, os.O_RDWR | os.O_NOCTTY)
                    opened.callback(os.close, stream)
                given.append(stream or given[0])
            return Execution(Request(self.node, "exec", given, argv=list(argv), env=dict(env)))

    async def kill_strays(self) -> None:
        await Request(self.node, "clear").done()

    async def close(self) -> None:
        await Request(self.node, "close").done()
