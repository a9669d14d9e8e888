"""PCEP's code points, and the framing of its objects and TLVs."""

import struct
from collections.abc import Iterator
from enum import IntEnum


class Malformed(ValueError):
    """Bytes that are no PCEP. They end the session."""


class Kind(IntEnum):
    OPEN = 1
    KEEPALIVE = 2
    NOTIFICATION = 5
    ERROR = 6
    CLOSE = 7
    REPORT = 10
    UPDATE = 11
    INITIATE = 12


class Object(IntEnum):
    OPEN = 1
    ENDPOINTS = 4
    BANDWIDTH = 5
    ERO = 7
    ERROR = 13
    CLOSE = 15
    LSP = 32
    SRP = 33
    VENDOR = 34
    ASSOCIATION = 40


class Tlv(IntEnum):
    STATEFUL = 16
    NAME = 17
    LSP_IDENTIFIERS = 18
    SR_CAPABILITY = 26
    SETUP_TYPE = 28
    EXTENDED_ID = 31
    SETUP_TYPES = 34
    ASSOCIATION_TYPES = 35
    POLICY_NAME = 56
    PATH_ID = 57
    PATH_NAME = 58
    PREFERENCE = 59
    POLICY_CAPABILITY = 71
    # From the experimental range of RFC 8356.
    ELIGIBILITY = 65520
    RETURN_LABELS = 65521


VERSION = 0x20
# Classes up to this one are assigned, and those that we do not read are only advice.
LAST_CLASS = 44
MANDATORY = 0x02
SR_SETUP, SR_POLICY, SR_SUBOBJECT = 1, 6, 36
CAN_UPDATE_AND_INITIATE = 0x05
NO_DEPTH_LIMIT = 0x01
NO_NAI, NO_SID, WHOLE_ENTRY, MPLS_LABEL = 0x08, 0x04, 0x02, 0x01
# Before RFC 9862, a colour went in Cisco's vendor object. FRR's pathd reads it only there.
CISCO, CISCO_COLOR = 9, 1
DELEGATE, SYNC, REMOVE, ADMIN_UP, CREATE = 0x01, 0x02, 0x04, 0x08, 0x80
ELIGIBLE, CONTROL, HELD = 0x01, 0x02, 0x04
HEADER = struct.Struct("!BBH")


def tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def read_tlvs(data: bytes) -> dict[int, bytes]:
    """Only the first of each type counts."""
    found: dict[int, bytes] = {}
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from("!HH", data, at)
        if at + 4 + length > len(data):
            raise Malformed(f"TLV {kind} is longer than its object")
        found.setdefault(kind, data[at + 4 : at + 4 + length])
        at += 4 + length + -length % 4
    return found


def pcep_object(kind: Object, body: bytes) -> bytes:
    return HEADER.pack(kind, 0x10, len(body) + 4) + body


def read_objects(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The class of each, its type and flags, and its body."""
    at = 0
    while at < len(data):
        kind, bits, length = HEADER.unpack_from(data, at)
        if length < 4 or length % 4 or at + length > len(data):
            raise Malformed(f"object {kind} has a length of {length}")
        yield kind, bits, data[at + 4 : at + length]
        at += length
