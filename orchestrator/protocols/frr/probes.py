"""Readiness of an FRR router, as its daemons and its kernel show it. The runner imports this."""

import fcntl
import functools
import re
import socket
import struct
from collections.abc import Awaitable, Callable
from typing import Any

from orchestrator.protocols.frr.neighbors import PROTOCOLS
from orchestrator.protocols.frr.vty import VtyError, ask, ask_json

Probe = Callable[..., Awaitable[str | None]]
_SIOCGIFMTU = 0x8921


def vty_probe(probe: Probe) -> Probe:
    """A daemon that does not answer is one more thing to wait for."""

    @functools.wraps(probe)
    async def guarded(node: Any, **args: Any) -> str | None:
        try:
            return await probe(node, **args)
        except VtyError as error:
            return str(error)

    return guarded


@vty_probe
async def answers(node: Any, daemon: str) -> str | None:
    await ask(node, daemon, "show version")
    return None


@vty_probe
async def adjacent(node: Any, daemon: str, wanted: list[dict[str, Any]]) -> str | None:
    protocol = PROTOCOLS[daemon]
    table = await protocol.neighbors(node)
    faults = []
    for want in wanted:
        aliases, interface = set(want["aliases"]), want["interface"]
        here = [row for row in table if row.interface == interface]
        found = [row for row in here if not aliases or aliases & {row.name, row.address}]
        if want["unsure"] and not found:
            # A handwritten router ID is unknown to us, so any stranger may be the one.
            known = {alias for other in wanted for alias in other["aliases"]}
            found = [row for row in here if not known & {row.name, row.address}]
        ends = [(node, interface), (node.rig.nodes[want["peer"]], want["peer_interface"])]
        if found and all(row.settled for row in found):
            if want["compare_routes"] and await _both_greet(daemon, ends):
                unlearnt = await _unlearnt(node, ends[1][0], daemon)
                faults += [f"no route to {p}, which {want['peer']} has" for p in unlearnt[:1]]
            continue
        if want["unsure"] and not found and not await _both_greet(daemon, ends):
            continue
        state = next((f"is in state {r.state}" for r in found if not r.settled), "is not heard")
        causes = [*want["differs"], *_mtu_mismatch(ends)]
        fault = f"{protocol.title} neighbour {want['peer']} on {interface} {state}"
        faults.append(f"{fault} ({', '.join(causes)})" if causes else fault)
    return "; ".join(faults) or None


async def _both_greet(daemon: str, ends: list[tuple[Any, str]]) -> bool:
    protocol = PROTOCOLS[daemon]
    for node, interface in ends:
        shown = await ask(node, daemon, f"{protocol.show_interface} {interface}")
        if not re.search(protocol.greets, shown):
            return False
    return True


async def _unlearnt(node: Any, peer: Any, daemon: str) -> list[str]:
    """The peer's prefixes from this daemon that the node has from no source."""
    show = "show ipv6 route" if daemon == "ospf6d" else "show ip route"
    theirs = await ask_json(peer, "zebra", f"{show} {daemon.removesuffix('d')}")
    ours = await ask_json(node, "zebra", show)
    # A router may announce a default route that it lacks.
    return [prefix for prefix in theirs if prefix not in ours and not prefix.endswith("/0")]


def _mtu_mismatch(ends: list[tuple[Any, str]]) -> list[str]:
    try:
        here, there = (_mtu(node, interface) for node, interface in ends)
    except OSError:
        return []
    return [f"MTU mismatch: {here} here and {there} there"] if here != there else []


def _mtu(node: Any, interface: str) -> int:
    with node.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        reply = fcntl.ioctl(handle, _SIOCGIFMTU, struct.pack("40s", interface.encode()))
    return int(struct.unpack_from("i", reply, 16)[0])


@vty_probe
async def established(node: Any, peers: dict[str, str]) -> str | None:
    """Every configured session with one of these peers is up, and has sent its whole table."""
    faults = []
    for key, session in (await ask_json(node, "bgpd", "show bgp neighbors")).items():
        if key not in peers or session.get("adminShutDown"):
            continue
        title = f"BGP neighbour {peers[key]} ({key})"
        if session["bgpState"] != "Established":
            reason = session.get("lastNotificationReason") or session.get("lastResetDueTo")
            faults.append(
                f"{title} is in state {session['bgpState']}" + f": {reason}" * bool(reason)
            )
        elif _owes_routes(session):
            faults.append(f"{title} has not sent all its routes")
    return "; ".join(faults) or None


def _owes_routes(session: dict[str, Any]) -> bool:
    """Only a peer that offers graceful restart is sure to mark the end of its table."""
    offered = session.get("neighborCapabilities", {}).get("gracefulRestart")
    ended = session.get("gracefulRestartInfo", {}).get("endOfRibRecv")
    return offered == "advertisedAndReceived" and not ended


async def bgp_states(node: Any) -> dict[str, str] | None:
    try:
        families = await ask_json(node, "bgpd", "show bgp summary")
    except VtyError:
        return None
    tables = (family.get("peers", {}) for family in families.values() if isinstance(family, dict))
    return {key: peer["state"] for table in tables for key, peer in table.items()}


@vty_probe
async def bfd_up(node: Any, peers: dict[str, str]) -> str | None:
    faults = []
    for session in await ask_json(node, "bfdd", "show bfd peers"):
        link_local = session["peer"].startswith("fe80:")
        name = peers.get(session.get("interface", "") if link_local else session["peer"])
        if name and session["status"] not in ("up", "shutdown"):
            faults.append(f"the BFD session with {name} ({session['peer']}) is {session['status']}")
    return "; ".join(faults) or None


async def has_routes(node: Any, prefixes: list[str]) -> str | None:
    routes = node.routes
    if not (missing := [prefix for prefix in prefixes if prefix not in routes]):
        return None
    more = f" and {len(missing) - 4} more" if len(missing) > 4 else ""
    return f"no route to {', '.join(missing[:4])}{more}"
