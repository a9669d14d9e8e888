"""Reads IS-IS link-state PDUs (RFC 5305, 8667), and joins them into a topology."""

import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network
from math import isfinite

from orchestrator.protocols.sr.pce.topology import Hop, Link, Router, Topology

NEIGHBOURS, ROUTER_ID, PREFIXES, HOSTNAME, CAPABILITY = 22, 134, 135, 137, 242
LOCAL_ADDRESS, REMOTE_ADDRESS, RESERVABLE, ADJACENCY_SID, LAN_ADJACENCY_SID = 6, 8, 10, 31, 32
SR_CAPABILITY, PREFIX_SID = 2, 3
HEADER_SIZE = 27
OVERLOAD, NODE_SID, LEAKED = 0x04, 0x40, 0x80
# An adjacency SID that we can use is a label, is for IPv4, and is not protected by a detour.
_ADJACENCY_FLAGS, _PLAIN_LABEL = 0xF0, 0x30
# A link with this metric takes no part in shortest paths.
_UNUSABLE = 0xFFFFFF


def tlvs(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 2 <= len(data):
        end = at + 2 + data[at + 1]
        yield data[at], data[at + 2 : end]
        at = end


@dataclass
class _Neighbour:
    node: bytes
    metric: int
    # Of either end, as only its subnet matters.
    address: IPv4Address | None = None
    bandwidth: float | None = None
    # By system ID.
    labels: dict[bytes, int] = field(default_factory=dict)


@dataclass
class _Node:
    """A router or a LAN's pseudonode, from all its fragments."""

    hostname: str = ""
    router: Router = field(default_factory=Router)
    neighbours: list[_Neighbour] = field(default_factory=list)
    prefixes: list[IPv4Network] = field(default_factory=list)

    def read(self, kind: int, value: bytes) -> None:
        if kind == HOSTNAME:
            self.hostname = value.decode(errors="replace")
        elif kind == ROUTER_ID and not self.router.address:
            self.router = replace(self.router, address=str(IPv4Address(value)))
        elif kind == NEIGHBOURS:
            self.neighbours += _neighbours(value)
        elif kind == PREFIXES:
            self._read_prefixes(value)
        elif kind == CAPABILITY and (block := dict(tlvs(value[5:])).get(SR_CAPABILITY)):
            size, base = int.from_bytes(block[1:4]), int.from_bytes(block[6:9]) & 0xFFFFF
            self.router = replace(self.router, base=base, size=size)

    def _read_prefixes(self, data: bytes) -> None:
        while data:
            length = data[4] & 0x3F
            end = 5 + (length + 7) // 8
            prefix = IPv4Network((data[5:end].ljust(4, b"\0"), length), strict=False)
            self.prefixes.append(prefix)
            if data[4] & 0x40:
                start, end = end + 1, end + 1 + data[end]
                for kind, sid in tlvs(data[start:end]):
                    # An index for algorithm 0, and not one leaked from another level.
                    if kind == PREFIX_SID and len(sid) == 6 and not (sid[0] & LEAKED or sid[1]):
                        self._take_node_sid(prefix, sid)
            data = data[end:]

    def _take_node_sid(self, prefix: IPv4Network, sid: bytes) -> None:
        address, index = str(prefix.network_address), int.from_bytes(sid[2:])
        # FRR leaves out the node flag if the SID is configured before it knows the loopback.
        if self.router.index is None and (sid[0] & NODE_SID or address == self.router.address):
            self.router = replace(self.router, address=address, index=index)

    def subnet_of(self, neighbour: _Neighbour) -> str:
        address = neighbour.address
        around = [p for p in self.prefixes if address and address in p and p.prefixlen < 32]
        return str(max(around, key=lambda p: p.prefixlen)) if around else ""


def _neighbours(data: bytes) -> Iterator[_Neighbour]:
    while data:
        neighbour, end = _Neighbour(data[:7], int.from_bytes(data[7:10])), 11 + data[10]
        for kind, value in tlvs(data[11:end]):
            if kind in (LOCAL_ADDRESS, REMOTE_ADDRESS):
                neighbour.address = IPv4Address(value)
            elif kind == RESERVABLE and isfinite(octets := struct.unpack("!f", value)[0]):
                neighbour.bandwidth = octets * 8
            elif kind in (ADJACENCY_SID, LAN_ADJACENCY_SID):
                system = value[2:8] if kind == LAN_ADJACENCY_SID else data[:6]
                if value[0] & _ADJACENCY_FLAGS == _PLAIN_LABEL:
                    neighbour.labels[system] = int.from_bytes(value[-3:]) & 0xFFFFF
        if neighbour.metric != _UNUSABLE:
            yield neighbour
        data = data[end:]


def _nodes(pdus: Iterable[bytes]) -> dict[bytes, _Node]:
    nodes: dict[bytes, _Node] = {}
    for pdu in sorted(pdus, key=lambda pdu: pdu[12:20]):
        identity = pdu[12:19]
        # The other fragments count only beside the first.
        if pdu[19] == 0:
            nodes[identity] = _Node(router=Router(overloaded=bool(pdu[26] & OVERLOAD)))
        for kind, value in tlvs(pdu[HEADER_SIZE:]) if identity in nodes else ():
            try:
                nodes[identity].read(kind, value)
            except (ValueError, IndexError, struct.error):
                continue
    return nodes


def topology_of(pdus: Iterable[bytes]) -> Topology:
    """A link counts if both ends announce it. A LAN becomes a link between each two routers."""
    nodes = _nodes(pdus)
    uses = Counter(node.hostname for node in nodes.values())
    names = {
        identity: node.hostname if node.hostname and uses[node.hostname] == 1 else identity.hex()
        for identity, node in nodes.items()
        if identity[6] == 0
    }
    links: dict[Hop, Link] = {}
    for identity, name in names.items():
        for near in nodes[identity].neighbours:
            beyond = [near.node]
            if near.node in nodes and near.node not in names:
                members = [member.node for member in nodes[near.node].neighbours]
                beyond = members if identity in members else []
            for far in (far for far in beyond if far in names and far != identity):
                hop = Hop(name, names[far], nodes[identity].subnet_of(near))
                links[hop] = Link(near.metric, near.labels.get(far[:6]), near.bandwidth)
    routers = {name: nodes[identity].router for identity, name in names.items()}
    return Topology(routers, _two_way(links))


def _two_way(links: dict[Hop, Link]) -> dict[Hop, Link]:
    kept = {}
    for hop, link in links.items():
        # A router without traffic engineering names no subnet, so its neighbour's is dropped too.
        bare = Hop(hop.source, hop.target)
        kept[hop if hop.reverse in links or bare.reverse not in links else bare] = link
    return {hop: link for hop, link in kept.items() if hop.reverse in kept}
