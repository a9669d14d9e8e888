"""A process beside the runner, for work that cannot be done from inside the lab's namespaces.

It stays in the machine's, and outlives the runner for as long as it needs to clean up. Each
request is a conversation in JSON lines, on a socket of its own.
"""

import os
import sys

# In the run folder. It names the module to run, which gets the folder and a socket's number.
FILE = "sidecar"


def start(folder: str) -> dict[str, int]:
    """Before the runner leaves the machine's namespaces. Gives the entry for `rig.outside`."""
    try:
        with open(f"{folder}/{FILE}") as file:
            module = file.read()
    except FileNotFoundError:
        return {}
    import socket

    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    launch = f"{__file__.rsplit('/', 2)[0]}/launch.py"
    with theirs:
        theirs.set_inheritable(True)
        command = [sys.executable, "-I", "-S", launch, module, folder, str(theirs.fileno())]
        # It must not hold the runner's line to the manager open.
        streams = [(os.POSIX_SPAWN_OPEN, n, os.devnull, os.O_RDWR, 0) for n in (0, 1)]
        os.posix_spawn(command[0], command, os.environ, file_actions=streams, setsid=True)
    return {"sidecar": ours.detach()}
