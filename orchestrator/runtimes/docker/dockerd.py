"""A private engine, as a guest has. It makes no bridge and no firewall rule.

Run it in network and mount namespaces of its own, or in a guest: even so it would remove a
machine's `docker0`.
"""

import contextlib
import json
import os
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.needs import SYSTEM_PATH, Program
from orchestrator.runtimes.docker import engine
from orchestrator.textfile import tail

if TYPE_CHECKING:
    from docker import APIClient

PROGRAMS = (Program("dockerd", "docker.io"), Program("containerd", "containerd"))
SOCKET = "docker.sock"
START_SECONDS = 600
CONTAINERD = """\
version = 2
disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]
[timeouts]
"io.containerd.timeout.shim.load" = "120s"
"io.containerd.timeout.task.state" = "120s"
"""


def _storage_driver(data: Path) -> str:
    """overlay2 cannot write to an overlay, which a container's root is."""
    place = next(folder for folder in (data, *data.parents) if folder.exists())
    found = subprocess.run(["stat", "--file-system", "--format=%T", place], capture_output=True)
    return "vfs" if found.stdout.startswith(b"overlay") else "overlay2"


class PrivateEngine:
    """`home` takes its sockets and its passing state, and `data` its images."""

    def __init__(self, home: Path, data: Path, log: Path) -> None:
        self.home, self.data, self.log = home, data, log
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, *options: str) -> "APIClient":
        home, data = self.home, self.data
        home.mkdir(parents=True, exist_ok=True)
        self.log.write_bytes(b"")
        # dockerd would start it too, but gives up after 15 s, which an emulator can take.
        (config := home / "containerd.toml").write_text(CONTAINERD)
        inner = home / "containerd.sock"
        places = f"--root={data / 'containerd'}", f"--state={home / 'containerd'}"
        self._spawn("containerd", f"--config={config}", f"--address={inner}", *places)
        for _ in self._attempts():
            if inner.exists():
                break
        # Debian's 20.10 would otherwise write a key to /etc/docker.
        settings = {"deprecated-key-path": str(home / "key.json")}
        (config := home / "daemon.json").write_text(json.dumps(settings))
        self._spawn(
            "dockerd",
            *(f"--config-file={config}", f"--host=unix://{home / SOCKET}", "--group=root"),
            *(f"--data-root={data}", f"--exec-root={home / 'exec'}", f"--pidfile={home / 'pid'}"),
            *("--bridge=none", "--iptables=false", "--ip-forward=false", "--ip-masq=false"),
            *(
                f"--storage-driver={_storage_driver(data)}",
                "--exec-opt=native.cgroupdriver=cgroupfs",
            ),
            *(f"--containerd={inner}", *options),
        )
        for _ in self._attempts():
            with contextlib.suppress(engine.NoEngine):
                return engine.connect(str(home / SOCKET))
        raise AssertionError

    def _spawn(self, *command: str) -> None:
        with self.log.open("ab") as log:
            env = {**os.environ, "PATH": SYSTEM_PATH}
            self._processes.append(
                subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=env)
            )

    def _attempts(self) -> Iterator[None]:
        deadline = time.monotonic() + START_SECONDS
        while all(p.poll() is None for p in self._processes) and time.monotonic() < deadline:
            yield
            time.sleep(0.1)
        raise CannotRun(f"the Docker engine did not start; {self.log} ends:\n{tail(self.log, 5)}")

    def stop(self) -> None:
        for process in reversed(self._processes):
            process.terminate()
            process.wait()
