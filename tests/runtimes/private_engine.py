"""One private dockerd for all test processes. It runs while any of them holds a lock.

Its data root is in netrig's cache, so the images outlast a test run. It has no network.
"""

import contextlib
import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

from orchestrator import namespaces
from orchestrator.paths import cache_folder
from orchestrator.runtimes.docker import dockerd, engine

ROOT = cache_folder() / "test-engine"
SOCKET = ROOT / "run" / dockerd.SOCKET
CGROUP = "netrig-tests"


@contextlib.contextmanager
def locked(name, how=fcntl.LOCK_EX):
    ROOT.mkdir(parents=True, exist_ok=True)
    with (ROOT / name).open("w") as file:
        fcntl.flock(file, how)
        yield


@contextlib.contextmanager
def running():
    with locked("users.lock", fcntl.LOCK_SH):
        with locked("start.lock"):
            try:
                engine.connect(str(SOCKET)).close()
            except engine.NoEngine:
                command = [sys.executable, __file__]
                streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
                with subprocess.Popen(command, start_new_session=True, **streams) as starter:
                    assert (said := starter.stdout.readline()) == b"up\n", said
        yield f"unix://{SOCKET}"


def serve():
    """Until the last user has gone, however it went."""
    if os.fork():
        os._exit(0)
    namespaces.create("net")
    namespaces.create("mnt")
    namespaces.mount("none", "/", flags=namespaces.RECURSIVE | namespaces.SLAVE)
    # The engine and its containerd write there, whatever they are told.
    namespaces.mount("tmpfs", "/run", "tmpfs")
    shutil.rmtree(SOCKET.parent, ignore_errors=True)
    private = dockerd.PrivateEngine(SOCKET.parent, ROOT / "data", ROOT / "dockerd.log")
    with contextlib.ExitStack() as stack:
        try:
            private.start(f"--cgroup-parent=/{CGROUP}").close()
            print("up", flush=True)
            stack.enter_context(locked("users.lock"))
        finally:
            private.stop()
            for pattern in (CGROUP, f"*/{CGROUP}"):
                for group in Path("/sys/fs/cgroup").glob(pattern):
                    with contextlib.suppress(OSError):
                        group.rmdir()


if __name__ == "__main__":
    try:
        serve()
    except Exception as error:
        print(repr(error), flush=True)
