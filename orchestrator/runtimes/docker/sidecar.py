"""The runner's sidecar for containers: it makes them, runs programs in them, and removes them.

The runner cannot: it has one thread, and no view of the machine's processes. When the runner
ends, in whatever way, the sidecar removes what is left.
"""

import contextlib
import json
import os
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.runner.runtimes.base import kill_all_in
from orchestrator.runner.runtimes.container import AS_IMAGE
from orchestrator.runtimes.docker import engine
from orchestrator.runtimes.docker.execution import Execution

if TYPE_CHECKING:
    from docker import APIClient

# The container waits in this, so that its links outlive any of its programs.
IDLE = ["sleep", "2147483647"]
NO_LOG: Any = {"Type": "none"}
SCRATCH = "exec,mode=755"


class Running(NamedTuple):
    id: str
    init: int
    network: int


def _mounts(spec: Json) -> tuple[list[Any], dict[str, str]]:
    """A path that the node is to see as its /run gets memory of its own."""
    binds = [
        {"Type": "bind", "Source": source, "Target": path, "ReadOnly": path in spec["read_only"]}
        for path, source in spec["binds"].items()
        if source != "/run"
    ]
    scratch = [path for path, source in spec["binds"].items() if source == "/run"]
    return binds, dict.fromkeys(["/run", *scratch], SCRATCH)


class Sidecar:
    def __init__(self, folder: Path, runner: socket.socket) -> None:
        self.folder, self._runner = folder, runner
        self.running: dict[str, Running] = {}
        self._made: list[str] = []
        self._client: APIClient | None = None
        self._guest_images: dict[str, str] = {}
        # Held while a container is made, so that none appears after the last is removed.
        self._turn = threading.Lock()

    @property
    def client(self) -> "APIClient":
        assert self._client
        return self._client

    def _progress(self) -> None:
        with contextlib.suppress(OSError):
            self._runner.send(b".", socket.MSG_DONTWAIT)

    def _image(self, spec: Json) -> str:
        """Its ID on the engine, which in a guest is first started."""
        if not (unpacked := spec["unpacked"]):
            self._client = self._client or engine.connect(spec["socket"])
            return str(spec["image"])
        from orchestrator.runtimes.docker import guest

        self._client = self._client or guest.start_engine(self.folder)
        if unpacked not in self._guest_images:
            self._guest_images[unpacked] = guest.install_image(self.client, Path(unpacked))
        return self._guest_images[unpacked]

    def create(self, spec: Json) -> list[int]:
        """Descriptors of its network and mount namespaces."""
        node = spec["node"]
        with self._turn:
            image = self._image(spec)
            self._progress()
            mounts, scratch = _mounts(spec)
            # In a guest of a user who is not root, the node's folder is still that user's.
            foreign = ["DAC_OVERRIDE"] if self.folder.stat().st_uid else []
            host = self.client.create_host_config(
                network_mode="none",
                cap_drop=["ALL"],
                cap_add=[*spec["capabilities"], *foreign],
                devices=spec["devices"],
                security_opt=["no-new-privileges"],
                mounts=mounts,
                tmpfs=scratch,
                log_config=NO_LOG,
                init=True,
            )
            labels = {**spec["labels"], engine.FOLDER: str(self.folder), engine.NODE: node}
            container = self.client.create_container(
                image,
                entrypoint=IDLE,
                hostname=node,
                name=f"netrig-{spec['lab']}-{node}-{os.urandom(4).hex()}",
                labels=labels,
                host_config=host,
                healthcheck={"test": ["NONE"]},
            )["Id"]
            self._made.append(container)
            self.client.start(container)
        pid = self.client.inspect_container(container)["State"]["Pid"]
        self._check_pid(pid, container)
        network, files = (os.open(f"/proc/{pid}/ns/{kind}", os.O_RDONLY) for kind in ("net", "mnt"))
        self.running[node] = Running(container, pid, network)
        return [network, files]

    @staticmethod
    def _check_pid(pid: int, container: str) -> None:
        if not pid:
            raise CannotRun('its container ended at once; the image needs the program "sleep"')
        with contextlib.suppress(OSError):
            if container in Path(f"/proc/{pid}/mountinfo").read_text():
                return
        raise CannotRun(
            'its container is not among this machine\'s processes: the image lacks "sleep", or'
            " the engine runs in a VM or outside netrig's own container; fix: --kernel uml or qemu"
        )

    def execute(self, request: Json, streams: list[int], line: socket.socket) -> int:
        env, node = request["env"], request["node"]
        place = {"user": "0", "workdir": str(self.folder / "nodes" / node)}
        options = {"cmd": request["argv"], "environment": env, **({} if AS_IMAGE in env else place)}
        return Execution(self.client, self.running[node].id, streams, **options).run(
            line, self._progress
        )

    def clear(self, node: str) -> None:
        _, init, network = self.running[node]
        own = [int(pid) for pid in os.listdir("/proc") if pid.isdigit() and _idles(pid, init)]
        kill_all_in(network, [init, *own])

    def close(self) -> None:
        """A guest's containers end with the guest."""
        with self._turn, ThreadPoolExecutor(8) as pool:
            made, self._made = self._made, []
            if not self._guest_images:
                list(pool.map(lambda container: engine.remove(self.client, container), made))

    def answer(self, descriptors: list[int]) -> None:
        with socket.socket(fileno=descriptors[0]) as line:
            reply: Json = {}
            given: list[int] = []
            try:
                request = json.loads(_first_line(line))
                with engine.refusals(f"{request['op']} with Docker"):
                    if request["op"] == "create":
                        given = self.create(request)
                    elif request["op"] == "exec":
                        reply["status"] = self.execute(request, descriptors[1:], line)
                    elif request["op"] == "clear":
                        self.clear(request["node"])
                    else:
                        self.close()
            except CannotRun as error:
                reply["error"] = str(error)[:8000]
            finally:
                for stream in descriptors[1:]:
                    os.close(stream)
            with contextlib.suppress(OSError):
                socket.send_fds(line, [json.dumps(reply).encode()], given)


def _idles(pid: str, init: int) -> bool:
    with contextlib.suppress(OSError):
        parent = Path(f"/proc/{pid}/stat").read_bytes().rsplit(b")", 1)[1].split()[1]
        words = Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")
        return int(parent) == init and IDLE[1].encode() in words
    return False


def _first_line(line: socket.socket) -> bytes:
    """And no more: a signal may follow it."""
    data = b""
    while not data.endswith(b"\n") and (seen := line.recv(1 << 16, socket.MSG_PEEK)):
        data += line.recv(seen.find(b"\n") + 1 or len(seen))
    return data


def main() -> None:
    import resource

    # The SDK would import it for ssh:// engines, which is slow in a guest.
    sys.modules["paramiko"] = None  # type: ignore[assignment]
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    (runner := socket.socket(fileno=int(sys.argv[2]))).set_inheritable(False)
    sidecar = Sidecar(Path(sys.argv[1]), runner)
    with contextlib.suppress(ConnectionError):
        while descriptors := socket.recv_fds(runner, 1, 4)[1]:
            threading.Thread(target=sidecar.answer, args=[descriptors], daemon=True).start()
    sidecar.close()
    os._exit(0)


if __name__ == "__main__":
    main()
