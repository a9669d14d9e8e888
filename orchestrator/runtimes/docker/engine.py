"""Finds the Docker engine, and labels the containers that are ours."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.needs import how_to_install
from orchestrator.paths import state_folder

if TYPE_CHECKING:
    from docker import APIClient

USER, STATE, FOLDER, NODE = (f"netrig.{name}" for name in ("user", "state", "folder", "node"))
GREETING_TIMEOUT, TIMEOUT = 30, 600
START_IT = f"{how_to_install('docker.io')} and start it, or set DOCKER_HOST to its socket"


class NoEngine(CannotRun):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}; fix: {fix}")
        self.cause = cause


def _address_in_context() -> str | None:
    """As the `docker` command finds it, which rootless Docker and Docker Desktop rely on."""
    folder = Path(os.environ.get("DOCKER_CONFIG") or os.path.expanduser("~/.docker"))
    if not (name := os.environ.get("DOCKER_CONTEXT")):
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            name = str(json.loads((folder / "config.json").read_bytes())["currentContext"])
    if not name or name == "default":
        return None
    file = folder / "contexts/meta" / hashlib.sha256(os.fsencode(name)).hexdigest() / "meta.json"
    try:
        return str(json.loads(file.read_bytes())["Endpoints"]["docker"]["Host"])
    except (OSError, ValueError, LookupError, TypeError):
        cause = f'Docker\'s context "{name}" cannot be read'
        raise NoEngine(cause, "docker context use default, or set DOCKER_HOST") from None


def socket_path() -> str:
    address = (
        os.environ.get("DOCKER_HOST") or _address_in_context() or "unix:///var/run/docker.sock"
    )
    if not address.startswith("unix://"):
        cause = f"links cannot reach containers on a remote engine ({address})"
        raise NoEngine(cause, "set DOCKER_HOST to a unix:// socket")
    return address.removeprefix("unix://")


def connect(path: str | None = None) -> "APIClient":
    if not os.path.exists(path := path or socket_path()):
        raise NoEngine(f"no Docker engine at {path}", START_IT)
    if not os.access(path, os.R_OK | os.W_OK):
        raise NoEngine(f"you may not use the Docker engine at {path}", "join the group docker")
    try:
        from docker import APIClient
        from docker.errors import DockerException
    except ImportError:
        raise NoEngine("the docker SDK is not installed", "pip install docker") from None
    try:
        client = APIClient(f"unix://{path}", version="auto", timeout=GREETING_TIMEOUT)
    except DockerException:
        raise NoEngine(f"the Docker engine at {path} does not answer", START_IT) from None
    client.timeout = TIMEOUT
    return client


@contextlib.contextmanager
def refusals(doing: str) -> Iterator[None]:
    """Turn the SDK's errors into a message."""
    from docker.errors import DockerException

    try:
        yield
    except (DockerException, OSError) as error:
        raise CannotRun(f"cannot {doing}: {getattr(error, 'explanation', '') or error}") from None


def inspect_image(client: "APIClient", name: str) -> Json:
    return dict(client.inspect_image(name))  # type: ignore[no-untyped-call, unused-ignore]


def remove(client: "APIClient", container: str) -> None:
    """Returns when it is gone, even if the engine was already removing it."""
    from docker.errors import APIError, NotFound

    with contextlib.suppress(NotFound):
        try:
            client.remove_container(container, v=True, force=True)
        except APIError as error:
            if error.status_code != 409:
                raise
            client.wait(container, timeout=TIMEOUT, condition="removed")


def owner_labels() -> dict[str, str]:
    return {USER: str(os.geteuid()), STATE: str(state_folder().resolve())}
