"""The protocol, as a program that knows nothing of netrig: daemon.py HOPS INTERFACE...

A datagram is MAGIC, one byte for the hops that it has made, and the rumour.
"""

import contextlib
import socket
import sys
from pathlib import Path

PORT, MAGIC, READY = 7400, b"gossip", "/run/gossip.ready"


def encode(hops: int, rumour: bytes) -> bytes:
    return MAGIC + bytes([hops]) + rumour


def decode(data: bytes) -> tuple[int, bytes] | None:
    body = data.removeprefix(MAGIC)
    return (body[0], body[1:]) if body and body != data else None


def main(most_hops: int, interfaces: list[str]) -> None:
    ear, mouth = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
    ear.bind(("", PORT))
    mouth.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    Path(READY).touch()
    told: set[bytes] = set()
    while True:
        if (heard := decode(ear.recv(1500))) is None:
            continue
        hops, rumour = heard
        if rumour in told or hops >= most_hops:
            continue
        told.add(rumour)
        for name in interfaces:
            mouth.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, name.encode())
            with contextlib.suppress(OSError):  # The link may be down.
                mouth.sendto(encode(hops + 1, rumour), ("255.255.255.255", PORT))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
