"""RPL's control messages (RFC 6550, section 6)."""

import struct
from typing import NamedTuple

from orchestrator.protocols.rpl.wire import Malformed, Reader, ipv6

ICMP_TYPE = 155
ALL_RPL_NODES = b"\xff\x02" + bytes(13) + b"\x1a"
INFINITE_RANK, FOR_EVER = 0xFFFF, 0xFF
NON_STORING, STORING = 1, 2
OF0, MRHOF = 0, 1
# Flags of a prefix.
AUTONOMOUS, ROUTER_ADDRESS = 0x40, 0x20
# A flag of the configuration: the RPL option has the type of RFC 9008.
RPI_0X23 = 0x10

_DIS, _DIO, _DAO, _DAO_ACK = range(4)
_CONTAINER, _CONFIGURATION, _TARGET, _TRANSIT, _SOLICITED, _PREFIX = 2, 4, 5, 6, 7, 8
_DIO_BASE = struct.Struct("!BBHBBxx16s")
_CONFIGURATION_BODY = struct.Struct("!BBBBHHHBBH")
_PREFIX_BODY = struct.Struct("!BBII4x16s")
_SOLICITED_BODY = struct.Struct("!BB16sB")


class Configuration(NamedTuple):
    """What the root sets for its whole DODAG. The least interval is 2**interval_min ms."""

    doublings: int
    interval_min: int
    redundancy: int
    max_rank_increase: int
    min_hop_rank_increase: int
    ocp: int
    lifetime: int
    lifetime_unit: int
    # Every mote passes these on unchanged, whether or not it knows their bits.
    flags: int = 0
    reserved: int = 0


class Prefix(NamedTuple):
    length: int
    flags: int
    valid_seconds: int
    preferred_seconds: int
    address: bytes


class Dis(NamedTuple):
    """Only nodes that match the given predicates are asked."""

    instance: int | None = None
    dodag: bytes | None = None
    version: int | None = None


class Dio(NamedTuple):
    instance: int
    version: int
    rank: int
    dtsn: int
    dodag: bytes
    grounded: bool = True
    mode: int = STORING
    preference: int = 0
    configuration: Configuration | None = None
    prefix: Prefix | None = None
    # The data of its DAG Metric Container.
    container: bytes = b""


class Target(NamedTuple):
    """A lifetime of 0 withdraws the route. Only non-storing mode names a parent."""

    address: bytes
    sequence: int
    lifetime: int
    length: int = 128
    parent: bytes = b""


class Dao(NamedTuple):
    instance: int
    sequence: int
    targets: tuple[Target, ...]
    wants_ack: bool = False
    dodag: bytes = b""


class DaoAck(NamedTuple):
    instance: int
    sequence: int
    status: int = 0
    dodag: bytes = b""


Message = Dis | Dio | Dao | DaoAck


def encode(message: Message, source: bytes, destination: bytes) -> bytes:
    """A whole IPv6 packet."""
    if isinstance(message, Dis):
        code, body = _DIS, _write_dis(message)
    elif isinstance(message, Dio):
        code, body = _DIO, _write_dio(message)
    elif isinstance(message, Dao):
        code, body = _DAO, _write_dao(message)
    else:
        fields = [message.instance, bool(message.dodag) << 7, message.sequence, message.status]
        code, body = _DAO_ACK, bytes(fields) + message.dodag
    return ipv6.icmp(source, destination, ICMP_TYPE, code, body)


def _write_dis(dis: Dis) -> bytes:
    if dis == Dis():
        return bytes(2)
    flags = (dis.version is not None) << 7 | (dis.instance is not None) << 6 | bool(dis.dodag) << 5
    body = _SOLICITED_BODY.pack(dis.instance or 0, flags, dis.dodag or b"", dis.version or 0)
    return bytes(2) + ipv6.write_options([(_SOLICITED, body)])


def _write_dio(dio: Dio) -> bytes:
    options = [(_CONTAINER, dio.container)] if dio.container else []
    if given := dio.configuration:
        fields = given.flags, *given[:6], given.reserved, given.lifetime, given.lifetime_unit
        options.append((_CONFIGURATION, _CONFIGURATION_BODY.pack(*fields)))
    if dio.prefix:
        options.append((_PREFIX, _PREFIX_BODY.pack(*dio.prefix)))
    flags = dio.grounded << 7 | dio.mode << 3 | dio.preference
    base = _DIO_BASE.pack(dio.instance, dio.version, dio.rank, flags, dio.dtsn, dio.dodag)
    return base + ipv6.write_options(options)


def _write_dao(dao: Dao) -> bytes:
    options = []
    for target in dao.targets:
        prefix = target.address[: (target.length + 7) // 8]
        options.append((_TARGET, bytes([0, target.length]) + prefix))
        options.append((_TRANSIT, bytes([0, 0, target.sequence, target.lifetime]) + target.parent))
    base = bytes([dao.instance, dao.wants_ack << 7 | bool(dao.dodag) << 6, 0, dao.sequence])
    return base + dao.dodag + ipv6.write_options(options)


def is_message(packet: bytes) -> bool:
    """Of a packet with no extension headers."""
    return packet[ipv6.NEXT_HEADER] == ipv6.ICMP and packet[ipv6.SIZE : ipv6.SIZE + 1] == b"\x9b"


def decode(packet: bytes) -> Message:
    """Of a packet with no extension headers. Unknown options are passed over."""
    ipv6.check(packet)
    if not is_message(packet):
        raise Malformed("not an RPL message")
    body = packet[ipv6.SIZE :]
    if ipv6.checksum(packet[ipv6.SOURCE], packet[ipv6.DESTINATION], ipv6.ICMP, body):
        raise Malformed("a bad ICMPv6 checksum")
    reader = Reader(body)
    code = reader.take(4)[1]
    if code == _DIS:
        return _read_dis(reader)
    if code == _DIO:
        return _read_dio(reader)
    if code == _DAO:
        return _read_dao(reader)
    if code == _DAO_ACK:
        instance, flags, sequence, status = reader.take(4)
        return DaoAck(instance, sequence, status, reader.take(16 if flags & 0x80 else 0))
    raise Malformed("an unknown or secured RPL message")


def _read_dis(reader: Reader) -> Dis:
    reader.take(2)
    if (body := dict(ipv6.read_options(reader.rest())).get(_SOLICITED)) is None:
        return Dis()
    instance, flags, dodag, version = _SOLICITED_BODY.unpack(
        Reader(body).take(_SOLICITED_BODY.size)
    )
    return Dis(
        instance if flags & 0x40 else None,
        dodag if flags & 0x20 else None,
        version if flags & 0x80 else None,
    )


def _read_dio(reader: Reader) -> Dio:
    instance, version, rank, flags, dtsn, dodag = _DIO_BASE.unpack(reader.take(_DIO_BASE.size))
    configuration, prefix, container = None, None, b""
    for kind, value in ipv6.read_options(reader.rest()):
        if kind == _CONTAINER:
            container += value
        elif kind == _CONFIGURATION:
            fields = _CONFIGURATION_BODY.unpack(Reader(value).take(_CONFIGURATION_BODY.size))
            configuration = Configuration._make((*fields[1:7], *fields[8:], fields[0], fields[7]))
        elif kind == _PREFIX:
            prefix = Prefix(*_PREFIX_BODY.unpack(Reader(value).take(_PREFIX_BODY.size)))
    nature = bool(flags & 0x80), flags >> 3 & 7, flags & 7
    return Dio(instance, version, rank, dtsn, dodag, *nature, configuration, prefix, container)


def _read_dao(reader: Reader) -> Dao:
    instance, flags, _, sequence = reader.take(4)
    dodag = reader.take(16 if flags & 0x40 else 0)
    targets: list[Target] = []
    # A transit option speaks for the run of targets before it.
    run: list[tuple[bytes, int]] = []
    previous = _TRANSIT
    for kind, value in ipv6.read_options(reader.rest()):
        fields = Reader(value)
        if kind == _TARGET:
            if (length := fields.take(2)[1]) > 128:
                raise Malformed("a prefix longer than an address")
            run = run if previous == _TARGET else []
            run.append((fields.take((length + 7) // 8).ljust(16, b"\0"), length))
            previous = kind
        elif kind == _TRANSIT:
            _, _, path, lifetime = fields.take(4)
            targets += [Target(at, path, lifetime, bits, value[4:20]) for at, bits in run]
            previous = kind
    return Dao(instance, sequence, tuple(targets), bool(flags & 0x80), dodag)
