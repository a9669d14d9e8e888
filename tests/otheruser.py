"""Runs a command as another user, even from a checkout under a closed folder such as /root."""

import os
import stat
import sys
from pathlib import Path

from orchestrator import namespaces

NOBODY = 65534


def as_user(uid, *command):
    """Whoever is not root stays who they are."""
    prefix = [sys.executable, "-P", __file__, str(uid)] if os.geteuid() == 0 else []
    return [*prefix, *command]


def open_the_way_to(folders):
    """In a mount namespace of its own, a closed folder is replaced by one that holds only these."""
    above = sorted({parent for folder in folders for parent in folder.parents})
    if not (closed := [path for path in above if not path.stat().st_mode & stat.S_IXOTH]):
        return
    namespaces.create("mnt")
    namespaces.mount("none", "/", flags=namespaces.RECURSIVE | namespaces.SLAVE)
    handles = {folder: os.open(folder, os.O_PATH) for folder in sorted(folders)}
    for path in closed:
        if path.exists():
            namespaces.mount("tmpfs", str(path), "tmpfs", options="mode=755")
    for folder, handle in handles.items():
        if not folder.exists():
            folder.mkdir(parents=True)
            namespaces.bind(f"/proc/self/fd/{handle}", str(folder))


if __name__ == "__main__":
    uid, command = int(sys.argv[1]), sys.argv[2:]
    needed = [Path(__file__).parents[1], sys.prefix, sys.base_prefix]
    open_the_way_to({Path(folder).resolve() for folder in needed})
    os.setgroups([])
    os.setgid(uid)
    os.setuid(uid)
    os.execvp(command[0], command)
