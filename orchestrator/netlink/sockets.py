"""Batched netlink requests. pyroute2 takes longer to import than 200 nodes take to make."""

import os
import socket
import struct
from collections.abc import Iterator

HEADER = struct.Struct("=IHHII")
REQUEST, ACK, DUMP = 1, 4, 0x300
REPLACE, EXCLUSIVE, CREATE = 0x100, 0x200, 0x400
ERROR, DONE = 2, 3
SOL_NETLINK, CAPPED_ACK = 270, 10
# Every acknowledgement of a batch must fit the socket's buffer.
BATCH = 64

# What it does, for an error message; the message's type; its flags; its body.
Request = tuple[str, int, int, bytes]


def attribute(kind: int, *values: bytes | str | int) -> bytes:
    """Text ends with a NUL, and a number takes 32 bits."""
    body = b"".join(map(_packed, values))
    return struct.pack("=HH", len(body) + 4, kind) + body + bytes(-len(body) % 4)


def _packed(value: bytes | str | int) -> bytes:
    if isinstance(value, int):
        return struct.pack("=I", value)
    return value.encode() + b"\0" if isinstance(value, str) else value


def attributes(data: bytes, start: int = 0) -> dict[int, bytes]:
    found = {}
    while start + 4 <= len(data):
        length, kind = struct.unpack_from("=HH", data, start)
        found[kind & 0x3FFF] = data[start + 4 : start + length]
        start += max(4, (length + 3) & ~3)
    return found


def messages(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The type, sequence number and body of each message in a datagram."""
    start = 0
    while start < len(data):
        length, kind, _, number, _ = HEADER.unpack_from(data, start)
        yield kind, number, data[start + HEADER.size : start + length]
        start += (length + 3) & ~3


class Netlink:
    """A socket in the network namespace that was current when it was made."""

    def __init__(self, protocol: int = socket.NETLINK_ROUTE) -> None:
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
        self.socket.setsockopt(SOL_NETLINK, CAPPED_ACK, 1)

    def apply(self, requests: list[Request]) -> None:
        """Carry out requests in order. Raises OSError for the first that the kernel refuses."""
        for start in range(0, len(requests), BATCH):
            batch = requests[start : start + BATCH]
            last = len(batch) - 1
            # A refusal is always answered, so only the last request asks for an answer.
            self.socket.send(
                b"".join(
                    _message(kind, flags | (ACK if number == last else 0), number, body)
                    for number, (_, kind, flags, body) in enumerate(batch)
                )
            )
            self._await_answer(batch)

    def _await_answer(self, batch: list[Request]) -> None:
        refusal = None
        while True:
            for kind, number, body in messages(self.socket.recv(65536)):
                if kind != ERROR:
                    continue
                if (code := -struct.unpack_from("=i", body)[0]) and not refusal:
                    refusal = OSError(code, f"cannot {batch[number][0]}: {os.strerror(code)}")
                if number == len(batch) - 1:
                    if refusal:
                        raise refusal
                    return

    def dump(self, kind: int, body: bytes) -> list[bytes]:
        self.socket.send(_message(kind, DUMP, 0, body))
        found: list[bytes] = []
        while True:
            for reply, _, content in messages(self.socket.recv(65536)):
                if reply in (DONE, ERROR):
                    return found
                found.append(content)


def _message(kind: int, flags: int, number: int, body: bytes) -> bytes:
    return HEADER.pack(HEADER.size + len(body), kind, REQUEST | flags, number, 0) + body
