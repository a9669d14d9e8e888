"""Assigns what a lab file leaves out: interface names, addresses, router IDs, default routes."""

import ipaddress
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, count, islice

from orchestrator.lab import routed
from orchestrator.lab.model import Interface, Lab, Link, Node
from orchestrator.lab.values import known_node

Network = ipaddress.IPv4Network | ipaddress.IPv6Network
FIRST_ROUTER_ID = int(ipaddress.IPv4Address("10.255.0.1"))


def _span(text: str) -> tuple[int, int]:
    network = ipaddress.ip_network(text, strict=False)
    start = int(network.network_address)
    return start, start + (1 << network.max_prefixlen - network.prefixlen)


class _Pool:
    """Hands out aligned blocks from some prefixes, in order, around the spans that are taken."""

    def __init__(self, prefixes: list[str], taken: list[tuple[int, int]]) -> None:
        self._left = [_span(prefix) for prefix in prefixes]
        taken = sorted(taken)
        self._starts = [start for start, _ in taken]
        self._reach = list(accumulate((end for _, end in taken), max))

    def taken_until(self, start: int, size: int) -> int:
        """The end of the taken spans that overlap a block, or 0."""
        before = bisect_left(self._starts, start + size)
        return self._reach[before - 1] if before and self._reach[before - 1] > start else 0

    def take(self, size: int) -> int:
        while self._left:
            start, end = self._left[0]
            start = -(-start // size) * size
            if start + size > end:
                del self._left[0]
                continue
            clash = self.taken_until(start, size)
            self._left[0] = (clash or start + size, end)
            if not clash:
                return start
        raise ValueError("the addresses that the file gives leave none to assign; give this one")


class Pools:
    """Hands out subnets and router IDs that overlap nothing that the file gave."""

    def __init__(self, given: list[str]) -> None:
        v4 = [_span(text) for text in given if ":" not in text]
        v6 = [_span(text) for text in given if ":" in text]
        self._v4 = _Pool(
            ["10.0.0.0/8", "172.16.0.0/12"],
            [*v4, *map(_span, ["10.0.0.0/16", "10.255.0.0/16", "172.31.0.0/16"])],
        )
        self._v6 = _Pool(["fd00::/16"], [*v6, _span("fd00::/32"), _span("fd00:ffff::/32")])
        self._spare_ids = _Pool(["172.31.0.0/16", "192.168.0.0/16"], [*v4, _span("172.31.0.0")])

    def subnet(self, version: int, hosts: int) -> str:
        if version == 6:
            return f"{ipaddress.IPv6Address(self._v6.take(1 << 96))}/64"
        bits = max(8, (hosts + 1).bit_length())
        return f"{ipaddress.IPv4Address(self._v4.take(1 << bits))}/{32 - bits}"

    def router_id(self, node: Node) -> str:
        number = FIRST_ROUTER_ID + node.index
        if self._spare_ids.taken_until(number, 1):
            number = self._spare_ids.take(1)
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
        if network.network_address.is_multicast or network.network_address.is_loopback:
            raise ValueError(f"{network} cannot be a link's subnet")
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
    if given is None and node.router:
        return []
    own = routed.interfaces(lab, node.name)
    if given is None:
        return first_of_each_version([router for end in own for router in _routers(lab, end)])
    found: list[str] = []
    for text in given:
        if text in ("false", "none"):
            continue
        if "." in text or ":" in text:
            found.append(_on_link(text, own))
            continue
        known_node(text, lab.nodes)
        peers = [peer for end in own for peer in routed.peers(lab, end) if peer.node == text]
        if not peers:
            raise ValueError(f'"{text}" is not a neighbour of "{node.name}"')
        found += first_of_each_version(peers)
    return found


def _routers(lab: Lab, end: Interface) -> list[Interface]:
    if end.vlan:
        return [Interface("", "", end.link, "", lab.vlans[end.vlan].gateways)]
    return [each for each in lab.links[end.link].ends if lab.nodes[each.node].router]


def first_of_each_version(ends: list[Interface]) -> list[str]:
    firsts = (next((a for end in ends if (a := end.address(v))), None) for v in (4, 6))
    return [address for address in firsts if address]


def _on_link(text: str, own: list[Interface]) -> str:
    address = ipaddress.ip_address(text)
    if not any(address in ipaddress.ip_interface(a).network for e in own for a in e.addresses):
        raise ValueError(f"{address} is on none of this node's links")
    return str(address)
