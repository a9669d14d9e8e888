"""Which FRR a node runs: the host's, its system's, or its user's own build."""

import os
import re
import shlex
from functools import cache
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.lab.plan import NodePlan
from orchestrator.needs import search_path
from orchestrator.protocols.frr import daemons
from orchestrator.systems import tree
from orchestrator.systems.catalog import System

# Within a build's folder: a compiled source tree, a prefix, or a `make install DESTDIR=`.
_PLACES = ("{name}", ".", "sbin", "bin", "lib/frr", "libexec/frr")
_PREFIXES = (".", "usr", "usr/local")


def in_build(folder: Path, name: str) -> Path | None:
    paths = (folder / a / b.format(name=name) / name for a in _PREFIXES for b in _PLACES)
    return next((p for p in paths if os.path.isfile(p) and os.access(p, os.X_OK)), None)


def paths_of(system: System | None, build: Path | None) -> dict[str, bool]:
    """The answers for `NodePlan.has`. They do not wait for the system to be built."""
    if system:
        found = dict.fromkeys(daemons.PATHS, True) | {daemons.MGMTD: system.frr_series != "8.4"}
    else:
        found = {daemons.MGMTD: bool(daemons.program("mgmtd").find())}
    return found | ({daemons.MGMTD: bool(in_build(build, "mgmtd"))} if build else {})


def use_host(plan: NodePlan) -> None:
    """Distributions differ in where they keep the daemons."""
    for process in plan.processes:
        if process.argv[0] == daemons.stock(process.name).binary:
            process.argv[0] = _on_host(process.name)


@cache
def _on_host(name: str) -> str:
    return daemons.program(name).find() or daemons.stock(name).binary


def use_system(plan: NodePlan, system: System) -> None:
    built = system.folder.is_dir()
    version = tree.packages(system)["frr"].version if built else system.frr_series
    plan.versions["frr"] = version.partition("-")[0]


def use_build(plan: NodePlan, folder: Path) -> None:
    """Raises BadInput if it lacks a program, since a stock one would then stand in unnoticed."""
    libraries = _libraries(folder)
    for process in plan.processes:
        if process.name in daemons.NAMES:
            process.argv[0] = str(required(folder, process.name))
    vtysh = required(folder, "vtysh")
    # Other programs may lie beside vtysh, so only the node's own folder comes first in PATH.
    plan.files["frr/bin/vtysh"] = f'#!/bin/sh\nexec {shlex.quote(str(vtysh))} "$@"\n'
    plan.env["PATH"] = f"/etc/frr/bin:{search_path()}"
    plan.env |= {"LD_LIBRARY_PATH": libraries} if libraries else {}
    plan.versions["frr"] = _version(required(folder, "zebra"), libraries)


def required(folder: Path, name: str) -> Path:
    if (path := in_build(folder, name)) is None:
        raise BadInput(f"{folder} holds no {name}, so it is no build of FRR that this node can run")
    return path


@cache
def _libraries(folder: Path) -> str:
    patterns = ("", "lib*/", "lib*/frr/", "lib/*/frr/")
    found = (f for a in _PREFIXES for b in patterns for f in (folder / a).glob(f"{b}libfrr.so*"))
    return ":".join(sorted({str(file.parent) for file in found}))


def _version(zebra: Path, libraries: str) -> str:
    """A build for a system may not start on the host, so its version is read from its library."""
    places = [*filter(None, libraries.split(":")), str(zebra.parents[1] / "lib/.libs")]
    for file in (file for place in places for file in sorted(Path(place).glob("libfrr.so*"))):
        if version := _version_in(file):
            return f"{version} (own build)"
    return "own build"


@cache
def _version_in(library: Path) -> str:
    found = re.search(rb"FRRouting \(version (\d[\w.+~-]*)\)", library.read_bytes())
    return found[1].decode() if found else ""
