"""Runs a command among a system's programs: ROOT [SHOWN...] -- [NAME=VALUE...] COMMAND..."""

import contextlib
import os
import sys

from orchestrator import namespaces
from orchestrator.needs import SYSTEM_PATH, search_path
from orchestrator.systems.root import switch


def main() -> None:
    split = sys.argv.index("--")
    (root, *shown), command = sys.argv[1:split], sys.argv[split + 1 :]
    env = {**os.environ, "PATH": f"{SYSTEM_PATH}:{search_path()}"}
    while not command[0].startswith("/"):
        name, _, value = command.pop(0).partition("=")
        env[name] = value
    place = "/"
    with contextlib.suppress(OSError):
        place = os.getcwd()
    try:
        namespaces.unshare_as_root(namespaces.NEW_MOUNT)
        namespaces.mount("none", "/", flags=namespaces.RECURSIVE | namespaces.SLAVE)
        switch(root, shown)
        if not os.listdir("/sys"):
            with contextlib.suppress(OSError):
                namespaces.mount("sysfs", "/sys", "sysfs")
        with contextlib.suppress(OSError):
            os.chdir(place)
        os.execve(command[0], command, env)
    except OSError as error:
        sys.exit(f"cannot enter the system in {root}: {error}")


main()
