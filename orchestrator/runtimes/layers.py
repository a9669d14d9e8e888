"""Gives a node a throwaway copy of the machine's files, as an image's programs expect."""

import contextlib
import os

from orchestrator.kernel import namespaces

# Any folder does: the node gets a new one afterwards.
STAGE = "/run"
_SHARED = ("dev", "proc", "sys")
REMOUNT_READ_ONLY = namespaces.REMOUNT | namespaces.READ_ONLY | namespaces.BIND
DETACH = 2
# A user namespace must repeat these flags. statvfs and mount give them the same bits.
_LOCKED = os.ST_NOSUID | os.ST_NODEV | os.ST_NOEXEC


def make_read_only(path: str) -> None:
    """Of a bind mount."""
    namespaces.mount("none", path, flags=REMOUNT_READ_ONLY | os.statvfs(path).f_flag & _LOCKED)


def _lay_over(name: str, target: str) -> None:
    upper, work = f"{STAGE}/upper/{name}", f"{STAGE}/work/{name}"
    os.makedirs(upper)
    os.makedirs(work)
    os.chmod(upper, os.stat(f"/{name}").st_mode)
    try:
        options = f"lowerdir=/{name},upperdir={upper},workdir={work}"
        namespaces.mount("overlay", target, "overlay", options=options)
    except OSError:
        # As for a folder with mounts in it, in a user namespace.
        namespaces.bind(f"/{name}", target)
        make_read_only(target)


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
                    _lay_over(found.name, target)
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
    # The old root stays mounted until the binds are made. It lies on top, where no path leads.
    if namespaces.libc.pivot_root(b".", b"."):
        raise OSError("cannot give the node a root of its own")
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
