"""Messages to bytes."""

import struct
from socket import inet_aton

from orchestrator.protocols.sr.pcep import objects as wire
from orchestrator.protocols.sr.pcep.messages import (
    Close,
    Error,
    Identity,
    Initiate,
    Keepalive,
    Lsp,
    Message,
    Open,
    Report,
    Update,
)
from orchestrator.protocols.sr.pcep.objects import Kind, Object, Tlv, pcep_object, tlv


def encode(message: Message) -> bytes:
    kind, body = _body(message)
    return wire.HEADER.pack(wire.VERSION, kind, len(body) + 4) + body


def _body(message: Message) -> tuple[Kind, bytes]:
    match message:
        case Open():
            return Kind.OPEN, _open(message)
        case Keepalive():
            return Kind.KEEPALIVE, b""
        case Close(reason):
            return Kind.CLOSE, pcep_object(Object.CLOSE, reason.to_bytes(4))
        case Error(code, request):
            cause = _srp(request) if request else b""
            return Kind.ERROR, cause + pcep_object(Object.ERROR, bytes([0, 0, *code]))
        case Report(lsp):
            return Kind.REPORT, _in_place(lsp)
        case Update(lsp):
            return Kind.UPDATE, _in_place(lsp)
        case Initiate(lsp):
            return Kind.INITIATE, _initiation(lsp)


def _open(message: Open) -> bytes:
    body = bytes([wire.VERSION, message.keepalive, message.dead, message.session])
    if message.capable:
        depth = tlv(Tlv.SR_CAPABILITY, message.max_depth.to_bytes(4))
        body += tlv(Tlv.STATEFUL, wire.CAN_UPDATE_AND_INITIATE.to_bytes(4))
        body += tlv(Tlv.SETUP_TYPES, bytes([0, 0, 0, 1, wire.SR_SETUP, 0, 0, 0]) + depth)
        body += tlv(Tlv.ASSOCIATION_TYPES, wire.SR_POLICY.to_bytes(2))
    if message.knows_eligibility:
        body += tlv(Tlv.ELIGIBILITY, bytes(4))
    return pcep_object(Object.OPEN, body)


def _in_place(lsp: Lsp) -> bytes:
    start = _srp(lsp.request) + _lsp(lsp, lsp.remove)
    return start + _association(lsp.identity) + _ero(lsp) + _bandwidth(lsp)


def _initiation(lsp: Lsp) -> bytes:
    start = _srp(lsp.request, lsp.remove) + _lsp(lsp, False)
    if lsp.remove:
        return start
    if identity := lsp.identity:
        ends = inet_aton(identity.head) + inet_aton(identity.endpoint)
        start += pcep_object(Object.ENDPOINTS, ends)
    return start + _ero(lsp) + _association(identity) + _bandwidth(lsp)


def _srp(request: int, remove: bool = False) -> bytes:
    setup = tlv(Tlv.SETUP_TYPE, wire.SR_SETUP.to_bytes(4))
    return pcep_object(Object.SRP, struct.pack("!II", remove, request) + setup)


def _lsp(lsp: Lsp, removed: bool) -> bytes:
    word = lsp.number << 12 | lsp.status << 4 | wire.ADMIN_UP | wire.DELEGATE * lsp.delegated
    word |= wire.SYNC * lsp.syncing | wire.REMOVE * removed | wire.CREATE * lsp.created
    body = word.to_bytes(4) + (tlv(Tlv.NAME, lsp.name.encode()) if lsp.name else b"")
    if flags := lsp.flags:
        bits = wire.ELIGIBLE * flags.eligible | wire.CONTROL * flags.control
        body += tlv(Tlv.ELIGIBILITY, (bits | wire.HELD * flags.held).to_bytes(4))
    if lsp.return_labels:
        body += tlv(Tlv.RETURN_LABELS, b"".join((n << 12).to_bytes(4) for n in lsp.return_labels))
    return pcep_object(Object.LSP, body)


def _ero(lsp: Lsp) -> bytes:
    start = struct.pack("!BBH", wire.SR_SUBOBJECT, 8, wire.NO_NAI | wire.MPLS_LABEL)
    return pcep_object(Object.ERO, b"".join(start + (n << 12).to_bytes(4) for n in lsp.labels))


def _association(identity: Identity | None) -> bytes:
    if identity is None:
        return b""
    originator, number = inet_aton(identity.originator), identity.discriminator
    body = struct.pack("!4xHH4s", wire.SR_POLICY, 1, inet_aton(identity.head))
    body += tlv(Tlv.EXTENDED_ID, identity.color.to_bytes(4) + inet_aton(identity.endpoint))
    body += tlv(Tlv.PATH_ID, struct.pack("!B19x4sI", identity.origin, originator, number))
    body += tlv(Tlv.PREFERENCE, identity.preference.to_bytes(4))
    for kind, name in ((Tlv.POLICY_NAME, identity.policy), (Tlv.PATH_NAME, identity.name)):
        body += tlv(kind, name.encode()) if name else b""
    return pcep_object(Object.ASSOCIATION, body)


def _bandwidth(lsp: Lsp) -> bytes:
    octets = struct.pack("!f", lsp.bandwidth / 8)
    return pcep_object(Object.BANDWIDTH, octets) if lsp.bandwidth else b""
