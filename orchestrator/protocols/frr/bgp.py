"""`bgp`: eBGP on the links between systems, and iBGP between the loopbacks of one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from orchestrator.errors import suggest
from orchestrator.lab import routed
from orchestrator.lab.model import Interface, Lab, Node, first_address
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, NodeName, OneOrMore, Prefix, Seconds
from orchestrator.needs import Needs
from orchestrator.plugins import registry
from orchestrator.protocols.frr.bgp_sessions import Asn, BgpNeighborFeature, NeighborKeys, Session
from orchestrator.protocols.frr.router import (
    FrrFeature,
    Router,
    Source,
    edges_of,
    prefixes,
    settings_of,
    whole_seconds,
)

# A router's end of a link, and its neighbour's.
Ends = tuple[Interface, Interface]
MAX_INTERNAL_PAIRS = 20_000

NEIGHBOR_FEATURES: dict[str, Any] = {
    key: registry.feature("bgp-neighbor", key) for key in registry.feature_keys("bgp-neighbor")
}
if TYPE_CHECKING:
    AllNeighborKeys = NeighborKeys
else:
    AllNeighborKeys = create_model(
        "NeighborKeys",
        __base__=NeighborKeys,
        **{key: (feature.Settings, None) for key, feature in NEIGHBOR_FEATURES.items()},
    )


class BgpKeys(Keys):
    asn: Asn
    networks: OneOrMore[Prefix] | None = None
    keepalive: Annotated[Seconds, whole_seconds(21845)] = 3
    hold: Annotated[Seconds, whole_seconds(65535, 3)] | None = None
    reflector: bool = False
    multipath: bool = False
    redistribute: OneOrMore[Source] = Field(default_factory=list)
    neighbors: dict[NodeName, Literal[False] | AllNeighborKeys] = Field(default_factory=dict)
    wait: bool = True

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.hold is not None and self.hold < 3 * self.keepalive:
            raise ValueError(f'"hold" must be at least three times "keepalive", {self.keepalive}s')
        if "bgp" in self.redistribute:
            raise ValueError("BGP cannot redistribute itself")
        return self


class Bgp(FrrFeature[BgpKeys]):
    Settings = BgpKeys
    order = 30
    requires = ("bgpd",)

    def _features(self) -> Iterator[BgpNeighborFeature[Any]]:
        neighbors = self.settings.neighbors
        for key, feature in NEIGHBOR_FEATURES.items():
            values = {name: getattr(keys, key) for name, keys in neighbors.items() if keys}
            if given := {n: v for n, v in values.items() if v is not None and v is not False}:
                yield feature(given)

    def needs(self, lab: Lab) -> Needs:
        needs = super().needs(lab)
        for feature in self._features():
            needs |= feature.needs(lab)
        return needs

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        for feature in self._features():
            feature.plan(lab, node, _sessions_of(feature, self.sessions(lab, node)), plan)

    def expand(self, lab: Lab, node: Node) -> None:
        members, reflectors = _system(lab, self.settings.asn)
        if (pairs := _internal_pairs(len(members), len(reflectors))) > MAX_INTERNAL_PAIRS:
            if node.name != members[0]:
                return
            raise Refusal(
                f"AS {self.settings.asn} has {pairs:,} pairs of iBGP peers, past the limit of"
                f' {MAX_INTERNAL_PAIRS:,}; give a few of its routers "reflector: true"'
            )
        sessions = self.sessions(lab, node)
        for feature in self._features():
            feature.expand(lab, node, _sessions_of(feature, sessions))
        peers = {session.peer for session in sessions}
        for name, keys in self.settings.neighbors.items():
            if keys is False or name in peers:
                continue
            if keys.asn is None and settings_of(lab, name, "bgp") is None:
                message = f'"{name}" has no "bgp" key, so give its "asn" here'
            else:
                message = (
                    f'"{node.name}" has no session with "{name}"{suggest(name, sorted(peers))}'
                )
            raise Refusal(message, "neighbors", name)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        keys, sessions = self.settings, self.sessions(lab, node)
        networks = _own_networks(lab, node) if keys.networks is None else keys.networks
        for feature in self._features():
            feature.configure(lab, node, _sessions_of(feature, sessions), router)
        for vrf in ["", *node.vrfs]:
            router.render(
                "frr/bgp.conf.j2",
                node=node,
                bgp=keys,
                vrf=vrf,
                sessions=[session for session in sessions if session.vrf == vrf],
                networks={v: [] if vrf else prefixes(networks, v) for v in (4, 6)},
                connected=versions_in(lab, node, vrf) if vrf else [],
                bfd="bfd" in node.features,
            )
        router.vrf_peers = {session.peer for session in sessions if session.vrf}
        router.sessions = {s.address: s.peer for s in sessions if not s.down}
        # A prefix of a version that some session lacks would not reach that neighbour.
        up = [s for s in sessions if not s.down and not s.vrf]
        peers = {s.peer for s in up}
        shared = [v for v in (4, 6) if {s.peer for s in up if v in s.versions} == peers]
        router.announces["bgpd"] = [p for version in shared for p in prefixes(networks, version)]
        router.hides_routes |= any(session.keys.options or session.lines for session in sessions)
        if not keys.wait:
            router.unwatched.add("bgpd")

    def sessions(self, lab: Lab, node: Node) -> list[Session]:
        links: dict[str, list[Ends]] = {}
        for end in routed.interfaces(lab, node.name, None):
            for peer in routed.peers(lab, end):
                links.setdefault(peer.node, []).append((end, peer))
        members, reflectors = _system(lab, self.settings.asn)
        inside = reflectors if reflectors and not self.settings.reflector else members
        known = {*links, *inside, *self.settings.neighbors} - {node.name}
        sessions: list[Session] = []
        for name in sorted(known, key=lambda name: lab.nodes[name].index):
            if (own := self.settings.neighbors.get(name, _PLAIN)) is False:
                continue
            theirs = settings_of(lab, name, "bgp")
            asn = own.asn or (theirs.asn if theirs else None)
            if asn is None or (theirs and theirs.neighbors.get(node.name) is False):
                continue
            internal = asn == self.settings.asn
            ends = links.get(name, [])
            # A VRF's sessions stay on their links.
            apart = [pair for pair in ends if pair[0].vrf or pair[1].vrf]
            sessions += _on_links(lab, apart, Session(name, "", asn, own, internal))
            ends = [pair for pair in ends if pair not in apart]
            if internal and reflectors and not reflectors & {name, node.name}:
                continue
            client = internal and self.settings.reflector and name not in reflectors
            plain, other = Session(name, "", asn, own, internal, client=client), lab.nodes[name]
            unasked = name not in links and name not in self.settings.neighbors
            if internal and unasked and _is_in_fabric(lab, node) and _is_in_fabric(lab, other):
                continue
            if internal and (_is_carried(node, other) or not links.get(name)):
                sessions += _between_loopbacks(lab, node, other, plain)
            else:
                sessions += _on_links(lab, ends, plain)
        return sessions


_PLAIN = AllNeighborKeys()


def _sessions_of(feature: BgpNeighborFeature[Any], sessions: list[Session]) -> list[Session]:
    return [session for session in sessions if session.peer in feature.settings]


def _system(lab: Lab, asn: int) -> tuple[list[str], set[str]]:
    """The routers of an autonomous system, and the reflectors among them."""
    written = {
        name: keys
        for name, node in lab.nodes.items()
        if (keys := node.features.get("bgp")) and keys["asn"] == asn
    }
    # Every router asks this about every other, so only what may be a reflector is validated.
    maybe = (name for name, keys in written.items() if keys.get("reflector"))
    return list(written), {name for name in maybe if settings_of(lab, name, "bgp").reflector}


def _internal_pairs(members: int, reflectors: int) -> int:
    clients = members - reflectors if reflectors else 0
    return math.comb(members, 2) - math.comb(clients, 2)


def _is_carried(node: Node, other: Node) -> bool:
    """Neighbours with nothing to carry their loopbacks can still peer over their link."""
    return all({"ospf", "isis", "static"} & side.features.keys() for side in (node, other))


def _is_in_fabric(lab: Lab, node: Node) -> bool:
    """Where eBGP is the only routing, spines share an AS and have no route to each other."""
    unnumbered = any(lab.links[end.link].unnumbered for end in lab.interfaces(node.name))
    return (unnumbered or "evpn" in node.features) and not _is_carried(node, node)


def _between_loopbacks(lab: Lab, node: Node, other: Node, plain: Session) -> Iterator[Session]:
    for version in (4, 6):
        local, remote = (first_address(side.loopbacks, version) for side in (node, other))
        if local and (address := remote or lab.address(other.name, version)):
            yield replace(plain, address=address, source=local, lines=[])


def _on_links(lab: Lab, ends: list[Ends], plain: Session) -> Iterator[Session]:
    def over(end: Interface, address: str, unnumbered: list[int]) -> Session:
        session = replace(plain, address=address, unnumbered=unnumbered, lines=[])
        return replace(session, down=lab.links[end.link].down, vrf=end.vrf)

    for version in (4, 6):
        for end, peer in ends:
            if end.address(version) and (address := peer.address(version)):
                yield over(end, address, [])
    for end, _ in ends:
        if lab.links[end.link].unnumbered:
            yield over(end, end.name, lab.ip_versions)


def vrf_prefixes(lab: Lab, node: Node, vrf: str) -> list[str]:
    """Of the node's links in a VRF that start up."""
    ends = [end for end in routed.interfaces(lab, node.name, vrf) if not lab.links[end.link].down]
    return prefixes([address for end in ends for address in end.addresses])


def versions_in(lab: Lab, node: Node, vrf: str) -> list[int]:
    ends = routed.interfaces(lab, node.name, vrf)
    return [v for v in (4, 6) if v in lab.ip_versions or any(end.address(v) for end in ends)]


def _own_networks(lab: Lab, node: Node) -> list[str]:
    """The loopback's prefixes, and those of the links that have hosts on them."""
    edges = edges_of(lab, node)
    return prefixes([*node.loopbacks, *(address for end in edges for address in end.addresses)])
