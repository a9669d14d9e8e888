"""Builds pimd and pim6d from Debian's source of the installed FRR, with our files and patch."""

import os
import platform
import shutil
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.machines import debian
from orchestrator.machines.base import Say
from orchestrator.machines.cache import Build, build_once, entry
from orchestrator.needs import Program
from orchestrator.paths import shipped
from orchestrator.protocols.frr import daemons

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


def folder() -> Path:
    """Where the build for the installed FRR lies, once it exists."""
    version = daemons.version()
    if (release := RELEASES.get(series_of(version))) is None:
        raise CannotRun(
            "deterministic PIM upstream selection is a patch for FRR 8.4 (Debian 12) and 10.3 "
            f"(Debian 13), and the version of this machine's FRR is {version}. "
            '"upstream: first" and "upstream: frr-hash" work with any FRR.'
        )
    recipe = [version, platform.machine(), *CONFIGURE, *release.folders, BESIDE]
    return entry(f"pim-{series_of(version)}", [*recipe, _patch(version), *_added()])


def binaries(say: Say = lambda line: None) -> Path:
    """The folder with `pimd`, `pim6d` and their `libfrr.so.0`, built on first use.

    It may be copied anywhere on a system with the same FRR package.
    """
    cpus = len(os.sched_getaffinity(0))
    seconds = 25 + CPU_SECONDS / cpus
    return build_once(folder(), "FRR's PIM daemons", seconds, lambda b: _make(b, cpus), say)


def _patch(version: str) -> Path:
    return FILES / f"frr-{series_of(version)}.patch"


def _added() -> list[Path]:
    return sorted([*FILES.glob("*.[ch]"), *FILES.glob("*.yang")])


def missing_packages(release: Release, include: Path = Path("/usr/include")) -> list[str]:
    headers = (HEADERS | release.headers).items()
    missing = [package for header, package in headers if not (include / header).exists()]
    return sorted(missing + [tool.package for tool in TOOLS + release.tools if not tool.find()])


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
    patch = ["patch", "-p1", "--batch", "--forward", "--fuzz=0", "-i", str(_patch(version))]
    build.run(patch, cwd=tree)
    for file in _added():
        shutil.copy(file, tree / ("yang" if file.suffix == ".yang" else "pimd"))
    build.run(["nice", "autoreconf", "--install"], cwd=tree)
    build.run(["nice", "./configure", *CONFIGURE, *release.folders], cwd=tree)
    make = ["nice", "make", f"-j{cpus}", BESIDE]
    if release.first:
        build.run([*make, *release.first], cwd=tree)
    build.run([*make, *(f"pimd/{name}" for name in PROGRAMS)], cwd=tree, lines=MAKE_LINES)
    for name in PROGRAMS:
        shutil.copy(tree / "pimd/.libs" / name, build.out)
    shutil.copy(tree / "lib/.libs" / LIBRARY, build.out)
