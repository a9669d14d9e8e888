"""How a flow's packets are recognised under any encapsulation.

A payload is its 12-byte marker over and over, so that each fragment holds one too.
"""

import struct

MAGIC = b"\xd1\x7enrig"
# The flow's index and the packet's number, from 0.
IDENTITY = struct.Struct("!HI")
SIZE = len(MAGIC) + IDENTITY.size


def payload(flow: int, number: int, size: int) -> bytes:
    return ((MAGIC + IDENTITY.pack(flow, number)) * (size // SIZE + 1))[:size]
