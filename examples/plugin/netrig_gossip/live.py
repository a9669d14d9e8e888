"""What runs in the runner, which imports this by name. It must import little."""

import socket

from netrig.live import LiveNode, Rig
from netrig_gossip import daemon


async def listens(node: LiveNode) -> str | None:
    return None if node.path(daemon.READY).exists() else "the daemon does not listen yet"


async def tell(rig: Rig, node: str, rumour: str) -> None:
    with rig.nodes[node].inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as mouth:
        mouth.sendto(daemon.encode(0, rumour.encode()), ("127.0.0.1", daemon.PORT))
