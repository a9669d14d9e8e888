"""A private engine, as a guest has. It makes no bridge and no firewall rule.

Run it in network and mount namespaces of its own, or in a guest: even so it would remove a
machine's `docker0`.
"""

import json
import os
import subprocess
import time
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.machines.child import tail
from orchestrator.needs import SYSTEM_PATH, Program
from orchestrator.runtimes.docker import engine

if TYPE_CHECKING:
    from docker import APIClient

DOCKERD = Program("dockerd", "docker.io")
SOCKET = "docker.sock"
START_SECONDS = 300


def start(home: Path, data: Path, log: Path, *options: str) -> "subprocess.Popen[bytes]":
    """`home` takes its socket and its passing state, and `data` its images."""
    home.mkdir(parents=True, exist_ok=True)
    # Debian's 20.10 would otherwise write a key to /etc/docker.
    settings = {"deprecated-key-path": str(home / "key.json")}
    (config := home / "daemon.json").write_text(json.dumps(settings))
    command = [
        DOCKERD.find() or DOCKERD.name,
        *(f"--config-file={config}", f"--host=unix://{home / SOCKET}", "--group=root"),
        *(f"--data-root={data}", f"--exec-root={home / 'exec'}", f"--pidfile={home / 'pid'}"),
        *("--bridge=none", "--iptables=false", "--ip-forward=false", "--ip-masq=false"),
        *("--storage-driver=overlay2", "--exec-opt=native.cgroupdriver=cgroupfs", *options),
    ]
    with log.open("wb") as output:
        env = {**os.environ, "PATH": SYSTEM_PATH}
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=env
        )


def await_engine(process: "subprocess.Popen[bytes]", home: Path, log: Path) -> "APIClient":
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return engine.connect(str(home / SOCKET))
        except engine.NoEngine:
            time.sleep(0.1)
    raise CannotRun(f"dockerd did not start; {log} ends:\n{tail(log, 5)}")
