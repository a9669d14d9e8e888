"""Bytes to messages."""

import struct
from collections.abc import Iterator
from math import isfinite
from socket import inet_ntoa

from orchestrator.protocols.sr.pcep import objects as wire
from orchestrator.protocols.sr.pcep.messages import (
    Close,
    Error,
    Fault,
    Flags,
    Identity,
    Initiate,
    Keepalive,
    Lsp,
    Message,
    Open,
    Refused,
    Report,
    Status,
    Update,
)
from orchestrator.protocols.sr.pcep.objects import Kind, Malformed, Object, Tlv, read_tlvs

_Objects = dict[int, bytes]
_ABOUT_LSPS: dict[int, type[Report | Update | Initiate]] = {
    Kind.REPORT: Report,
    Kind.UPDATE: Update,
    Kind.INITIATE: Initiate,
}
UNLIMITED_DEPTH = 255
FIRST_ORDINARY_LABEL = 16


def decode(data: bytes) -> list[Message]:
    """One whole message, which gives an item for each LSP. Raises Malformed or Refused."""
    try:
        return list(_decode(data[1], data[4:]))
    except (struct.error, LookupError, OSError):
        raise Malformed("an object is missing or too short") from None


def _decode(kind: int, body: bytes) -> Iterator[Message]:
    if kind == Kind.KEEPALIVE:
        yield Keepalive()
    elif kind == Kind.OPEN:
        yield _open(_groups(body)[0][Object.OPEN])
    elif kind == Kind.CLOSE:
        yield Close(_groups(body)[0][Object.CLOSE][3])
    elif kind == Kind.ERROR:
        groups = _groups(body)
        code = groups[-1][Object.ERROR]
        yield from (Error((code[2], code[3]), _request(group)) for group in groups)
    elif kind in _ABOUT_LSPS:
        yield from (_ABOUT_LSPS[kind](_lsp(kind, group)) for group in _groups(body))
    elif kind != Kind.NOTIFICATION:
        raise Refused(Fault.UNSUPPORTED)


def _groups(body: bytes) -> list[_Objects]:
    """The objects of each LSP. An SRP starts the next, as does an LSP without one."""
    groups: list[_Objects] = [{}]
    for kind, bits, content in wire.read_objects(body):
        if kind > wire.LAST_CLASS and bits & wire.MANDATORY:
            raise Refused(Fault.UNKNOWN_OBJECT, _request(groups[-1]))
        if kind in (Object.SRP, Object.LSP) and groups[-1].keys() & {kind, Object.LSP}:
            groups.append({})
        other_association = kind == Object.ASSOCIATION and content[4:6] != bytes(
            [0, wire.SR_POLICY]
        )
        # Type 1 is the IPv4 form of those that have several.
        if bits >> 4 == 1 and not other_association:
            groups[-1].setdefault(kind, content)
    return groups


def _request(objects: _Objects) -> int:
    return int.from_bytes(objects.get(Object.SRP, b"")[4:8])


def _open(body: bytes) -> Open:
    found = read_tlvs(body[4:])
    depth = None
    if types := found.get(Tlv.SETUP_TYPES):
        depth = read_tlvs(types[4 + types[3] + -types[3] % 4 :]).get(Tlv.SR_CAPABILITY)
    powers = int.from_bytes(found.get(Tlv.STATEFUL, b"")) & wire.CAN_UPDATE_AND_INITIATE
    return Open(
        keepalive=body[1],
        dead=body[2],
        session=body[3],
        capable=powers == wire.CAN_UPDATE_AND_INITIATE and depth is not None,
        max_depth=0 if depth is None else UNLIMITED_DEPTH if depth[2] & 1 else depth[3],
        knows_eligibility=Tlv.ELIGIBILITY in found,
    )


def _lsp(kind: int, objects: _Objects) -> Lsp:
    request = _request(objects)
    if Object.SRP not in objects and kind != Kind.REPORT:
        raise Refused(Fault.NO_SRP)
    if Object.LSP not in objects:
        raise Refused(Fault.NO_LSP, request)
    (word,) = struct.unpack_from("!I", objects[Object.LSP])
    found = read_tlvs(objects[Object.LSP][4:])
    remove = objects[Object.SRP][3] & 1 if kind == Kind.INITIATE else word & wire.REMOVE
    if Object.ERO not in objects and not remove and kind != Kind.REPORT:
        raise Refused(Fault.NO_ERO, request)
    back, state = found.get(Tlv.RETURN_LABELS, b""), word >> 4 & 7
    (octets,) = struct.unpack("!f", objects.get(Object.BANDWIDTH, bytes(4)))
    return Lsp(
        request=request,
        number=word >> 12,
        name=_text(found.get(Tlv.NAME, b"")),
        identity=_identity(objects),
        labels=tuple(_labels(objects.get(Object.ERO, b""), request)),
        return_labels=tuple(_label(entry, request) for (entry,) in struct.iter_unpack("!I", back)),
        flags=_flags(found[Tlv.ELIGIBILITY][3]) if Tlv.ELIGIBILITY in found else None,
        bandwidth=octets * 8 if isfinite(octets) else 0.0,
        status=Status(state) if state <= Status.ACTIVE else Status.DOWN,
        delegated=bool(word & wire.DELEGATE),
        created=bool(word & wire.CREATE),
        syncing=bool(word & wire.SYNC),
        remove=bool(remove),
    )


def _text(data: bytes) -> str:
    """Names end up in logs and XML, so what cannot be printed is replaced."""
    text = data[:255].decode(errors="replace")
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _flags(bits: int) -> Flags:
    return Flags(bool(bits & wire.ELIGIBLE), bool(bits & wire.CONTROL), bool(bits & wire.HELD))


def _label(entry: int, request: int) -> int:
    if entry >> 12 < FIRST_ORDINARY_LABEL:
        raise Refused(Fault.BAD_LABEL, request)
    return entry >> 12


def _labels(ero: bytes, request: int) -> Iterator[int]:
    while ero:
        kind, length, bits = struct.unpack_from("!BBH", ero)
        if not 4 <= length <= len(ero):
            raise Malformed(f"an ERO subobject has a length of {length}")
        is_label = bits & (wire.NO_SID | wire.MPLS_LABEL) == wire.MPLS_LABEL
        if kind & 0x7F != wire.SR_SUBOBJECT or not is_label:
            raise Refused(Fault.BAD_SUBOBJECT, request)
        yield _label(struct.unpack_from("!I", ero[:length], 4)[0], request)
        ero = ero[length:]


def _identity(objects: _Objects) -> Identity | None:
    if (body := objects.get(Object.ASSOCIATION)) is None:
        ends = objects.get(Object.ENDPOINTS)
        return Identity(inet_ntoa(ends[:4]), 0, inet_ntoa(ends[4:8])) if ends else None
    found = read_tlvs(body[12:])
    color, endpoint = struct.unpack("!I4s", found[Tlv.EXTENDED_ID])
    origin, originator, discriminator = struct.unpack("!B19x4sI", found[Tlv.PATH_ID])
    return Identity(
        head=inet_ntoa(body[8:12]),
        color=color,
        endpoint=inet_ntoa(endpoint),
        policy=_text(found.get(Tlv.POLICY_NAME, b"")),
        name=_text(found.get(Tlv.PATH_NAME, b"")),
        preference=struct.unpack("!I", found.get(Tlv.PREFERENCE, (100).to_bytes(4)))[0],
        origin=origin,
        originator=inet_ntoa(originator),
        discriminator=discriminator,
    )
