"""The keys that upstream selection adds to `pim`."""

from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.values import Keys, Line, NodeNames
from orchestrator.protocols.frr.igp import by_interface
from orchestrator.protocols.frr.pim import PimKeys
from orchestrator.protocols.pim import wire
from orchestrator.protocols.pim.reference import Mode


def _not_aristas(option: int) -> int:
    if option in (wire.ARISTA_MAGIC, wire.ARISTA_COLOR):
        raise ValueError(f'{option} is one of Arista\'s options, which "arista: true" sends')
    return option


Word = Annotated[int, Field(ge=0, lt=2**32, strict=True)]
OptionType = Annotated[int, Field(ge=32, le=65535), AfterValidator(_not_aristas)]


class PortKeys(Keys):
    arista: bool | None = None
    tie_break: Word | None = None


class Port(NamedTuple):
    """One interface's settings."""

    color: int | None
    arista: bool
    tie_break: int | None


class SelectionKeys(PimKeys):
    upstream: Literal["first", "frr-hash", "router-id", "color", "cisco"] = "first"
    color: Word | None = None
    # The neighbours that are told the colour. None is all of them.
    downstream: NodeNames | None = None
    arista: bool = False
    color_option: OptionType = wire.COLOR
    interfaces: dict[Line, PortKeys] = Field(default_factory=dict)

    @property
    def mode(self) -> Mode | None:
        """None for stock FRR."""
        return None if self.upstream == "first" or self.upstream == "frr-hash" else self.upstream

    def ports(self, lab: Lab, node: Node) -> dict[str, Port]:
        given, ports = by_interface(lab, node, self.interfaces), {}
        for end in lab.interfaces(node.name):
            own, below = given.get(end.name, PortKeys()), self.downstream
            told = below is None or any(peer.node in below for peer in lab.peers(end))
            arista = self.arista if own.arista is None else own.arista
            ports[end.name] = Port(self.color if told else None, arista, own.tie_break)
        return ports
