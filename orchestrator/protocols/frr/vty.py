"""Asks an FRR daemon a question over its vty socket, which costs no process."""

import asyncio
import json
import socket
from typing import Any

RUN = "/run/frr"
TIMEOUT = 10.0
# A reply ends with these bytes and one more, its status.
_END = b"\0\0\0"


class VtyError(Exception):
    """The daemon is not there, does not answer, or refuses the command."""


def socket_path(daemon: str) -> str:
    return f"{RUN}/{daemon}.vty"


async def ask(node: Any, daemon: str, command: str) -> str:
    """What a daemon of a live node prints for a command, such as `show ip ospf`."""
    loop = asyncio.get_running_loop()
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as vty:
        try:
            async with asyncio.timeout(TIMEOUT):
                vty.connect(str(node.path(socket_path(daemon))))
                await _exchange(loop, vty, "enable")
                status, text = await _exchange(loop, vty, command)
        except OSError as error:
            raise VtyError(f"{daemon} does not answer ({error.strerror or 'no reply'})") from None
    # Status 1 is a warning, as for a table that is still empty.
    if status > 1:
        raise VtyError(f'{daemon} refuses "{command}": {text.strip()}')
    return text


async def ask_json(node: Any, daemon: str, command: str) -> Any:
    """The same with `json` added to the command. A daemon with nothing to show gives {}."""
    text = (await ask(node, daemon, f"{command} json")).strip()
    try:
        return json.loads(text) if text.startswith(("{", "[")) else {}
    except ValueError:
        raise VtyError(f'{daemon} gives broken JSON for "{command}"') from None


async def _exchange(
    loop: asyncio.AbstractEventLoop, vty: socket.socket, command: str
) -> tuple[int, str]:
    await loop.sock_sendall(vty, command.encode() + b"\0")
    reply = bytearray()
    while reply[-4:-1] != _END:
        if not (chunk := await loop.sock_recv(vty, 1 << 16)):
            raise ConnectionResetError
        reply += chunk
    return reply[-1], reply[:-4].decode(errors="replace")
