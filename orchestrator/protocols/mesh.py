"""What the ad-hoc routing kinds share, so that one lab runs alike on each of them."""

from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import PlainValidator, WithJsonSchema

from orchestrator.errors import suggest
from orchestrator.lab.model import Lab, Link, Node
from orchestrator.lab.values import Seconds
from orchestrator.media.radio.schedule import starts_usable
from orchestrator.plugins import registry
from orchestrator.plugins.base import Extra
from orchestrator.protocols.linux.kind import ProgramKeys, ProgramKind
from orchestrator.protocols.mesh_defaults import COSTS, HELLO

RADIO = "radio"


def _link_type(value: object) -> str:
    if (name := str(value)) not in COSTS:
        raise ValueError(f'no link type "{name[:80]}"{suggest(name, COSTS)}')
    return name


class LinkType(Extra[str]):
    """A link's `type`. It sets the default cost, and does not change how the link behaves."""

    Settings = Annotated[str, PlainValidator(_link_type), WithJsonSchema({"enum": list(COSTS)})]


def type_of(link: Link) -> str:
    return str(link.extras.get("type") or ("802.15.4" if link.is_a(RADIO) else "ethernet"))


def cost_of(link: Link) -> int:
    return link.cost or COSTS[type_of(link)]


class MeshKeys(ProgramKeys):
    hello: Seconds = HELLO


K = TypeVar("K", bound=MeshKeys)


class MeshKind(ProgramKind[K]):
    router = True
    # Kinds with the same protocol become neighbours.
    protocol: ClassVar[str]
    Settings: ClassVar[Any] = MeshKeys

    def speaks(self, lab: Lab, node: str) -> bool:
        return getattr(registry.kind(lab.nodes[node].kind), "protocol", "") == self.protocol

    def links(self, lab: Lab, node: Node) -> dict[str, Link]:
        """By interface. Radio links share one, and so must share their type and cost."""
        found: dict[str, Link] = {}
        for end in lab.interfaces(node.name):
            link = lab.links[end.link]
            first = found.setdefault(end.name, link)
            if (type_of(first), cost_of(first)) != (type_of(link), cost_of(link)):
                raise ValueError(f"the links of its {end.name} differ in type or cost")
        return found

    def prefixes(self, lab: Lab, node: str) -> list[str]:
        """Its loopback addresses, and the subnets of wires that lead to other kinds of node."""
        found = [
            f"{address}/{128 if ':' in address else 32}"
            for address in (text.partition("/")[0] for text in lab.nodes[node].loopbacks)
        ]
        for end in lab.interfaces(node):
            link = lab.links[end.link]
            if not link.is_a(RADIO) and not all(self.speaks(lab, e.node) for e in link.ends):
                found += link.subnets
        return list(dict.fromkeys(found))

    def neighbours(self, lab: Lab, node: str) -> list[str]:
        """Those that it has at the start."""
        links = ((end, lab.links[end.link]) for end in lab.interfaces(node))
        ends = (end for end, link in links if not link.down and starts_usable(lab, link))
        return [p.node for end in ends for p in lab.peers(end) if self.speaks(lab, p.node)]

    def wanted_routes(self, lab: Lab, node: Node) -> list[str]:
        """What the other nodes of its part of the network announce."""
        members = [node.name]
        seen = set(members)
        for member in members:
            fresh = [n for n in dict.fromkeys(self.neighbours(lab, member)) if n not in seen]
            members += fresh
            seen.update(fresh)
        own = self.prefixes(lab, node.name)
        return [p for member in members for p in self.prefixes(lab, member) if p not in own]
