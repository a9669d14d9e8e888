"""Messages to bytes."""

import struct
from ipaddress import ip_address
from socket import inet_aton

from orchestrator.protocols.sr.pcep import objects as wire
from orchestrator.protocols.sr.pcep.messages import (
    UNLIMITED_DEPTH,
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

_LIKE_US = Open()


def encode(message: Message, peer: Open = _LIKE_US) -> bytes:
    """It leaves out the extensions that the peer's Open did not offer."""
    kind, body = _body(message, peer)
    return wire.HEADER.pack(wire.VERSION, kind, len(body) + 4) + body


def _body(message: Message, peer: Open) -> tuple[Kind, bytes]:
    match message:
        case Open():
            return Kind.OPEN, _open(message)
        case Keepalive():
            return Kind.KEEPALIVE, b""
        case Close(reason):
            return Kind.CLOSE, pcep_object(Object.CLOSE, reason.to_bytes(4))
        case Error():
            return Kind.ERROR, _error(message)
        case Report(lsp):
            start = _srp(lsp.request, lsp.remove and bool(lsp.request))
            start += _lsp(lsp, peer, lsp.remove, _identifiers(lsp.identity))
            return Kind.REPORT, start + _association(lsp, peer) + _ero(lsp) + _bandwidth(lsp)
        case Update(lsp):
            start = _srp(lsp.request) + _lsp(lsp, peer, lsp.remove)
            return Kind.UPDATE, start + _association(lsp, peer) + _ero(lsp) + _bandwidth(lsp)
        case Initiate():
            return Kind.INITIATE, _initiation(message, peer)


def _open(message: Open) -> bytes:
    body = bytes([wire.VERSION, message.keepalive, message.dead, message.session])
    if message.capable:
        depth = bytes([0, 0, 0, message.max_depth])
        if message.max_depth == UNLIMITED_DEPTH:
            depth = bytes([0, 0, wire.NO_DEPTH_LIMIT, 0])
        types = bytes([0, 0, 0, 1, wire.SR_SETUP, 0, 0, 0])
        body += tlv(Tlv.STATEFUL, wire.CAN_UPDATE_AND_INITIATE.to_bytes(4))
        body += tlv(Tlv.SETUP_TYPES, types + tlv(Tlv.SR_CAPABILITY, depth))
    if message.knows_policies:
        body += tlv(Tlv.ASSOCIATION_TYPES, wire.SR_POLICY.to_bytes(2))
        body += tlv(Tlv.POLICY_CAPABILITY, bytes(4))
    if message.knows_eligibility:
        body += tlv(Tlv.ELIGIBILITY, bytes(4))
    return pcep_object(Object.OPEN, body)


def _error(error: Error) -> bytes:
    body = _srp(error.request) if error.request else b""
    body += pcep_object(Object.ERROR, bytes([0, 0, *error.code]))
    if error.number:
        body += pcep_object(Object.LSP, (error.number << 12).to_bytes(4))
    return body


def _initiation(message: Initiate, peer: Open) -> bytes:
    lsp, identity = message.lsp, message.lsp.identity
    body = _srp(lsp.request, lsp.remove) + _lsp(lsp, peer, False)
    if not message.creates:
        return body
    if identity:
        ends = inet_aton(identity.head) + inet_aton(identity.endpoint)
        body += pcep_object(Object.ENDPOINTS, ends)
    body += _ero(lsp) + _association(lsp, peer) + _bandwidth(lsp)
    if identity and identity.color and not peer.knows_policies:
        color = tlv(wire.CISCO_COLOR, identity.color.to_bytes(4))
        body += pcep_object(Object.VENDOR, wire.CISCO.to_bytes(4) + color)
    return body


def _srp(request: int, remove: bool = False) -> bytes:
    setup = tlv(Tlv.SETUP_TYPE, wire.SR_SETUP.to_bytes(4))
    return pcep_object(Object.SRP, struct.pack("!II", remove, request) + setup)


def _identifiers(identity: Identity | None) -> bytes:
    """A path's two ends, for a PCE that gets no association. Zeros end the synchronisation."""
    if identity is None:
        return tlv(Tlv.LSP_IDENTIFIERS, bytes(16))
    head = inet_aton(identity.head)
    return tlv(Tlv.LSP_IDENTIFIERS, head + bytes(4) + head + inet_aton(identity.endpoint))


def _lsp(lsp: Lsp, peer: Open, removed: bool, identifiers: bytes = b"") -> bytes:
    word = lsp.number << 12 | lsp.status << 4
    word |= wire.ADMIN_UP * lsp.enabled | wire.DELEGATE * lsp.delegated
    word |= wire.SYNC * lsp.syncing | wire.REMOVE * removed | wire.CREATE * lsp.created
    body = word.to_bytes(4) + (tlv(Tlv.NAME, lsp.name.encode()) if lsp.name else b"")
    body += identifiers
    if (flags := lsp.flags) and peer.knows_eligibility:
        bits = wire.ELIGIBLE * flags.eligible | wire.CONTROL * flags.control
        body += tlv(Tlv.ELIGIBILITY, (bits | wire.HELD * flags.held).to_bytes(4))
    if lsp.return_labels and peer.knows_eligibility:
        body += tlv(Tlv.RETURN_LABELS, b"".join((n << 12).to_bytes(4) for n in lsp.return_labels))
    return pcep_object(Object.LSP, body)


def _ero(lsp: Lsp) -> bytes:
    start = struct.pack("!BBH", wire.SR_SUBOBJECT, 8, wire.NO_NAI | wire.MPLS_LABEL)
    return pcep_object(Object.ERO, b"".join(start + (n << 12).to_bytes(4) for n in lsp.labels))


def _association(lsp: Lsp, peer: Open) -> bytes:
    identity = lsp.identity
    if not (identity and identity.color and peer.knows_policies):
        return b""
    origin, asn, originator, discriminator = identity.path_id
    address = int(ip_address(originator)).to_bytes(16)
    body = struct.pack("!4xHH4s", wire.SR_POLICY, 1, inet_aton(identity.head))
    body += tlv(Tlv.EXTENDED_ID, identity.color.to_bytes(4) + inet_aton(identity.endpoint))
    body += tlv(Tlv.PATH_ID, struct.pack("!B3xI16sI", origin, asn, address, discriminator))
    body += tlv(Tlv.PREFERENCE, identity.preference.to_bytes(4))
    for kind, name in ((Tlv.POLICY_NAME, identity.policy), (Tlv.PATH_NAME, identity.name)):
        body += tlv(kind, name.encode()) if name else b""
    return pcep_object(Object.ASSOCIATION, body)


def _bandwidth(lsp: Lsp) -> bytes:
    octets = struct.pack("!f", lsp.bandwidth / 8)
    return pcep_object(Object.BANDWIDTH, octets) if lsp.bandwidth else b""
