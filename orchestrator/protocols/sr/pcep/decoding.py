"""Bytes to messages."""

import struct
from collections.abc import Iterator
from ipaddress import ip_address
from math import isfinite
from socket import inet_ntoa

from orchestrator.protocols.sr.pcep import ero
from orchestrator.protocols.sr.pcep import objects as wire
from orchestrator.protocols.sr.pcep.messages import (
    UNLIMITED_DEPTH,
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
        yield from (Error((code[2], code[3]), _request(group), _number(group)) for group in groups)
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
        if kind == Object.ASSOCIATION and int.from_bytes(content[4:6]) != wire.SR_POLICY:
            continue
        if kind == Object.ASSOCIATION and kind in groups[-1]:
            raise Refused(Fault.TWO_POLICIES, _request(groups[-1]))
        # Type 1 is the IPv4 form of those that have several.
        if bits >> 4 == 1:
            groups[-1].setdefault(kind, content)
    return groups


def _request(objects: _Objects) -> int:
    return int.from_bytes(objects.get(Object.SRP, b"")[4:8])


def _number(objects: _Objects) -> int:
    return int.from_bytes(objects.get(Object.LSP, b"")[:4]) >> 12


def _open(body: bytes) -> Open:
    found = read_tlvs(body[4:])
    depth = _depth(found[Tlv.SETUP_TYPES]) if Tlv.SETUP_TYPES in found else None
    powers = int.from_bytes(found.get(Tlv.STATEFUL, b"")) & wire.CAN_UPDATE_AND_INITIATE
    associations = struct.iter_unpack("!H", found.get(Tlv.ASSOCIATION_TYPES, b""))
    return Open(
        keepalive=body[1],
        dead=body[2],
        session=body[3],
        capable=powers == wire.CAN_UPDATE_AND_INITIATE and depth is not None,
        max_depth=depth or 0,
        knows_eligibility=Tlv.ELIGIBILITY in found,
        knows_policies=(wire.SR_POLICY,) in associations and Tlv.POLICY_CAPABILITY in found,
    )


def _depth(setup_types: bytes) -> int | None:
    """The maximum SID depth. None if Segment Routing is not among the path setup types."""
    count = setup_types[3]
    if wire.SR_SETUP not in setup_types[4 : 4 + count]:
        return None
    capability = read_tlvs(setup_types[4 + count + -count % 4 :]).get(Tlv.SR_CAPABILITY)
    if capability is None:
        raise Refused(Fault.NO_SR_CAPABILITY)
    return UNLIMITED_DEPTH if capability[2] & wire.NO_DEPTH_LIMIT else capability[3]


def _lsp(kind: int, objects: _Objects) -> Lsp:
    request, number = _request(objects), _number(objects)
    if Object.SRP not in objects and kind != Kind.REPORT:
        raise Refused(Fault.NO_SRP)
    if Object.LSP not in objects:
        raise Refused(Fault.NO_LSP, request)
    (word,) = struct.unpack_from("!I", objects[Object.LSP])
    found = read_tlvs(objects[Object.LSP][4:])
    remove = objects[Object.SRP][3] & 1 if kind == Kind.INITIATE else word & wire.REMOVE
    # A PCInitiate with a number takes control of a path, and a report with none ends a sync.
    needs_path = kind == Kind.UPDATE or (number == 0 if kind == Kind.INITIATE else number != 0)
    if Object.ERO not in objects and needs_path and not remove:
        raise Refused(Fault.NO_ERO, request)
    back, state = struct.iter_unpack("!I", found.get(Tlv.RETURN_LABELS, b"")), word >> 4 & 7
    (octets,) = struct.unpack("!f", objects.get(Object.BANDWIDTH, bytes(4)))
    return Lsp(
        request=request,
        number=number,
        name=_text(found.get(Tlv.NAME, b"")),
        identity=_identity(kind, objects),
        labels=_labels(kind, objects),
        return_labels=tuple(ero.label(entry, request) for (entry,) in back),
        flags=_flags(found[Tlv.ELIGIBILITY][3]) if Tlv.ELIGIBILITY in found else None,
        bandwidth=octets * 8 if isfinite(octets) else 0.0,
        status=Status(state) if state <= Status.ACTIVE else Status.DOWN,
        delegated=bool(word & wire.DELEGATE),
        created=bool(word & wire.CREATE),
        syncing=bool(word & wire.SYNC),
        remove=bool(remove),
        enabled=bool(word & wire.ADMIN_UP),
    )


def _text(data: bytes) -> str:
    """Names end up in logs and XML, so what cannot be printed is replaced."""
    text = data[:255].decode(errors="replace")
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _flags(bits: int) -> Flags:
    return Flags(bool(bits & wire.ELIGIBLE), bool(bits & wire.CONTROL), bool(bits & wire.HELD))


def _labels(kind: int, objects: _Objects) -> tuple[int, ...]:
    try:
        return ero.labels(objects.get(Object.ERO, b""), _request(objects))
    except Refused:
        # A router reports its other LSPs too, and may have them in any form.
        if kind == Kind.REPORT:
            return ()
        raise


def _identity(kind: int, objects: _Objects) -> Identity | None:
    if (body := objects.get(Object.ASSOCIATION)) is None:
        ends = objects.get(Object.ENDPOINTS) if kind == Kind.INITIATE else None
        return Identity(inet_ntoa(ends[:4]), 0, inet_ntoa(ends[4:8])) if ends else None
    found, request = read_tlvs(body[12:]), _request(objects)
    if Tlv.EXTENDED_ID not in found or Tlv.PATH_ID not in found:
        raise Refused(Fault.NO_POLICY_TLV, request)
    color, endpoint = int.from_bytes(found[Tlv.EXTENDED_ID][:4]), found[Tlv.EXTENDED_ID][4:]
    if int.from_bytes(body[6:8]) != 1 or not color or len(endpoint) not in (4, 16):
        raise Refused(Fault.POLICY_MISMATCH, request)
    if len(endpoint) == 16:
        if kind == Kind.REPORT:
            return None
        raise Refused(Fault.UNSUPPORTED_PARAMETER, request)
    origin, asn, originator, discriminator = struct.unpack("!B3xI16sI", found[Tlv.PATH_ID])
    return Identity(
        head=inet_ntoa(body[8:12]),
        color=color,
        endpoint=inet_ntoa(endpoint),
        policy=_text(found.get(Tlv.POLICY_NAME, b"")),
        name=_text(found.get(Tlv.PATH_NAME, b"")),
        preference=struct.unpack("!I", found.get(Tlv.PREFERENCE, (100).to_bytes(4)))[0],
        origin=origin,
        # An IPv4 address is in the lowest 32 bits.
        originator=str(ip_address(int.from_bytes(originator))),
        discriminator=discriminator,
        originator_asn=asn,
    )
