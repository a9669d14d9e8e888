"""Reads the neighbour tables of the protocols that greet on links. The runner imports this."""

import re
import socket
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from orchestrator.protocols.frr.interfaces import Interfaces, in_vrf
from orchestrator.protocols.frr.vty import VtyError, ask, ask_json


class Neighbor(NamedTuple):
    interface: str
    name: str
    state: str
    settled: bool
    address: str = ""


async def _ospf(node: Any, vrf: str) -> list[Neighbor]:
    shown = await ask_json(node, "ospfd", f"show ip ospf{in_vrf(vrf)} neighbor")
    table = shown.get("neighbors") or shown.get(vrf, {}).get("neighbors", {})
    rows = [
        (
            row["ifaceName"].split(":")[0],
            router_id,
            row.get("nbrState") or row["state"],
            row.get("ifaceAddress") or row.get("address", ""),
        )
        for router_id, entries in table.items()
        for row in entries
    ]
    return _judge_ospf(rows)


async def _ospf6(node: Any, vrf: str) -> list[Neighbor]:
    shown = await ask_json(node, "ospf6d", f"show ipv6 ospf6{in_vrf(vrf)} neighbor")
    table = shown.get("neighbors", [])
    return _judge_ospf(
        [(r["interfaceName"], r["neighborId"], f"{r['state']}/{r['ifState']}", "") for r in table]
    )


def _judge_ospf(rows: list[tuple[str, str, str, str]]) -> list[Neighbor]:
    """Two routers rest in 2-Way once their LAN has elected another one."""
    elected = {interface for interface, _, state, _ in rows if state == "Full/DR"}
    neighbors = []
    for interface, name, state, address in rows:
        resting = state.lower() in ("2-way/drother", "twoway/drother") and interface in elected
        settled = resting or state.startswith("Full")
        neighbors.append(Neighbor(interface, name, state.split("/")[0], settled, address))
    return neighbors


async def _isis(node: Any, vrf: str) -> list[Neighbor]:
    # The JSON form of FRR 8 keeps one neighbour of each interface, so the text is read.
    text = await ask(node, "isisd", f"show isis{in_vrf(vrf)} neighbor detail")
    pattern = r"^ (\S+)\s+Interface: (\S+), Level: \d, State: (\w+).*?SNPA: ([0-9a-f.]+)"
    return [
        Neighbor(
            interface, name, state, state == "Up", bytes.fromhex(mac.replace(".", "")).hex(":")
        )
        for name, interface, state, mac in re.findall(pattern, text, re.MULTILINE | re.DOTALL)
    ]


async def _pim(node: Any, vrf: str) -> list[Neighbor]:
    table = await ask_json(node, "pimd", f"show ip pim{in_vrf(vrf)} neighbor")
    return [Neighbor(name, address, "Up", True) for name in table for address in table[name]]


async def _pim6(node: Any, vrf: str) -> list[Neighbor]:
    table = await ask_json(node, "pim6d", f"show ipv6 pim{in_vrf(vrf)} neighbor")
    return [Neighbor(name, a, "Up", True, _mac_in(a)) for name in table for a in table[name]]


def _mac_in(link_local: str) -> str:
    octets = socket.inet_pton(socket.AF_INET6, link_local)
    return bytes([octets[8] ^ 2, *octets[9:11], *octets[13:]]).hex(":")


class Protocol(NamedTuple):
    title: str
    neighbors: Callable[[Any, str], Awaitable[list[Neighbor]]]
    # How its commands begin, and what it shows of an interface if hellos are sent there.
    show: str
    greets: str


PROTOCOLS = {
    "ospfd": Protocol("OSPF", _ospf, "show ip ospf", r"Hello due in"),
    "ospf6d": Protocol("OSPFv3", _ospf6, "show ipv6 ospf6", r"(?s)\A(?!.*Passive).*Area ID"),
    "isisd": Protocol("IS-IS", _isis, "show isis", r"State: \w+, Active"),
    "pimd": Protocol("PIM", _pim, "show ip pim", r"(?s)\A(?!.*Passive).*Generation ID"),
    "pim6d": Protocol("IPv6 PIM", _pim6, "show ipv6 pim", r"(?s)\A(?!.*Passive).*Generation ID"),
}


async def neighbors_in(node: Any, daemon: str, vrfs: list[str]) -> list[Neighbor]:
    return [row for vrf in vrfs for row in await PROTOCOLS[daemon].neighbors(node, vrf)]


async def sample(node: Any, daemon: str) -> dict[str, str] | None:
    """Each neighbour's state, or None while the daemon is down."""
    try:
        found = await neighbors_in(node, daemon, Interfaces(node).vrfs)
    except VtyError:
        return None
    return {f"{neighbor.name} on {neighbor.interface}": neighbor.state for neighbor in found}
