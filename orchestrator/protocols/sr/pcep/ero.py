"""Reads the labels of an explicit route, with the checks of RFC 8664, section 5.2.1."""

import struct
from collections.abc import Iterator

from orchestrator.protocols.sr.pcep import objects as wire
from orchestrator.protocols.sr.pcep.messages import Fault, Refused

FIRST_ORDINARY_LABEL = 16
# By NAI type, the bytes that name a node or an adjacency.
_NAI_SIZES = (0, 4, 16, 8, 32, 16, 40)


def label(entry: int, request: int) -> int:
    if entry >> 12 < FIRST_ORDINARY_LABEL:
        raise Refused(Fault.BAD_LABEL, request)
    return entry >> 12


def labels(ero: bytes, request: int) -> tuple[int, ...]:
    """Raises Refused for a route that is invalid, or that is not made of MPLS labels."""
    segments = list(_subobjects(ero))
    for segment in segments:
        if fault := _fault(segment):
            raise Refused(fault, request)
    forms = {segment[3] & (wire.NO_SID | wire.MPLS_LABEL) for segment in segments}
    if len(forms) > 1:
        raise Refused(Fault.MIXED_SIDS, request)
    # The head end has no database in which to look up an address or an index.
    if wire.NO_SID in forms:
        raise Refused(Fault.UNSUPPORTED_PARAMETER, request)
    if 0 in forms:
        raise Refused(Fault.UNKNOWN_SID, request)
    return tuple(label(int.from_bytes(segment[4:8]), request) for segment in segments)


def _subobjects(ero: bytes) -> Iterator[bytes]:
    while ero:
        (length,) = struct.unpack_from("!xB", ero)
        if not 4 <= length <= len(ero):
            raise wire.Malformed(f"an ERO subobject has a length of {length}")
        yield ero[:length]
        ero = ero[length:]


def _fault(segment: bytes) -> Fault | None:
    nai_type, flags = segment[2] >> 4, segment[3]
    has_sid, has_nai = not flags & wire.NO_SID, not flags & wire.NO_NAI
    if segment[0] & 0x7F != wire.SR_SUBOBJECT:
        return Fault.BAD_SUBOBJECT
    if not (has_sid or has_nai):
        return Fault.NO_SID_OR_NAI
    if nai_type >= len(_NAI_SIZES):
        return Fault.UNKNOWN_NAI_TYPE
    length = (8 if has_sid else 4) + _NAI_SIZES[nai_type]
    if has_nai != bool(nai_type) or len(segment) != length:
        return Fault.MALFORMED_OBJECT
    if flags & wire.MPLS_LABEL:
        return None if has_sid else Fault.MALFORMED_OBJECT
    return Fault.MALFORMED_OBJECT if flags & wire.WHOLE_ENTRY else None
