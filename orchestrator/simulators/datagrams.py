"""A flow's packets as the built-in firmware takes and gives them on its serial line."""

import socket
import struct

from orchestrator.lab.model import Flow
from orchestrator.recording import marker

REQUEST = struct.Struct("!2s16sHBB")
UDP, PAYLOAD_AT, LARGEST_PAYLOAD, ECHO_PORT = 17, 48, 1232, 7


def request(flow: Flow, number: int) -> bytes:
    address = socket.inet_pton(socket.AF_INET6, flow.address)
    header = REQUEST.pack(b"!U", address, flow.port, flow.traffic_class, flow.ttl)
    return header + marker.payload(flow.index, number, flow.size)


def in_request(flows: list[Flow], frame: bytes) -> tuple[Flow | None, int]:
    return _in_payload(flows, frame[REQUEST.size :])


def in_packet(flows: list[Flow], packet: bytes) -> tuple[Flow | None, int]:
    return _in_payload(flows, packet[PAYLOAD_AT:] if packet[6:7] == bytes([UDP]) else b"")


def _in_payload(flows: list[Flow], payload: bytes) -> tuple[Flow | None, int]:
    if len(payload) >= marker.SIZE and payload.startswith(marker.MAGIC):
        index, number = marker.IDENTITY.unpack_from(payload, len(marker.MAGIC))
        if index < len(flows) and number < flows[index].count:
            return flows[index], number
    return None, -1
