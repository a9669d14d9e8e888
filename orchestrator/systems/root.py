"""Gives a mount namespace a system's programs, and keeps the rest of the machine's files."""

import os
from collections.abc import Collection

from orchestrator import namespaces

PYTHON = "/usr/bin/python3"
# These come from the system. Every other top-level folder stays the machine's.
REPLACED = ("bin", "etc", "lib", "lib32", "lib64", "libx32", "sbin", "usr", "var")
ESSENTIAL = ("dev", "proc", "run", "sys", "tmp")


def is_replaced(path: str) -> bool:
    return path.split("/")[1] in REPLACED


def kept_folders() -> list[str]:
    return sorted(name for name in os.listdir("/") if name not in REPLACED)


def switch(root: str, shown: Collection[str]) -> None:
    """In a mount namespace of one's own. `shown` are the machine's paths that stay in any case."""
    stage = f"{root}/run"
    namespaces.mount("tmpfs", stage, "tmpfs", options="mode=755")
    # It lies below one of the folders that are bound into it.
    namespaces.mount("none", stage, flags=namespaces.UNBINDABLE)
    for name in kept_folders():
        if os.path.isdir(f"/{name}"):
            _copy(f"/{name}", f"{stage}/{name}")
    inner = [path for path in shown if is_replaced(path) and os.path.exists(path)]
    for name in REPLACED:
        _fill(root, stage, f"/{name}", inner)
    for name in ESSENTIAL:
        os.makedirs(f"{stage}/{name}", exist_ok=True)
    os.chdir(stage)
    namespaces.pivot_root()
    namespaces.libc.umount2(b".", namespaces.DETACH)
    os.chdir("/")
    namespaces.mount("none", "/", flags=namespaces.PRIVATE)


def _fill(root: str, stage: str, path: str, shown: list[str]) -> None:
    """The tree is never written, so a folder that needs a mount point is made anew."""
    source, target = root + path, stage + path
    below = {s[len(path) :].split("/")[1] for s in shown if s.startswith(f"{path}/")}
    if path in shown:
        _copy(path, target)
    elif below and not os.path.islink(source):
        os.mkdir(target)
        for name in sorted(below.union(os.listdir(source) if os.path.isdir(source) else ())):
            _fill(root, stage, f"{path}/{name}", shown)
    elif os.path.lexists(source):
        _copy(source, target)
        if not os.path.islink(source):
            namespaces.make_read_only(target)


def _copy(source: str, target: str) -> None:
    if os.path.islink(source):
        os.symlink(os.readlink(source), target)
        return
    if os.path.isdir(source):
        os.mkdir(target)
    else:
        os.close(os.open(target, os.O_CREAT))
    namespaces.bind(source, target)
