"""Containers in a guest, whose own engine starts empty.

Loading an image there would take minutes. It is unpacked once on the host instead, and the guest
mounts that folder in place of an empty image's one layer.
"""

import io
import json
import shutil
import tarfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator import namespaces
from orchestrator.jsonable import Json
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, build_once, entry
from orchestrator.runtimes.docker import dockerd, engine

if TYPE_CHECKING:
    from docker import APIClient

HOME = Path("/run/netrig-engine")
# An image that was built again leaves its old files, which go once no lab has used them so long.
UNUSED_SECONDS = 2 * 86400


def unpack(client: "APIClient", image: Json, name: str, say: Say) -> Path:
    def export(build: Build) -> None:
        container = client.create_container(image["Id"], ["none"], network_disabled=True)["Id"]
        try:
            with (archive := build.work / "root.tar").open("wb") as file:
                file.writelines(client.export(container))
        finally:
            engine.remove(client, container)
        (build.out / "root").mkdir()
        build.run(["tar", "-xf", archive, "-C", build.out / "root", "--exclude=dev/*"])
        (build.out / "config.json").write_text(json.dumps(image["Config"]))
        # The image's set-user-ID programs are not for this machine's other users.
        build.out.chmod(0o700)

    folder = build_once(entry("unpacked", [image["Id"]]), f"{name} for a guest", 10, export, say)
    folder.touch()
    for other in folder.parent.glob("unpacked-*/"):
        if other.stat().st_mtime < time.time() - UNUSED_SECONDS:
            shutil.rmtree(other, ignore_errors=True)
    return folder


def start_engine(run_folder: Path) -> "APIClient":
    HOME.mkdir()
    namespaces.mount("tmpfs", str(HOME), "tmpfs")
    return dockerd.PrivateEngine(HOME, HOME / "data", run_folder / "dockerd.log").start()


def install_image(client: "APIClient", unpacked: Path) -> str:
    config = json.loads((unpacked / "config.json").read_text())
    # Equal layers would be one, so each holds an empty file with a name of its own.
    with tarfile.open(fileobj=(layer := io.BytesIO()), mode="w") as archive:
        archive.addfile(tarfile.TarInfo(unpacked.name))
    changes = [f"ENV {_quoted(*variable.split('=', 1))}" for variable in config.get("Env") or []]
    changes += [f"USER {config['User']}"] if config.get("User") else []
    changes += [f"WORKDIR {config['WorkingDir']}"] if config.get("WorkingDir") else []
    client.import_image_from_data(layer.getvalue(), unpacked.name, "latest", changes)
    image = engine.inspect_image(client, f"{unpacked.name}:latest")
    namespaces.bind(str(unpacked / "root"), image["GraphDriver"]["Data"]["UpperDir"])
    return str(image["Id"])


def _quoted(name: str, value: str = "") -> str:
    escaped = "".join(f"\\{letter}" if letter in '\\"$' else letter for letter in value)
    return f'{name}="{escaped}"'
