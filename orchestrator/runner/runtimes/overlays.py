"""Gives a node a throwaway copy of the machine's files, as an image's programs expect."""

import contextlib
import os
import shutil
import tempfile

from orchestrator import namespaces
from orchestrator.namespaces import DETACH, make_read_only

# Any folder does: the node gets a new one afterwards.
STAGE = "/run"
_SHARED = ("dev", "proc", "sys")
# A folder with more entries than this is not worth a mount for each.
MOST_ENTRIES = 500


def _overlay(source: str, target: str) -> bool:
    """A user namespace refuses it for a folder with mounts in it."""
    upper, work = tempfile.mkdtemp(dir=STAGE), tempfile.mkdtemp(dir=STAGE)
    shutil.copymode(source, upper)
    # By its descriptor, since a name may hold the commas that part the options.
    lower = os.open(source, os.O_PATH)
    try:
        options = f"lowerdir=/proc/self/fd/{lower},upperdir={upper},workdir={work}"
        namespaces.mount("overlay", target, "overlay", options=options)
    except OSError:
        return False
    finally:
        os.close(lower)
    return True


def _show(source: str, target: str) -> None:
    namespaces.bind(source, target)
    make_read_only(target)


def _lay_over(source: str, target: str) -> None:
    if _overlay(source, target):
        return
    # As for /etc in a container, where resolv.conf is a mount.
    entries = list(os.scandir(source)) if os.access(source, os.R_OK) else []
    if not 0 < len(entries) <= MOST_ENTRIES:
        _show(source, target)
        return
    shutil.copymode(source, target)
    for found in entries:
        inner = f"{target}/{found.name}"
        with contextlib.suppress(FileNotFoundError, PermissionError):
            if found.is_symlink():
                os.symlink(os.readlink(found), inner)
            elif found.is_dir():
                os.mkdir(inner)
                if not _overlay(found.path, inner):
                    _show(found.path, inner)
            else:
                os.close(os.open(inner, os.O_CREAT))
                _show(found.path, inner)


def _copy_of_root() -> str:
    namespaces.mount("tmpfs", STAGE, "tmpfs")
    os.mkdir(root := f"{STAGE}/root")
    namespaces.mount("tmpfs", root, "tmpfs", options="mode=755")
    for found in os.scandir("/"):
        target = f"{root}/{found.name}"
        if found.is_symlink():
            os.symlink(os.readlink(found), target)
        elif found.is_dir():
            os.mkdir(target)
            if found.name in _SHARED:
                namespaces.bind(found.path, target)
            elif found.path != STAGE:
                with contextlib.suppress(PermissionError):
                    _lay_over(found.path, target)
    return root


def _bind_anywhere(source: str, target: str) -> None:
    if not os.path.exists(target):
        os.makedirs(target if os.path.isdir(source) else os.path.dirname(target), exist_ok=True)
        if not os.path.isdir(source):
            os.close(os.open(target, os.O_CREAT))
    namespaces.bind(source, target)


def cover_root(binds: dict[str, str], read_only: list[str], folders: list[str]) -> None:
    """In a new mount namespace. Writes go to memory, except through `binds`, by target."""
    handles = {target: os.open(s, os.O_PATH) for target, s in binds.items() if s != STAGE}
    old_root = os.open("/", os.O_PATH)
    os.chdir(_copy_of_root())
    # The old root stays mounted until the binds are made.
    namespaces.pivot_root()
    namespaces.mount("tmpfs", STAGE, "tmpfs", options="mode=755")
    for folder in folders:
        os.makedirs(folder, exist_ok=True)
    for target in sorted(binds, key=len):
        source = f"/proc/self/fd/{handles[target]}" if target in handles else STAGE
        _bind_anywhere(source, target)
        if target in read_only:
            make_read_only(target)
    os.fchdir(old_root)
    namespaces.libc.umount2(b".", DETACH)
    os.chdir("/")
    for descriptor in (old_root, *handles.values()):
        os.close(descriptor)
