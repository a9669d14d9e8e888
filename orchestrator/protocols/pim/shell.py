"""`pimsh`: gives commands to a node's PIM daemon, since the stock vtysh refuses ours."""

import argparse
import socket
import sys

from orchestrator.protocols.frr.vty import TIMEOUT, socket_path


def send(vty: socket.socket, command: str) -> tuple[int, str]:
    """A reply ends with three zero bytes and its status."""
    vty.sendall(command.encode(errors="replace") + b"\0")
    reply = bytearray()
    while reply[-4:-1] != b"\0\0\0":
        if not (chunk := vty.recv(1 << 16)):
            raise ConnectionResetError
        reply += chunk
    return reply[-1], reply[:-4].decode(errors="replace")


def main() -> int:
    parser = argparse.ArgumentParser(prog="pimsh", description=__doc__)
    parser.add_argument("-6", dest="ipv6", action="store_true", help="talk to pim6d")
    parser.add_argument("-c", dest="commands", action="append", required=True, metavar="COMMAND")
    options = parser.parse_args()
    daemon = "pim6d" if options.ipv6 else "pimd"
    try:
        with socket.socket(socket.AF_UNIX) as vty:
            vty.settimeout(TIMEOUT)
            vty.connect(socket_path(daemon))
            for command in ["enable", *options.commands]:
                status, text = send(vty, command)
                print(text, end="", file=sys.stderr if status else sys.stdout)
                if status:
                    return 1
    except OSError as error:
        print(f"pimsh: {daemon} does not answer ({error.strerror or 'no reply'})", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
