"""The seam for plug-ins: a feature of the `frr` kind adds to its node's `Router`."""

import ipaddress
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import AfterValidator

from orchestrator.lab import routed
from orchestrator.lab.model import Interface, Lab, Node
from orchestrator.lab.values import Scope, Seconds
from orchestrator.needs import Needs
from orchestrator.plugins import parts, registry
from orchestrator.plugins.base import Feature
from orchestrator.plugins.templates import render
from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.daemons import Daemon

S = TypeVar("S")


def whole_seconds(most: int, least: int = 1) -> AfterValidator:
    def check(value: float) -> float:
        if value != int(value) or not least <= value <= most:
            raise ValueError(f"FRR takes whole seconds from {least} to {most}, not {value:g}s")
        return int(value)

    return AfterValidator(check)


Timer = Annotated[Seconds, whole_seconds(65535)]
Source = Literal["connected", "static", "kernel", "ospf", "isis", "bgp"]


@dataclass
class Router:
    """One node's FRR, as its features build it up."""

    sections: list[str] = field(default_factory=list)
    daemons: dict[str, Daemon] = field(default_factory=lambda: {"zebra": daemons.stock("zebra")})
    # By daemon and interface, where it looks for neighbours, and the settings they must share.
    speaks: dict[str, dict[str, dict[str, object]]] = field(default_factory=dict)
    # By daemon, the prefixes that its neighbours will learn.
    announces: dict[str, list[str]] = field(default_factory=dict)
    # The BGP neighbours that must come up: a node's name, by address.
    sessions: dict[str, str] = field(default_factory=dict)
    # Those of them whose session is in a VRF, where the node's own routes do not go.
    vrf_peers: set[str] = field(default_factory=set)
    # Daemons that the user's own lines configure, so that only asking them tells what they do.
    handwritten: set[str] = field(default_factory=set)
    # Daemons whose neighbours and routes the lab does not wait for.
    unwatched: set[str] = field(default_factory=set)
    # Set by whatever may keep an announced prefix out of a routing table, such as a filter.
    hides_routes: bool = False
    # Set by whatever gives it other OSPF prefixes than its neighbours have, such as a stub area.
    summarises: bool = False

    def add(self, config: str) -> None:
        """Append configuration, and run the daemons that it needs."""
        self.sections.append(config.rstrip("\n") + "\n")
        for name in daemons.needed_by(config):
            self.daemon(name)

    def render(self, template: str, **values: Any) -> None:
        self.add(render(template, **values))

    def daemon(self, name: str) -> Daemon:
        """Run this daemon. Change the result for another binary, or more options."""
        return self.daemons.setdefault(name, daemons.stock(name))

    @property
    def config(self) -> str:
        return "!\n".join(self.sections)


class FrrFeature(Feature[S]):
    """Registered as `frr.KEY` in `netrig.features`."""

    # Features configure in rising order. The built-in ones come before 50.
    order: ClassVar[int] = 50
    # The stock daemons that the machine must be able to run.
    requires: ClassVar[tuple[str, ...]] = ()

    def needs(self, lab: Lab) -> Needs:
        return daemons.needs(self.requires)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        """Add configuration and daemons. Probes and samples belong in `plan`, as ever."""


def settings_of(lab: Lab, name: str, key: str) -> Any:
    """A node's settings for one FRR feature, or None if it lacks the feature."""
    node = lab.nodes[name]
    if not node.is_a("frr") or key not in node.features:
        return None
    settings = registry.feature("frr", key).Settings
    return parts.validate(settings, node.features[key], Scope(lab, lab.nodes))


def edges_of(lab: Lab, node: Node) -> list[Interface]:
    """A node's ends of the links that have an end system on them."""
    ends = routed.interfaces(lab, node.name)
    return [e for e in ends if any(not lab.nodes[p.node].router for p in routed.peers(lab, e))]


def prefixes(addresses: list[str], version: int | None = None) -> list[str]:
    networks = (ipaddress.ip_interface(address).network for address in addresses)
    return list(dict.fromkeys(str(n) for n in networks if version in (None, n.version)))
