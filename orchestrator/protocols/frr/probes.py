"""Readiness of an FRR router, as its daemons and its kernel show it. The runner imports this."""

import fcntl
import functools
import ipaddress
import re
import socket
import struct
from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from orchestrator.lab import segments
from orchestrator.protocols.frr.interfaces import DEFAULT_VRF, End, Interfaces, in_vrf
from orchestrator.protocols.frr.neighbors import PROTOCOLS, neighbors_in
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
    own = Interfaces(node) if any(want["unsure"] for want in wanted) else None
    table = await neighbors_in(node, daemon, own.vrfs if own else [DEFAULT_VRF])
    known = {alias for want in wanted for alias in want["aliases"]}
    # A handwritten router ID is unknown to us, so any stranger may be the one, but only once.
    strangers = [row for row in table if not known & {row.name, row.address}]
    faults = []
    for want, ends in _meetings(node, own, wanted):
        aliases, interface = set(want["aliases"]), ends[0].name
        here = [row for row in table if row.interface == interface]
        found = [row for row in here if not aliases or aliases & {row.name, row.address}]
        if want["unsure"] and not found:
            if not await _both_greet(daemon, ends):
                continue
            found = [row for row in strangers if row.interface == interface][:1]
            strangers = [row for row in strangers if row not in found]
        if found and all(row.settled for row in found):
            if want["compare_routes"] and await _both_greet(daemon, ends):
                unlearnt = await _unlearnt(*ends, daemon)
                faults += [f"no route to {p}, which {want['peer']} has" for p in unlearnt[:1]]
            continue
        state = next((f"is in state {r.state}" for r in found if not r.settled), "is not heard")
        causes = [*want["differs"], *_mtu_mismatch(ends)]
        fault = f"{protocol.title} neighbour {want['peer']} on {interface} {state}"
        faults.append(f"{fault} ({', '.join(causes)})" if causes else fault)
    return "; ".join(faults) or None


def _meetings(
    node: Any, own: Interfaces | None, wanted: list[dict[str, Any]]
) -> Iterator[tuple[dict[str, Any], tuple[End, End]]]:
    """Each pair of interfaces that hear each other. Handwritten routers may use sub-interfaces."""
    seen = set()
    for want in wanted:
        peer = node.rig.nodes[want["peer"]]
        if own is None or not want["unsure"]:
            yield want, (End(node, want["interface"]), End(peer, want["peer_interface"]))
            continue
        theirs = Interfaces(peer).above(want["peer_interface"])
        for tags, near in own.above(want["interface"]):
            for far in (end for far_tags, end in theirs if far_tags == tags):
                # Bonded links lead to the same pair.
                if (key := (near.name, peer.name, far.name)) not in seen:
                    seen.add(key)
                    yield want, (near, far)


async def _both_greet(daemon: str, ends: tuple[End, End]) -> bool:
    protocol = PROTOCOLS[daemon]
    for node, interface, vrf in ends:
        shown = await ask(node, daemon, f"{protocol.show}{in_vrf(vrf)} interface {interface}")
        if not re.search(protocol.greets, shown):
            return False
    return True


async def _unlearnt(near: End, far: End, daemon: str) -> list[str]:
    """The peer's prefixes from this daemon that the node has from no source."""
    show = "show ipv6 route" if daemon == "ospf6d" else "show ip route"
    source = daemon.removesuffix("d")
    learnt = await ask_json(far.node, "zebra", f"{show}{in_vrf(far.vrf)} {source}")
    theirs = [*learnt, *await _redistributed(far, daemon)]
    ours = await ask_json(near.node, "zebra", f"{show}{in_vrf(near.vrf)}")
    # A router may announce a default route that it lacks.
    return [prefix for prefix in theirs if prefix not in ours and not prefix.endswith("/0")]


async def _redistributed(end: End, daemon: str) -> list[str]:
    """The prefixes that a router brings into OSPF. Its own table has them from another source."""
    show = f"{PROTOCOLS[daemon].show}{in_vrf(end.vrf)}"
    if daemon == "ospf6d":
        shown = await ask(end.node, daemon, f"{show} database as-external self-originated")
        return re.findall(r"[0-9a-f:]+:[0-9a-f]*/\d+", shown)
    shown = await ask(end.node, daemon, f"{show} database external self-originate")
    found = re.findall(r"Link State ID: (\S+).*?Network Mask: (/\d+)", shown, re.DOTALL)
    # An ID may have host bits set, to tell two prefixes with one address apart.
    return [str(ipaddress.ip_network(address + mask, strict=False)) for address, mask in found]


@vty_probe
async def isis_flooded(node: Any) -> str | None:
    """FRR's first LSP names no neighbour, and by default the next comes 30 s later."""
    for vrf in Interfaces(node).vrfs:
        database = await ask(node, "isisd", f"show isis{in_vrf(vrf)} database detail")
        for neighbor in await neighbors_in(node, "isisd", [vrf]):
            # The database shows 14 characters of a name.
            if neighbor.settled and f"{neighbor.name[:14]}.00-00" not in database:
                return f"the IS-IS LSP of {neighbor.name} has not arrived"
        # Another router's LSP, with its lines of detail. A star marks our own, and brackets age.
        pattern = r"^(\S+)\.00-00 +\d+ +0x\w+ +0x\w+ +\d+ .*\n((?:  .*\n)*)"
        for router, detail in re.findall(pattern, database, re.MULTILINE):
            if "Reachability" not in detail and f"{router}.00-01" not in database:
                return f"the IS-IS LSP of {router} names no neighbour yet"
        if "(pending)" in await ask(node, "isisd", f"show isis{in_vrf(vrf)} summary"):
            return "IS-IS has yet to compute its routes"
    return None


@vty_probe
async def vrrp_elected(node: Any) -> str | None:
    for router in await ask_json(node, "vrrpd", "show vrrp"):
        for family in (router["v4"], router["v6"]):
            if family["status"] == "Backup" and not family["stats"]["adverRx"]:
                return f"VRRP group {router['vrid']} on {router['interface']} has no master"
    return None


def _mtu_mismatch(ends: tuple[End, End]) -> list[str]:
    try:
        here, there = (_mtu(end.node, end.name) for end in ends)
    except OSError:
        return []
    return [f"MTU mismatch: {here} here and {there} there"] if here != there else []


def _mtu(node: Any, interface: str) -> int:
    with node.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        reply = fcntl.ioctl(handle, _SIOCGIFMTU, struct.pack("40s", interface.encode()))
    return int(struct.unpack_from("i", reply, 16)[0])


@vty_probe
async def established(node: Any, peers: dict[str, str], handwritten: bool = False) -> str | None:
    """Every configured session with one of these peers is up, and has sent its whole table."""
    own, faults = Interfaces(node) if handwritten else None, []
    sessions = [
        (key, session)
        for vrf in (own.vrfs if own else [DEFAULT_VRF])
        for key, session in (
            await ask_json(node, "bgpd", f"show bgp{in_vrf(vrf)} neighbors")
        ).items()
        if isinstance(session, dict) and "bgpState" in session
    ]
    if own and any(key not in peers for key, _ in sessions):
        peers = _peers_on_own_devices(own) | peers
    for key, session in sessions:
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


def _peers_on_own_devices(own: Interfaces) -> dict[str, str]:
    """Sessions over devices that the nodes' commands made, by address or by interface."""
    rig = own.node.rig
    found: dict[str, str] = {}
    for end in rig.lab.interfaces(own.node.name):
        near = dict(own.above(end.name))
        for other in segments.neighbours(rig.lab, end, working=True):
            peer = rig.nodes[other.node]
            if any(probe.target == f"{__name__}:established" for probe in peer.plan.probes):
                theirs = Interfaces(peer)
                for tags, far in theirs.above(other.name):
                    keys = [near[tags].name, *theirs.addresses(far.name)] if tags in near else []
                    found |= dict.fromkeys(keys, peer.name)
    return found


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


@vty_probe
async def floods_to(node: Any, vteps: dict[str, list[str]]) -> str | None:
    """By VNI, EVPN has told it of these tunnel ends."""
    for vni, addresses in vteps.items():
        shown = (await ask(node, "zebra", f"show evpn vni {vni}")).split()
        if missing := [address for address in addresses if address not in shown]:
            return f"EVPN has not announced {missing[0]} for the VNI {vni}"
    return None
