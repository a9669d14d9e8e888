"""Reads where a namespace's kernel holds packets back: in qdiscs, and for unknown neighbours."""

import struct
from typing import NamedTuple

from orchestrator.netlink.sockets import Netlink, attributes

GET_NEIGHBOUR, GET_QDISC = 30, 38
NEIGHBOUR_ADDRESS, INCOMPLETE = 1, 1
STATISTICS, ROOT = 3, 0xFFFFFFFF


class Queue(NamedTuple):
    waiting: int
    # How many it has sent on so far.
    sent: int


def backlogs(netlink: Netlink) -> dict[int, Queue]:
    """By interface index, the root qdiscs that hold packets."""
    sent: dict[int, int] = {}
    waiting: dict[int, int] = {}
    for body in netlink.dump(GET_QDISC, bytes(20)):
        index, parent = struct.unpack_from("=4xi4xI", body)
        if counts := attributes(body, 20).get(STATISTICS):
            gone, held = struct.unpack_from("=8xI16xI", counts)
            # In older kernels, netem leaves out what the qdisc inside it holds.
            waiting[index] = max(held, waiting.get(index, 0))
            if parent == ROOT:
                sent[index] = gone
    return {index: Queue(waiting[index], sent[index]) for index in sent if waiting[index]}


def unresolved(netlink: Netlink) -> list[tuple[int, bytes]]:
    """The interface and address of each neighbour that the kernel is still asking for."""
    found = []
    for body in netlink.dump(GET_NEIGHBOUR, bytes(12)):
        index, state = struct.unpack_from("=4xiH", body)
        if state & INCOMPLETE:
            found.append((index, attributes(body, 12).get(NEIGHBOUR_ADDRESS, b"")))
    return found
