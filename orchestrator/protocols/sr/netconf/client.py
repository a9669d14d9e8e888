"""Sets eligibility on the head end that it runs on, with the operator's key.

Usage: python -m orchestrator.protocols.sr.netconf.client ADDRESS PORT KEYS POLICY PATH true|false
It exits with 2 if the head end refuses the request, and with 1 if it cannot be asked.
"""

import logging
import socket
import sys
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

import paramiko

from orchestrator.protocols.sr.netconf.config import USER
from orchestrator.protocols.sr.netconf.keys import public_key
from orchestrator.protocols.sr.netconf.operations import INPUTS
from orchestrator.protocols.sr.netconf.transport import (
    BrokenSession,
    Transport,
    add_leaf,
    base,
    ours,
    parse,
)

TIMEOUT = 60.0


def _call(transport: Transport, number: int, tag: str, leaves: dict[str, str]) -> Element:
    request = Element(base("rpc"), {"message-id": str(number)})
    operation = SubElement(request, tag)
    for name, value in leaves.items():
        add_leaf(operation, ours(name), value)
    transport.send(request)
    return parse(transport.receive())


def set_eligibility(address: str, port: int, keys: Path, inputs: dict[str, str]) -> Element:
    """The server's reply."""
    host_key = paramiko.Ed25519Key(data=public_key((keys / "host.pub").read_text()))
    own_key = paramiko.Ed25519Key(filename=str(keys / "operator"))
    with paramiko.Transport(socket.create_connection((address, port), TIMEOUT)) as ssh:
        ssh.banner_timeout = ssh.handshake_timeout = TIMEOUT
        ssh.connect(host_key, USER, pkey=own_key)
        channel = ssh.open_session()
        channel.settimeout(TIMEOUT)
        channel.invoke_subsystem("netconf")
        (transport := Transport(channel)).greet([])
        reply = _call(transport, 1, ours("set-eligibility"), inputs)
        _call(transport, 2, base("close-session"), {})
        return reply


def main(arguments: list[str]) -> int:
    logging.getLogger("paramiko").setLevel(logging.CRITICAL)
    if len(arguments) != 6:
        print(__doc__, file=sys.stderr)
        return 2
    address, port, keys, *values = arguments
    try:
        reply = set_eligibility(
            address, int(port), Path(keys), dict(zip(INPUTS, values, strict=True))
        )
    except (BrokenSession, paramiko.SSHException, OSError, EOFError, ValueError) as error:
        print(f"NETCONF failed: {error}", file=sys.stderr)
        return 1
    if reply.find(base("ok")) is not None:
        return 0
    print(reply.findtext(f".//{base('error-message')}"), file=sys.stderr)
    return 2 if reply.findtext(f".//{base('error-tag')}") == "invalid-value" else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
