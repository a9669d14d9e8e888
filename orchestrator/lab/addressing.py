"""Assigns what a lab file leaves out: interface names, addresses, router IDs, default routes."""

import ipaddress
from collections.abc import Iterator
from itertools import count, islice

from orchestrator.lab.model import Interface, Lab, Link, Node
from orchestrator.lab.values import known_node

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class Pools:
    """Hands out subnets and router IDs that overlap nothing that the file gave."""

    def __init__(self, given: list[str]) -> None:
        networks = [ipaddress.ip_network(text, strict=False) for text in given]
        self._taken: dict[int, list[tuple[int, int]]] = {4: [], 6: []}
        for network in networks:
            span = (int(network.network_address), int(network.broadcast_address))
            self._taken[network.version].append(span)
        self._next = {4: 0x0A010000, 6: (0xFD00 << 112) + (1 << 96)}

    def _free(self, version: int, start: int, size: int, step: int) -> int:
        while clash := [hi for lo, hi in self._taken[version] if lo < start + size and hi >= start]:
            start = (max(clash) // step + 1) * step
            if start >> 24 == 11:
                start = 0xAC100000  # 10/8 is used up, so go on in 172.16/12
        return start

    def subnet(self, version: int, hosts: int) -> str:
        bits = max(8, (hosts + 1).bit_length()) if version == 4 else 64
        step = 1 << (bits if version == 4 else 96)
        start = self._free(version, -(-self._next[version] // step) * step, 1 << bits, step)
        self._next[version] = start + step
        if version == 4:
            return str(ipaddress.IPv4Network((start, 32 - bits)))
        return str(ipaddress.IPv6Network((start, 64)))

    def router_id(self, node: Node) -> str:
        number = self._free(4, 0x0AFF0001 + node.index, 1, 1)
        if number != 0x0AFF0001 + node.index:
            number = self._free(4, 0xAC1F0001, 1, 1)
            self._taken[4].append((number, number))
        return str(ipaddress.IPv4Address(number))


def name_interfaces(lab: Lab) -> None:
    """eth1, eth2 and so on, in the order of the links, around the names that were given."""
    for node in lab.nodes.values():
        ends = lab.interfaces(node.name)
        given = {end.name for end in ends}
        free = (name for number in count(1) if (name := f"eth{number}") not in given)
        for number, end in enumerate(ends, 1):
            end.name = end.name or next(free)
            octets = b"\x02\x00" + (node.index + 1).to_bytes(2) + number.to_bytes(2)
            end.mac = end.mac or octets.hex(":")


def address_link(link: Link, subnets: list[str] | None, versions: list[int], pools: Pools) -> None:
    """Give each end an address in each subnet, unless it has one there. Raises ValueError."""
    given = [ipaddress.ip_interface(a) for end in link.ends for a in end.addresses]
    if len({address.ip for address in given}) < len(given):
        raise ValueError("two ends have the same address")
    if subnets is None:
        subnets = list(dict.fromkeys(str(address.network) for address in given))
        covered = {address.version for address in given}
        subnets += [pools.subnet(v, len(link.ends)) for v in versions if v not in covered]
    link.subnets = subnets
    taken = {str(address.ip) for address in given}
    explicit = [{":" in address for address in end.addresses} for end in link.ends]
    for network in map(ipaddress.ip_network, subnets):
        ends = [
            e
            for e, has in zip(link.ends, explicit, strict=True)
            if (network.version == 6) not in has
        ]
        free = list(islice((a for a in _hosts(network) if a not in taken), len(ends)))
        if len(free) < len(ends):
            raise ValueError(f"{network} is too small for {len(link.ends)} ends")
        for end, address in zip(ends, free, strict=True):
            end.addresses.append(f"{address}/{network.prefixlen}")
    if link.mtu < 1280 and any(":" in subnet for subnet in subnets):
        raise ValueError("IPv6 needs an mtu of 1280 or more")


def _hosts(network: Network) -> Iterator[str]:
    return map(str, network.hosts())


def add_loopbacks(node: Node, versions: list[int]) -> None:
    """A router's first addresses outlive any link: its router ID, and an IPv6 twin."""
    own = [f"{node.router_id}/32"] if 4 in versions else []
    own += [f"fd00:ffff::{node.index + 1:x}/128"] if 6 in versions else []
    node.loopbacks = list(dict.fromkeys(own + node.loopbacks))


def gateways(lab: Lab, node: Node, given: list[str] | None) -> list[str]:
    """The given addresses or neighbours, or else a host's first neighbour that routes."""
    own = lab.interfaces(node.name)
    if given is None:
        routers = (p for end in own for p in lab.links[end.link].ends if lab.nodes[p.node].router)
        return [] if node.router else _first_of_each_version(list(routers))
    found: list[str] = []
    for text in given:
        if text in ("false", "none"):
            continue
        if "." in text or ":" in text:
            found.append(_on_link(text, own))
            continue
        known_node(text, lab.nodes)
        peers = [peer for end in own for peer in lab.peers(end) if peer.node == text]
        if not peers:
            raise ValueError(f'"{text}" is not a neighbour of "{node.name}"')
        found += _first_of_each_version(peers)
    return found


def _first_of_each_version(ends: list[Interface]) -> list[str]:
    firsts = (next((a for end in ends if (a := end.address(v))), None) for v in (4, 6))
    return [address for address in firsts if address]


def _on_link(text: str, own: list[Interface]) -> str:
    address = ipaddress.ip_address(text)
    if not any(address in ipaddress.ip_interface(a).network for e in own for a in e.addresses):
        raise ValueError(f"{address} is on none of this node's links")
    return str(address)
