"""The Parent Set TLV, in a Node State and Attribute object of a DAG Metric Container."""

import struct
from collections.abc import Sequence

from orchestrator.protocols.rpl.wire import Malformed, Reader

DEFAULT_TYPE = 1
MOST_PARENTS = 15
_NODE_STATE = 1
_PARTIAL, _CONSTRAINT, _RECORDED = 0x400, 0x200, 0x80
_OBJECT = struct.Struct("!BHB")


def encode(parents: Sequence[bytes], tlv_type: int) -> bytes:
    """The container's data. The most preferred parent comes first."""
    body = bytes([0, 0, tlv_type, 16 * len(parents)]) + b"".join(parents)
    return _OBJECT.pack(_NODE_STATE, _PARTIAL | _RECORDED, len(body)) + body


def decode(container: bytes, tlv_type: int) -> tuple[bytes, ...]:
    """An invalid TLV, like a missing one, is a parent set with no addresses."""
    reader = Reader(container)
    try:
        while reader:
            kind, flags, length = _OBJECT.unpack(reader.take(_OBJECT.size))
            body = Reader(reader.take(length), 2)
            while kind == _NODE_STATE and body:
                found, value = body.byte(), body.take(body.byte())
                if found == tlv_type:
                    return _addresses(flags, value)
    except Malformed:
        pass
    return ()


def _addresses(flags: int, value: bytes) -> tuple[bytes, ...]:
    if flags & (_PARTIAL | _CONSTRAINT | _RECORDED) != _PARTIAL | _RECORDED:
        return ()
    if len(value) % 16 or len(value) > 16 * MOST_PARENTS:
        return ()
    return tuple(value[at : at + 16] for at in range(0, len(value), 16))
