"""How a daemon takes packets from the kernel: a TUN device, or a filter on a socket."""

import array
import fcntl
import os
import socket
import struct
from collections.abc import Sequence

TUNSETIFF, TUN_WITHOUT_HEADER, SO_ATTACH_FILTER = 0x400454CA, 0x1001, 26
# Classic BPF. An instruction is one of these codes, the jumps if true and if false, and an operand.
LOAD_WORD, LOAD_SHORT, LOAD_BYTE, AND = 0x20, 0x28, 0x30, 0x54
JUMP, IF_EQUAL, IF_AT_LEAST, RETURN = 0x05, 0x15, 0x35, 0x06
Instruction = tuple[int, int, int, int]


def open_tun(name: str) -> int:
    """Bare IP packets, without blocking. The device goes with the descriptor."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), TUN_WITHOUT_HEADER))
    return descriptor


def attach_filter(handle: socket.socket, code: Sequence[Instruction]) -> None:
    packed = array.array("B", b"".join(struct.pack("=HBBI", *each) for each in code))
    pointer = struct.pack("HP", len(code), packed.buffer_info()[0])
    handle.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, pointer)
