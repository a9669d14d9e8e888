"""`static`: routes by destination, each through a neighbour or an address."""

import ipaddress
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from orchestrator.errors import suggest
from orchestrator.lab.model import Interface, Lab, Node
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, Line, OneOrMore
from orchestrator.protocols.frr.router import FrrFeature, Router, prefixes


class HopKeys(Keys):
    via: Line
    distance: int | None = Field(default=None, ge=1, le=254)


def _long_form(value: Any) -> Any:
    return value if isinstance(value, dict) else {"via": value}


Hop = Annotated[HopKeys, BeforeValidator(_long_form, json_schema_input_type=HopKeys | str)]
StaticKeys = dict[Line, Annotated[OneOrMore[Hop], Field(min_length=1)]]


class Route(NamedTuple):
    prefix: str
    via: str
    distance: int | None
    # Whether the next hop is on a link that starts up, so that the route must appear.
    usable: bool


class Static(FrrFeature[dict[str, list[HopKeys]]]):
    Settings = StaticKeys
    order = 15
    requires = ("staticd",)

    def expand(self, lab: Lab, node: Node) -> None:
        self._routes(lab, node)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        routes = self._routes(lab, node)
        router.render("frr/static.conf.j2", routes=routes)
        router.announces["staticd"] = [route.prefix for route in routes if route.usable]

    def _routes(self, lab: Lab, node: Node) -> list[Route]:
        routes: list[Route] = []
        for destination, hops in self.settings.items():
            try:
                targets = _destinations(lab, node, destination)
                for hop in hops:
                    found = [route for t in targets for route in _through(lab, node, t, hop)]
                    if not found:
                        raise ValueError(f'"{hop.via}" has no address of this IP version')
                    routes += found
            except ValueError as error:
                raise Refusal(str(error), destination) from None
        return routes


def _destinations(lab: Lab, node: Node, text: str) -> list[str]:
    if text == "default":
        versions = {":" in address for address in lab.addresses(node.name)}
        return ["::/0" if is_v6 else "0.0.0.0/0" for is_v6 in sorted(versions)]
    if text in lab.nodes:
        return prefixes(lab.nodes[text].loopbacks or lab.addresses(text))
    try:
        return [str(ipaddress.ip_network(text.replace("%", "?")))]
    except ValueError:
        wanted = 'a prefix with no host bits, a node or "default"'
        raise ValueError(f'"{text}" is not {wanted}{suggest(text, lab.nodes)}') from None


def _through(lab: Lab, node: Node, prefix: str, hop: HopKeys) -> Iterator[Route]:
    version = 6 if ":" in prefix else 4
    ends = lab.interfaces(node.name)
    peers = [peer for end in ends for peer in lab.peers(end)]
    if hop.via in ("blackhole", "reject"):
        yield Route(prefix, hop.via, hop.distance, False)
    elif named := [peer for peer in peers if peer.node == hop.via]:
        for peer in named:
            if address := peer.address(version):
                yield Route(prefix, address, hop.distance, not lab.links[peer.link].down)
    else:
        gateway = _address(hop.via, node, peers)
        live = [a for end in ends if not lab.links[end.link].down for a in end.addresses]
        if gateway.version == version:
            usable = any(gateway in ipaddress.ip_network(subnet) for subnet in prefixes(live))
            yield Route(prefix, str(gateway), hop.distance, usable)


def _address(
    text: str, node: Node, peers: list[Interface]
) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    try:
        return ipaddress.ip_address(text.replace("%", "?"))
    except ValueError:
        hint = suggest(text, [*(peer.node for peer in peers), "blackhole", "reject"])
        raise ValueError(
            f'"{text}" is no neighbour of "{node.name}" and no address{hint}'
        ) from None
