"""Hello and Topology Synchronization Messages (TSMs), to and from bytes."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

# 6LoWPAN compresses each of these ports to four bits.
HELLO_PORT, TSM_PORT = 61616, 61617
VERSION = 1
REQUEST, RESPONSE = 1, 2
TABLE_RECORD, CONTINUATION_RECORD, FLOOD_RECORD, SUMMARY_RECORD = 1, 2, 3, 4
SERVICE_EXTENSION, PREFIX_EXTENSION = 1, 2

HELLO = struct.Struct("!16sI3xB")
TSM_HEADER = struct.Struct("!BB2x16sIH2x")
RECORD_HEADER = struct.Struct("!BBBx16s2xH")
LINK = struct.Struct("!8sHH")
VERSION_HELD = struct.Struct("!IH")
RECORD_ROOM = 255 - RECORD_HEADER.size

MAX_LINKS, MAX_EXTENSIONS, MAX_EXTENSION_BYTES, MAX_SERVICE_BYTES = 128, 64, 2048, 63


class Malformed(ValueError):
    """A datagram that is dropped whole."""


class Hello(NamedTuple):
    router: bytes
    hash: int
    radius: int


class Link(NamedTuple):
    # The low half of the neighbour's router ID.
    address: bytes
    type: int
    cost: int


class Extension(NamedTuple):
    type: int
    value: bytes


class Prefix(NamedTuple):
    address: bytes
    length: int

    def holds(self, address: bytes) -> bool:
        spare = 8 * len(address) - self.length
        return len(address) == len(self.address) and (
            int.from_bytes(address) >> spare == int.from_bytes(self.address) >> spare
        )


class Table(NamedTuple):
    """One node's neighbour table, as the network sees it."""

    node: bytes
    sequence: int
    links: tuple[Link, ...] = ()
    # Unknown ones are kept, so that they reach the nodes that know them.
    extensions: tuple[Extension, ...] = ()

    @property
    def services(self) -> list[str]:
        return [value.decode() for kind, value in self.extensions if kind == SERVICE_EXTENSION]

    @property
    def prefixes(self) -> list[Prefix]:
        """The node's ID, and whatever else it announces."""
        more = (value for kind, value in self.extensions if kind == PREFIX_EXTENSION)
        return [Prefix(self.node, 128), *(Prefix(value[1:], value[0]) for value in more)]


class Flood(NamedTuple):
    """Marks a TSM whose news is to be passed on. Its first copy makes a node join a refresh."""

    origin: bytes
    number: int


class Tsm(NamedTuple):
    type: int
    router: bytes
    nonce: int
    tables: tuple[Table, ...] = ()
    flood: Flood | None = None
    # Which tables the sender holds: the `tag` of each node's ID, and its sequence number.
    summary: tuple[tuple[int, int], ...] = ()


def tag(node: bytes) -> int:
    return zlib.crc32(node)


def service_extension(name: str) -> Extension:
    if not name.isprintable() or " " in name or not 0 < len(name.encode()) <= MAX_SERVICE_BYTES:
        raise Malformed(f"a service's name is 1 to {MAX_SERVICE_BYTES} bytes, with no spaces")
    return Extension(SERVICE_EXTENSION, name.encode())


def prefix_extension(prefix: Prefix) -> Extension:
    spare = 8 * len(prefix.address) - prefix.length
    if len(prefix.address) not in (4, 16) or spare < 0:
        raise Malformed("a prefix is neither IPv4 nor IPv6")
    if int.from_bytes(prefix.address) & ((1 << spare) - 1):
        raise Malformed("a prefix has host bits")
    if prefix.length and not is_routable(prefix.address):
        raise Malformed("a prefix is not routable unicast")
    return Extension(PREFIX_EXTENSION, bytes([prefix.length]) + prefix.address)


def is_routable(address: bytes) -> bool:
    """Not unspecified, loopback, multicast or IPv6 link-local."""
    if len(address) == 4:
        return address[0] not in (0, 127) and address[0] < 224
    return address[0] not in (0, 0xFF) and int.from_bytes(address[:2]) >> 6 != 0xFE80 >> 6


def check_size(table: Table) -> Table:
    if len(table.links) > MAX_LINKS:
        raise Malformed(f"a node has at most {MAX_LINKS} neighbours")
    size = sum(len(extension.value) for extension in table.extensions)
    if len(table.extensions) > MAX_EXTENSIONS or size > MAX_EXTENSION_BYTES:
        limit = f"{MAX_EXTENSIONS} services and prefixes, of {MAX_EXTENSION_BYTES} bytes in all"
        raise Malformed(f"a node announces at most {limit}")
    return table


def encode_hello(hello: Hello) -> bytes:
    return HELLO.pack(*hello)


def decode_hello(data: bytes) -> Hello:
    if len(data) != HELLO.size:
        raise Malformed(f"a Hello has {HELLO.size} bytes")
    router, topology_hash, radius = HELLO.unpack(data)
    return Hello(_router_id(router), topology_hash, radius)


def encode_table(table: Table) -> list[bytes]:
    """Its records: one, and as many continuations as it needs."""
    items = [(1, LINK.pack(*link)) for link in table.links]
    items += [(0, bytes([kind, len(value)]) + value) for kind, value in table.extensions]
    parts = [(0, b"")]
    for links, item in items:
        if len(parts[-1][1]) + len(item) > RECORD_ROOM:
            parts.append((0, b""))
        parts[-1] = (parts[-1][0] + links, parts[-1][1] + item)
    return [
        _record(CONTINUATION_RECORD if place else TABLE_RECORD, table.node, table.sequence, *part)
        for place, part in enumerate(parts)
    ]


def _record(kind: int, node: bytes, sequence: int, links: int = 0, body: bytes = b"") -> bytes:
    return RECORD_HEADER.pack(kind, RECORD_HEADER.size + len(body), links, node, sequence) + body


def encode_tsm(tsm: Tsm) -> bytes:
    records = [_record(FLOOD_RECORD, *tsm.flood)] if tsm.flood else []
    records += [record for table in tsm.tables for record in encode_table(table)]
    most = RECORD_ROOM // VERSION_HELD.size
    for first in range(0, len(tsm.summary), most):
        body = b"".join(VERSION_HELD.pack(*held) for held in tsm.summary[first : first + most])
        records.append(_record(SUMMARY_RECORD, tsm.router, 0, 0, body))
    header = TSM_HEADER.pack(VERSION, tsm.type, tsm.router, tsm.nonce, len(records))
    return header + b"".join(records)


def decode_tsm(data: bytes) -> Tsm:
    if len(data) < TSM_HEADER.size:
        raise Malformed("a TSM is cut short")
    version, kind, router, nonce, count = TSM_HEADER.unpack_from(data)
    if version != VERSION or kind not in (REQUEST, RESPONSE):
        raise Malformed("a TSM has an unknown version or type")
    tables: list[Table] = []
    summary: list[tuple[int, int]] = []
    flood = None
    for record, node, sequence, links, body in _records(data, count):
        if record == FLOOD_RECORD:
            flood = Flood(node, sequence)
        elif record == SUMMARY_RECORD:
            if len(body) % VERSION_HELD.size:
                raise Malformed("a summary is cut short")
            summary += VERSION_HELD.iter_unpack(body)
        elif record == TABLE_RECORD:
            tables.append(_extended(Table(_router_id(node), sequence), links, body))
        elif record == CONTINUATION_RECORD:
            if not tables or tables[-1][:2] != (node, sequence):
                raise Malformed("a continuation follows no table of its node")
            tables[-1] = _extended(tables[-1], links, body)
    return Tsm(kind, _router_id(router), nonce, tuple(tables), flood, tuple(summary))


def _records(data: bytes, count: int) -> Iterator[tuple[int, bytes, int, int, bytes]]:
    start = TSM_HEADER.size
    for _ in range(count):
        if start + RECORD_HEADER.size > len(data):
            raise Malformed("a record is cut short")
        kind, length, links, node, sequence = RECORD_HEADER.unpack_from(data, start)
        if length < RECORD_HEADER.size or start + length > len(data):
            raise Malformed("a record has a wrong length")
        yield kind, node, sequence, links, data[start + RECORD_HEADER.size : start + length]
        start += length
    if start != len(data):
        raise Malformed("bytes follow the last record")


def _extended(table: Table, count: int, body: bytes) -> Table:
    """The table with one more record's links and extensions."""
    end = count * LINK.size
    if end > len(body):
        raise Malformed("a record is too short for its links")
    links = tuple(map(Link._make, LINK.iter_unpack(body[:end])))
    if not all(link.cost for link in links):
        raise Malformed("a link costs nothing, which would allow loops")
    extensions = (*table.extensions, *_extensions(body[end:]))
    return check_size(Table(table.node, table.sequence, table.links + links, extensions))


def _extensions(data: bytes) -> Iterator[Extension]:
    while data:
        if len(data) < 2 or len(data) < 2 + data[1]:
            raise Malformed("an extension is cut short")
        kind, value, data = data[0], data[2 : 2 + data[1]], data[2 + data[1] :]
        if kind == SERVICE_EXTENSION:
            # Bytes that are not UTF-8 become surrogates, which are not printable.
            service_extension(value.decode(errors="surrogateescape"))
        elif kind == PREFIX_EXTENSION:
            prefix_extension(Prefix(value[1:], int.from_bytes(value[:1])))
        yield Extension(kind, value)


def _router_id(address: bytes) -> bytes:
    if not is_routable(address):
        raise Malformed("a router ID is not a routable unicast address")
    return address
