"""Fetch the distribution's packages without root, and without touching the host's apt state."""

import platform
import re
import subprocess
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.machines import bootstrap
from orchestrator.machines.cache import Build
from orchestrator.needs import Program

APT = Program("apt-get", "apt")
SOURCES = Path("/etc/apt")
# Where the guests come from on a host that is not Debian.
SUITE = "trixie"

# The host's hooks are cleared because they write to the host's own caches.
CONFIG = """\
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Dir::State::lists "{state}/lists";
Dir::Cache "{state}/cache";
Dir::Etc::sourcelist "{state}/sources/sources.list";
Dir::Etc::sourceparts "{state}/sources/sources.list.d";
Acquire::Languages "none";
Acquire::Retries "3";
APT::Sandbox::User "root";
"""


def source_files() -> list[Path]:
    """Those that name the host's mirrors."""
    patterns = ("sources.list", "sources.list.d/*.list", "sources.list.d/*.sources")
    return [file for pattern in patterns for file in sorted(SOURCES.glob(pattern))]


def as_source_list(text: str) -> str:
    """A sources file, in either of apt's formats, for source packages instead of binary ones."""
    text = re.sub(r"(?m)^[ \t]*deb(?=\s)", "deb-src", text)
    return re.sub(r"(?mi)^Types:.*$", "Types: deb-src", text)


def host_is_debian() -> bool:
    """One of the releases whose archive has our kernel's source."""
    try:
        facts = platform.freedesktop_os_release()
    except OSError:
        return False
    return facts["ID"] == "debian" and facts.get("VERSION_ID") in ("12", "13") and bool(APT.find())


def require_archive(title: str) -> None:
    """Raise if `unpack_from_debian` lacks a tool."""
    if not host_is_debian():
        bootstrap.require_tools(title)


def unpack_from_debian(build: Build, package: str) -> Path:
    """As `unpack_binary`, on any host. The folder may hold the package's dependencies too."""
    if host_is_debian():
        return unpack_binary(build, package)
    bootstrap.unpack(build, SUITE, [package], tree := build.work / f"deb-{package}")
    return tree


def _private_state(build: Build, kind: str, sources: str | None = None) -> Path:
    """The configuration of an apt with lists of its own.

    It has the host's mirrors and keys, or else these `sources` and Debian's keys.
    """
    if not APT.find():
        raise CannotRun(f"cannot build {build.title}: it comes from Debian's packages, through apt")
    state = build.work / f"apt-{kind}"
    config = state / "apt.conf"
    if config.exists():
        return config
    for folder in ("lists/partial", "cache/archives/partial", "sources/sources.list.d"):
        (state / folder).mkdir(parents=True)
    for file in source_files() if sources is None else ():
        text, copy = file.read_text(), state / "sources" / file.relative_to(SOURCES)
        copy.write_text(as_source_list(text) if kind == "source" else text)
    settings = CONFIG.format(state=state)
    if sources is not None:
        (state / "sources/sources.list").write_text(as_source_list(sources))
        settings += f'Dir::Etc::trusted "{bootstrap.KEYRING}";\n'
    config.write_text(settings)
    try:
        build.run(["apt-get", "-c", config, "-q", "update"])
    except CannotRun:
        # One broken third-party mirror fails the update. The download tells if that matters.
        if not any((state / "lists").glob("*Release")):
            raise
    return config


def dependencies(build: Build, package: str) -> list[str]:
    """The packages that the newest version of a package depends on."""
    command = ["apt-cache", "-c", str(_private_state(build, "binary")), "depends", package]
    listing = subprocess.run(command, capture_output=True, text=True, env={"PATH": "/usr/bin"})
    return re.findall(r"Depends: ([a-z0-9]\S*)", listing.stdout)


def fetch_binary(build: Build, package: str) -> Path:
    """Download `name` or `name=version`, checked against the archive's keys. Returns the .deb."""
    config = _private_state(build, "binary")
    folder = build.work / f"deb-{package.partition('=')[0]}"
    folder.mkdir()
    build.run(["apt-get", "-c", config, "-q", "download", package], cwd=folder)
    return next(folder.glob("*.deb"))


def unpack_binary(build: Build, package: str) -> Path:
    """Download a binary package and return the folder that holds its files."""
    archive = fetch_binary(build, package)
    build.run(["dpkg-deb", "--extract", archive, archive.parent / "files"])
    return archive.parent / "files"


def fetch_source(build: Build, package: str) -> Path:
    """Download the source of `name` or `name=version`. Returns its tree, with Debian's patches.

    Unpacking takes `dpkg-source`, from the package dpkg-dev.
    """
    control = download_source(build, package)
    build.run(["dpkg-source", "--no-check", "-x", control, control.parent / "tree"])
    return control.parent / "tree"


def download_source(build: Build, package: str, sources: str | None = None) -> Path:
    """Returns its .dsc file, which lies beside the archives that it names."""
    config = _private_state(build, "source", sources)
    folder = build.work / f"source-{package.partition('=')[0]}"
    folder.mkdir()
    download = ["source", "--download-only", "--only-source", package]
    build.run(["apt-get", "-c", config, "-q", *download], cwd=folder)
    return next(folder.glob("*.dsc"))
