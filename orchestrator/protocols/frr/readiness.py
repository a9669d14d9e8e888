"""Works out what each router must show before its lab counts as ready."""

from collections.abc import Iterator
from typing import Any

from orchestrator.jsonable import Json
from orchestrator.lab import routed, segments
from orchestrator.lab.model import Call, Interface, Lab
from orchestrator.lab.plan import NodePlan, Sample
from orchestrator.protocols.frr.neighbors import PROTOCOLS
from orchestrator.protocols.frr.router import Router, prefixes

_IGPS = ("ospfd", "ospf6d", "isisd")


def _call(target: str, **args: Any) -> Call:
    return Call(f"orchestrator.protocols.frr.{target}", args)


class Network:
    def __init__(self, lab: Lab, routers: dict[str, Router]) -> None:
        self.lab = lab
        self.routers = routers
        self._domains: dict[tuple[str, str], list[str]] = {}
        self._handwritten = {name for router in routers.values() for name in router.handwritten}
        self._owners = {a.split("/")[0]: name for name in routers for a in lab.addresses(name)}

    def watch(self, name: str, plan: NodePlan) -> None:
        router = self.routers[name]
        plan.probes.append(_call("probes:answers", daemon="zebra"))
        for daemon in (daemon for daemon in PROTOCOLS if daemon in router.daemons):
            title = f"{daemon.removesuffix('d')}.neighbors"
            plan.samples.append(Sample(title, _call("neighbors:sample", daemon=daemon)))
            if wanted := list(self._adjacencies(name, daemon)):
                plan.probes.append(_call("probes:adjacent", daemon=daemon, wanted=wanted))
        if "bgpd" in router.daemons:
            plan.samples.append(Sample("bgp.neighbors", _call("probes:bgp_states")))
        if self._watched(name, "bgpd"):
            own = "bgpd" in router.handwritten or bool(router.vrf_peers)
            sessions = self._sessions(name)
            plan.probes.append(_call("probes:established", peers=sessions, handwritten=own))
        if self._watched(name, "isisd") and "isisd" in self._handwritten:
            plan.probes.append(_call("probes:isis_flooded"))
        if self._watched(name, "vrrpd"):
            plan.probes.append(_call("probes:vrrp_elected"))
        if self._watched(name, "bfdd"):
            plan.probes.append(_call("probes:bfd_up", peers=self._bfd_peers(name)))
        if routes := self._routes(name):
            plan.probes.append(_call("probes:has_routes", prefixes=routes))

    def _watched(self, name: str, daemon: str) -> bool:
        router = self.routers.get(name)
        return router is not None and daemon in router.daemons.keys() - router.unwatched

    def _pairs(self, name: str, daemon: str) -> Iterator[tuple[Interface, Interface]]:
        """The ends of the links that start up, where both nodes run the daemon."""
        for end in routed.interfaces(self.lab, name, None) if self._watched(name, daemon) else []:
            for peer in routed.neighbours(self.lab, end, working=True):
                if self._watched(peer.node, daemon):
                    yield end, peer

    def _terms(self, end: Interface, daemon: str) -> dict[str, object] | None:
        return self.routers[end.node].speaks.get(daemon, {}).get(end.name)

    def _adjacencies(self, name: str, daemon: str) -> Iterator[Json]:
        for end, peer in self._pairs(name, daemon):
            terms = [self._terms(side, daemon) for side in (end, peer)]
            unsure = [daemon in self.routers[side.node].handwritten for side in (end, peer)]
            if any(t is None and not own for t, own in zip(terms, unsure, strict=True)):
                continue
            ours, theirs = terms[0] or {}, terms[1] or {}
            yield {
                "interface": end.name,
                "peer": peer.node,
                "peer_interface": peer.name,
                "aliases": self._aliases(peer),
                "unsure": any(unsure),
                "compare_routes": self._compares_routes(end, peer, daemon),
                "differs": [
                    f"{key} is {value} here and {theirs[key]} there"
                    for key, value in ours.items()
                    if theirs.get(key, value) != value and not any(unsure)
                ],
            }

    def _compares_routes(self, end: Interface, peer: Interface, daemon: str) -> bool:
        """What a handwritten router announces is unknown, so neighbours' tables are compared."""
        summarises = any(self.routers[side.node].summarises for side in (end, peer))
        return daemon in self._handwritten & {"ospfd", "ospf6d"} and not summarises

    def _aliases(self, peer: Interface) -> list[str]:
        """What a neighbour table may call this end. None is needed where it is the only one."""
        if not peer.vlan and len(segments.stations(self.lab, peer.link)) == 2:
            return []
        return [peer.mac, self.lab.nodes[peer.node].router_id, *filter(None, [peer.address()])]

    def _sessions(self, name: str) -> dict[str, str]:
        router = self.routers[name]
        sessions = {a: peer for a, peer in router.sessions.items() if self._answers_bgp(peer)}
        if "bgpd" in router.handwritten:
            down = (end for link in self.lab.links if link.down for end in link.ends)
            dead = {address.split("/")[0] for end in down for address in end.addresses}
            words = set(router.config.split()) - dead
            sessions |= {a: n for a, n in self._owners.items() if a in words}
            sessions |= {end.name: peer.node for end, peer in self._pairs(name, "bgpd")}
        return {key: peer for key, peer in sessions.items() if self._answers_bgp(peer)}

    def _answers_bgp(self, name: str) -> bool:
        return name not in self.routers or self._watched(name, "bgpd")

    def _bfd_peers(self, name: str) -> dict[str, str]:
        """By address, the routers that answer BFD. Link-local peers go by their interface."""
        peers = {a: n for a, n in self.routers[name].sessions.items() if self._watched(n, "bfdd")}
        for end, peer in self._pairs(name, "bfdd"):
            peers |= {address.split("/")[0]: peer.node for address in peer.addresses}
            if segments.is_point_to_point(self.lab, end.link):
                peers[end.name] = peer.node
        return peers

    def _routes(self, name: str) -> list[str]:
        router = self.routers[name]
        wanted = list(router.announces.get("staticd", []))
        for daemon in _IGPS:
            wanted += self._announced(self._domain(name, daemon), daemon)
        if self._watched(name, "bgpd"):
            peers = {peer for peer in router.sessions.values() if self._watched(peer, "bgpd")}
            for peer in sorted(peers - router.vrf_peers):
                if name not in self.routers[peer].vrf_peers:
                    wanted += self._announced([name, peer], "bgpd", [peer])
        on_links = (a for end in routed.interfaces(self.lab, name) for a in end.addresses)
        own = set(prefixes([*self.lab.nodes[name].loopbacks, *on_links]))
        return [prefix for prefix in dict.fromkeys(wanted) if prefix not in own]

    def _announced(self, path: list[str], daemon: str, by: list[str] | None = None) -> list[str]:
        if any(self.routers[name].hides_routes for name in path):
            return []
        return [p for name in by or path for p in self.routers[name].announces.get(daemon, [])]

    def _domain(self, name: str, daemon: str) -> list[str]:
        """The routers that this one reaches over adjacencies, itself included."""
        if (name, daemon) not in self._domains:
            members, seen = [name], {name}
            for member in members:
                for end, peer in self._pairs(member, daemon):
                    sides = (self._terms(end, daemon), self._terms(peer, daemon))
                    if None not in sides and peer.node not in seen:
                        seen.add(peer.node)
                        members.append(peer.node)
            self._domains |= {(member, daemon): members for member in members}
        return self._domains[name, daemon]
