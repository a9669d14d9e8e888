"""Plays PIM neighbours on a lab's own host. The lab's runner imports this."""

import socket
import struct

ALL_PIM_ROUTERS, PIM = "224.0.0.13", 103


def checksum(data):
    padded = data + bytes(len(data) % 2)
    return struct.pack("!H", -sum(word for (word,) in struct.iter_unpack("!H", padded)) % 0xFFFF)


async def greet(node, hellos):
    """Sends each address's Hello, whose options are given in hexadecimal."""
    for address, options in hellos.items():
        body = bytes.fromhex(options)
        with node.inside(), socket.socket(socket.AF_INET, socket.SOCK_RAW, PIM) as raw:
            raw.bind((address, 0))
            raw.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
            raw.sendto(b"\x20\0" + checksum(b"\x20\0" + body) + body, (ALL_PIM_ROUTERS, 0))
