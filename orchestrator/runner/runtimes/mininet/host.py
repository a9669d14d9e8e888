"""A node as a Mininet host. Its programs run in the namespaces of the host's shell."""

import os
import shlex
import signal
import socket
import sys
import traceback
from collections.abc import Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from orchestrator import namespaces
from orchestrator.runner.children import Child
from orchestrator.runner.runtimes.base import kill_all_in
from orchestrator.runner.runtimes.mininet import library
from orchestrator.runner.runtimes.netns import Namespaces

if TYPE_CHECKING:
    from orchestrator.runner.rig import Rig

_prompts: list[Child] = []


@cache
def network_of(rig: "Rig") -> Any:
    """The lab's `Mininet`. It is never stopped: it ends with the runner's namespaces."""
    os.environ["PATH"] = rig.env["PATH"]
    mininet = library.module("net").Mininet
    # Its first use would raise the machine's sysctls for good.
    mininet.inited = True
    return mininet(controller=None, build=False)


class MininetHost(Namespaces):
    async def create(self) -> int:
        node = self.node
        try:
            # Mininet's shell inherits it.
            name = namespaces.create("uts")
            socket.sethostname(node.name)
            self._host = network_of(node.rig).addHost(node.name, ip=None)
            own = f"/proc/{self._host.pid}/ns"
            network, files = (os.open(f"{own}/{kind}", os.O_RDONLY) for kind in ("net", "mnt"))
            self._others = name, files
            namespaces.enter(network)
            namespaces.enter(files)
            self._mount()
        finally:
            for descriptor in node.rig.hub.values():
                namespaces.enter(descriptor)
        # At the prompt, a command finds what the node's own programs find.
        variables = {"NETRIG_NODE": node.name, **node.plan.env}
        lines = [f"cd {shlex.quote(str(node.folder))}"]
        lines += [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
        (script := node.folder / ".shell").write_text("\n".join(lines) + "\n")
        self._host.cmd(f". /proc/1/fd/{(handle := os.open(script, os.O_RDONLY))}")
        os.close(handle)
        return network

    async def kill_strays(self) -> None:
        kill_all_in(self.node.namespace, [self._host.pid])

    def spawn(
        self, argv: Sequence[str], env: Mapping[str, str], streams: Sequence[int | str]
    ) -> Child:
        if list(argv) != [library.PROMPT]:
            return super().spawn(argv, env, streams)
        if _prompts and not _prompts[0].ended.done():
            raise OSError(0, "this lab's prompt is open elsewhere")
        # Mininet's prompt blocks, so it gets a copy of the runner, with the same hosts' shells.
        if not (pid := os.fork()):
            status = 1
            try:
                _take_over(streams, env)
                _prompt(self.node.rig)
                status = 0
            except Exception:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(status)
        _prompts[:] = [Child(pid)]
        return _prompts[0]


def _take_over(streams: Sequence[int | str], env: Mapping[str, str]) -> None:
    os.setsid()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number, stream in enumerate(streams):
        os.dup2(os.open(stream, os.O_RDWR) if isinstance(stream, str) else stream, number)
    # Among the runner's pipes is the far end of this input, which would then never end.
    for name in os.listdir("/proc/self/fd"):
        path = f"/proc/self/fd/{name}"
        if int(name) > 2 and os.path.exists(path) and os.readlink(path).startswith("pipe:"):
            os.close(int(name))
    os.environ["TERM"] = env.get("TERM", "dumb")
    sys.stdout = open(1, "w", buffering=1, closefd=False)  # noqa: SIM115


def _prompt(rig: "Rig") -> None:
    os.chdir(rig.folder)
    network, cli = network_of(rig), library.module("cli").CLI
    library.module("log").setLogLevel("output")
    if os.isatty(0):
        cli(network)
    else:
        # Lines of a script are for the prompt, and not the input of a host's command.
        script = cli(network, stdin=open(os.pipe()[0]), script=os.devnull)  # noqa: SIM115
        for line in sys.stdin:
            if script.onecmd(script.precmd(line.strip())):
                break
