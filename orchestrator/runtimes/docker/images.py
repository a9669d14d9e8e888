"""Builds the images in `images/docker`."""

import hashlib
import platform
import re
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator import __version__
from orchestrator.errors import CannotRun
from orchestrator.machines import bootstrap, debian
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, NoRecipe, build_once, entry
from orchestrator.machines.features import require_programs
from orchestrator.needs import Program
from orchestrator.paths import PACKAGE, shipped
from orchestrator.plugins import registry
from orchestrator.runtimes.docker import engine

if TYPE_CHECKING:
    from docker import APIClient

RECIPES = shipped("images") / "docker"
# Where an image holds this package, and what was built into the cache.
HOME = "/opt/netrig"
SOURCES = "netrig.sources"
OFFLINE = "Where containers cannot reach a package mirror, use: netrig images --base packages"
_UNUSED = ("doc", "info", "locale", "man")


def names() -> list[str]:
    return sorted(path.parent.name for path in RECIPES.glob("*/Dockerfile"))


def tag(name: str) -> str:
    return f"netrig/{name}:{__version__}"


def fingerprint() -> str:
    """Of the code that an image holds a copy or a build of."""
    digest = hashlib.sha256()
    for path in sorted({*PACKAGE.rglob("*.py"), *RECIPES.parent.glob("*/*.*")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _release() -> str:
    """The images follow the machine's release, so that daemons built here run in them."""
    facts = platform.freedesktop_os_release()
    if "debian" not in f"{facts['ID']} {facts.get('ID_LIKE')}" or "VERSION_CODENAME" not in facts:
        raise CannotRun("the images can be built on a Debian or Ubuntu release only")
    return f"{facts['ID']}:{facts['VERSION_CODENAME']}"


def _packages() -> list[str]:
    recipes = "".join((RECIPES / name / "Dockerfile").read_text() for name in names())
    return sorted(set(" ".join(re.findall(r'(?m)^ARG PACKAGES="([^"]*)"', recipes)).split()))


def _bootstrap(build: Build) -> None:
    require_programs([Program("mmdebstrap", "mmdebstrap")], "a base image with no registry")
    command: list[str | Path] = ["mmdebstrap", "--variant=apt"]
    command += [f"--include={','.join(_packages())}"]
    command += [f"--dpkgopt=path-exclude=/usr/share/{folder}/*" for folder in _UNUSED]
    command += [f"--aptopt={line}" for line in bootstrap.proxy_settings()]
    command += ['--customize-hook=sed -i /^Acquire::/d "$1"/etc/apt/apt.conf.d/* || true']
    command += [_release().split(":")[1], build.out / "root.tar", *debian.source_files()]
    build.run(command)


def _base_from_packages(client: "APIClient", say: Say) -> str:
    """It holds every package that the Dockerfiles ask for, so their builds need no network."""
    folder = entry("base-image", [_release(), platform.machine(), *_packages()])
    repository, version = "netrig/base", folder.name.rsplit("-", 1)[1]
    if not client.images(f"{repository}:{version}"):
        build_once(folder, "a base image from Debian's packages", 90, _bootstrap, say)
        client.import_image_from_file(str(folder / "root.tar"), repository, version)
    return f"{repository}:{version}"


def _base(client: "APIClient", say: Say) -> str:
    from docker.errors import APIError

    try:
        if not client.images(_release()):
            client.pull(_release())
        engine.inspect_image(client, _release())
    except APIError:
        say(f"{_release()} cannot be pulled, so the base image is made from packages")
        return _base_from_packages(client, say)
    return _release()


def _fill_context(name: str, context: Path, say: Say) -> None:
    shutil.copytree(RECIPES / name, context, dirs_exist_ok=True)
    skipped = shutil.ignore_patterns("__pycache__", "shipped")
    shutil.copytree(PACKAGE, context / "orchestrator", ignore=skipped)
    (context / "cache").mkdir()
    for addition in registry.names("built"):
        if addition.partition(".")[0] == name:
            try:
                built: Path = registry.load("built", addition)(say)
            except NoRecipe as error:
                say(f"notice: {tag(name)} is built without {addition}: {error}")
                continue
            shutil.copytree(built, context / "cache" / built.name)


def _build(client: "APIClient", name: str, base: str, say: Say) -> None:
    with tempfile.TemporaryDirectory(prefix="netrig-image-") as context:
        labels, log = {SOURCES: fingerprint()}, []
        _fill_context(name, Path(context), say)
        say(f"building {tag(name)}")
        steps = client.build(
            context,
            tag(name),
            buildargs={"BASE": base},
            labels=labels,
            network_mode="host",
            forcerm=True,
            rm=True,
            decode=True,
        )
        for step in steps:
            log += step.get("stream", "").splitlines()
            if "error" in step:
                last = [line for line in log if line.strip()][-12:]
                last.append(step["error"])
                last += [] if base.startswith("netrig/base") else [OFFLINE]
                raise CannotRun("\n".join([f"cannot build {tag(name)}:", *last]))


def build_images(say: Say, base: str | None = None) -> list[str]:
    """`base` is an image, or `packages`. Without it, the release's own is pulled if it can be."""
    with engine.connect() as client, engine.refusals("build the images"):
        base = _base_from_packages(client, say) if base == "packages" else base
        base = base or _base(client, say)
        for name in names():
            _build(client, name, base, say)
            client.tag(tag(name), f"netrig/{name}", "latest")
    return [tag(name) for name in names()]
