"""Starts a simulator, here or in a container, so that no process of it outlives netrig."""

import contextlib
import os
import secrets
import shutil
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.simulators.backend import SCRATCH, Backend

# Nothing is ever written to standard input. It ends when netrig does, however that happens, and
# the simulator's process group goes with it.
GUARD = 'exec 3<&0; (read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@"'


def _engine() -> str:
    if engine := shutil.which("docker") or shutil.which("podman"):
        return engine
    raise CannotRun("a simulator's image needs docker or podman; fix: apt-get install docker.io")


def _container(backend: Backend, folder: Path, name: str, variables: dict[str, str]) -> list[str]:
    """With no network, and of this machine's files only those that the lab uses."""
    engine = _engine()
    command = [engine, "run", "--rm", "--init", "--interactive", "--pull=never", f"--name={name}"]
    command += ["--network=none", f"--workdir={folder}", "--env=HOME=/tmp", "--entrypoint=sh"]
    command += [f"--env={key}={value}" for key, value in variables.items()]
    # Podman's root is already the user.
    command += [f"--user={os.getuid()}:{os.getgid()}"] if engine.endswith("docker") else []
    for shared in [folder, *backend.shared_folders()]:
        path = str(shared).replace('"', '""')
        command.append(f'--mount=type=bind,"source={path}","target={path}"')
    return [*command, "--", backend.image or ""]


@contextlib.contextmanager
def running(
    backend: Backend, arguments: list[str], folder: Path, log: Path
) -> Iterator["subprocess.Popen[bytes]"]:
    name = f"netrig-{secrets.token_hex(6)}"
    # Renode deletes every renode-* in the temporary folder that no running Renode owns.
    (scratch := folder.absolute() / SCRATCH).mkdir(exist_ok=True)
    variables = backend.environment() | {"TMPDIR": str(scratch)}
    shell = _container(backend, folder, name, variables) if backend.image else ["/bin/sh"]
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*shell, "-c", GUARD, "sh", *backend.launcher(), *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=folder,
            env=None if backend.image else os.environ | variables,
            start_new_session=True,
        )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            if backend.image:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    subprocess.run([shell[0], "rm", "-f", name], capture_output=True, timeout=60)
            shutil.rmtree(scratch, ignore_errors=True)
