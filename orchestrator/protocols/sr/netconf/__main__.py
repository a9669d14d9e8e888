"""The NETCONF server. Usage: python -m orchestrator.protocols.sr.netconf CONFIG.json

It is a process of its own, so that SSH never delays the head end's probes.
"""

import socket
import sys
import threading
from functools import partial
from itertools import count
from pathlib import Path

from orchestrator.protocols.sr import daemon
from orchestrator.protocols.sr.netconf import keys
from orchestrator.protocols.sr.netconf.config import NetconfConfig
from orchestrator.protocols.sr.netconf.sessions import Server, Session
from orchestrator.textfile import decode

MAX_SESSIONS = 16


def serve(config: NetconfConfig) -> None:
    keys.make_missing(folder := Path(config.keys))
    lines = [decode((folder / "operator.pub").read_bytes()), *config.authorized_keys]
    authorized = {keys.public_key(line) for line in lines}
    listener = socket.create_server((config.listen, config.port))
    print("listening on {} port {}".format(*listener.getsockname()), flush=True)
    sessions: list[threading.Thread] = []
    server = Server()
    for number in count(1):
        connection, (host, _) = listener.accept()
        # paramiko is slow to import, and most labs never connect.
        from orchestrator.protocols.sr.netconf import ssh

        sessions = [session for session in sessions if session.is_alive()]
        if len(sessions) >= MAX_SESSIONS:
            connection.close()
            continue
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        arguments = connection, folder / "host", authorized, Session(server, number, host)
        ask = partial(daemon.ask, config.head_end)
        sessions.append(threading.Thread(target=ssh.serve, args=(*arguments, ask), daemon=True))
        sessions[-1].start()


if __name__ == "__main__":
    daemon.start_log()
    try:
        serve(daemon.read_config(NetconfConfig))
    except (OSError, ValueError) as error:
        sys.exit(f"cannot run: {error}")
