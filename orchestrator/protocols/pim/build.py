"""Builds pimd and pim6d from Debian's source of a node's FRR, with our files and patch."""

import os
import platform
import shutil
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines import debian
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, NoRecipe, build_once, entry
from orchestrator.needs import Program
from orchestrator.paths import shipped
from orchestrator.protocols.frr import daemons
from orchestrator.systems.catalog import System
from orchestrator.systems.workspace import Workspace

FILES = shipped("images") / "pim"
PROGRAMS = ("pimd", "pim6d")
LIBRARY = "libfrr.so.0"
CPU_SECONDS = 60
MAKE_LINES = 330

TOOLS = (
    *(Program(name, name) for name in ("automake", "bison", "flex", "gcc", "make", "patch")),
    Program("autoreconf", "autoconf"),
    Program("dpkg-source", "dpkg-dev"),
    Program("libtoolize", "libtool"),
    Program("pkg-config", "pkgconf"),
    Program("python3-config", "python3-dev"),
)
HEADERS = {
    "gelf.h": "libelf-dev",
    "json-c/json.h": "libjson-c-dev",
    "readline/readline.h": "libreadline-dev",
    "stdio.h": "libc6-dev",
    "sys/capability.h": "libcap-dev",
}
# The folders, the user and the number of next hops must be those of the stock zebra.
CONFIGURE = (
    *("--prefix=/usr", "--runstatedir=/run", "--enable-multipath=256"),
    *("--enable-user=frr", "--enable-group=frr", "--enable-vty-group=frrvty"),
    *("--enable-pimd", "--enable-pim6d", "--disable-bgpd", "--disable-nhrpd"),
    *("--disable-doc", "--disable-protobuf", "--disable-static", "--disable-rpath"),
    *("--disable-dependency-tracking", "--without-libpam"),
    *("CFLAGS=-O1 -g0", "PYTHON=/usr/bin/python3"),
)
# Quoted for make and for the shell. The daemons find their libfrr beside them.
BESIDE = r"LDFLAGS=-Wl,-rpath,\$$ORIGIN"


class Release(NamedTuple):
    folders: tuple[str, ...]
    headers: dict[str, str]
    tools: tuple[Program, ...] = ()
    # Generated files that FRR's makefile does not order before their users.
    first: tuple[str, ...] = ()


RELEASES = {
    "8.4": Release(
        ("--sysconfdir=/etc/frr", "--localstatedir=/var/run/frr"),
        {"libyang/libyang.h": "libyang2-dev"},
    ),
    "10.3": Release(
        ("--sysconfdir=/etc", "--localstatedir=/var"),
        {"libyang/libyang.h": "libyang-dev", "protobuf-c/protobuf-c.h": "libprotobuf-c-dev"},
        (Program("protoc-c", "protobuf-c-compiler"),),
        ("lib/mgmt.pb-c.c",),
    ),
}


def series_of(version: str) -> str:
    """`8.4` for FRR 8.4.4."""
    return ".".join(version.partition("-")[0].split(".")[:2])


def series(system: System | None) -> str:
    return system.frr_series if system else series_of(daemons.version())


def host_obstacle() -> str:
    """Why the daemons cannot be had for the host's FRR, or nothing if they can."""
    if (release := RELEASES.get(series(None))) is None:
        return f"deterministic PIM is no patch for the host's FRR {daemons.version()}"
    if not folder().is_dir() and (missing_packages(release) or not debian.APT.find()):
        return "the host lacks what deterministic PIM is compiled with"
    return ""


def folder(system: System | None = None) -> Path:
    """Where the build for a system's FRR or for the host's lies, once it exists."""
    version = system.frr_series if system else daemons.version()
    if (release := RELEASES.get(series_of(version))) is None:
        raise NoRecipe(
            "deterministic PIM upstream selection is a patch for FRR 8.4 (Debian 12) and 10.3 "
            f"(Debian 13), and the version of this machine's FRR is {version}. "
            '"upstream: first" and "upstream: frr-hash" work with any FRR, '
            'and "system: debian-13" brings its own.'
        )
    recipe = [version, platform.machine(), *CONFIGURE, *release.folders, BESIDE]
    name = system.name if system else series_of(version)
    return entry(f"pim-{name}", [*recipe, _patch(version), *_added()])


def binaries(say: Say = lambda line: None, system: System | None = None) -> Path:
    """The folder with `pimd`, `pim6d` and their `libfrr.so.0`, built on first use.

    It may be copied anywhere on a system with the same FRR package.
    """
    cpus = len(os.sched_getaffinity(0))
    seconds = 25 + CPU_SECONDS / cpus
    if system:
        title = f"FRR's PIM daemons for {system.name}"
        return build_once(folder(system), title, seconds + 45, lambda b: _in(system, b, cpus), say)
    return build_once(folder(), "FRR's PIM daemons", seconds, lambda b: _make(b, cpus), say)


def _patch(version: str) -> Path:
    return FILES / f"frr-{series_of(version)}.patch"


def _added() -> list[Path]:
    return sorted([*FILES.glob("*.[ch]"), *FILES.glob("*.yang")])


def missing_packages(release: Release, include: Path = Path("/usr/include")) -> list[str]:
    headers = (HEADERS | release.headers).items()
    missing = [package for header, package in headers if not (include / header).exists()]
    return sorted(missing + [tool.package for tool in TOOLS + release.tools if not tool.find()])


def _in(system: System, build: Build, cpus: int) -> None:
    release = RELEASES[system.frr_series]
    packages = [tool.package for tool in TOOLS + release.tools]
    workspace = Workspace(build, system, [*packages, *(HEADERS | release.headers).values()])
    _compile(workspace, workspace.fetch_source("frr"), system.frr_series, cpus, build.out)


def _make(build: Build, cpus: int) -> None:
    version = daemons.version()
    release = RELEASES[series_of(version)]
    if missing := missing_packages(release):
        raise CannotRun(f"to build {build.title}, run: sudo apt-get install {' '.join(missing)}")
    tree = debian.fetch_source(build, "frr")
    offered = next(tree.parent.glob("frr_*.dsc")).stem.removeprefix("frr_")
    if series_of(offered) != series_of(version):
        raise CannotRun(
            f"cannot build {build.title}: FRR {version} is installed, "
            f"but apt's sources offer the source of {offered}"
        )
    _compile(build, tree, version, cpus, build.out)


def _compile(build: Build | Workspace, tree: Path, version: str, cpus: int, out: Path) -> None:
    release = RELEASES[series_of(version)]
    patch = shutil.copy(_patch(version), tree.parent)
    build.run(["patch", "-p1", "--batch", "--forward", "--fuzz=0", "-i", patch], cwd=tree)
    for file in _added():
        shutil.copy(file, tree / ("yang" if file.suffix == ".yang" else "pimd"))
    build.run(["nice", "autoreconf", "--install"], cwd=tree)
    build.run(["nice", "./configure", *CONFIGURE, *release.folders], cwd=tree)
    make = ["nice", "make", f"-j{cpus}", BESIDE]
    if release.first:
        build.run([*make, *release.first], cwd=tree)
    build.run([*make, *(f"pimd/{name}" for name in PROGRAMS)], cwd=tree, lines=MAKE_LINES)
    for name in PROGRAMS:
        shutil.copy(tree / "pimd/.libs" / name, out)
    shutil.copy(tree / "lib/.libs" / LIBRARY, out)
