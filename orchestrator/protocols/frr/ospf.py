"""`ospf`: OSPFv2 on the links with IPv4, and OSPFv3 on those with IPv6."""

import ipaddress
from typing import Annotated, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from orchestrator.lab.model import Lab, Node, first_address
from orchestrator.lab.values import Keys, Line, OneOrMore, Seconds
from orchestrator.protocols.frr.igp import InterfaceKeys, Port, live_prefixes, ports_of
from orchestrator.protocols.frr.router import (
    FrrFeature,
    Router,
    Source,
    Timer,
    whole_seconds,
)


def _area(value: object) -> str:
    try:
        return str(ipaddress.IPv4Address(int(str(value)) if str(value).isdigit() else str(value)))
    except ValueError:
        raise ValueError(f'"{value}" is not an area, such as 0 or 0.0.0.1') from None


Area = Annotated[str, PlainValidator(_area), WithJsonSchema({"type": ["string", "integer"]})]


class OspfInterfaceKeys(InterfaceKeys):
    area: Area | None = None
    cost: int | None = Field(default=None, ge=1, le=65535)
    priority: int | None = Field(default=None, ge=0, le=255)


class OspfKeys(Keys):
    area: Area = "0.0.0.0"
    hello: Annotated[Seconds, whole_seconds(16383)] = 1
    dead: Timer | None = None
    redistribute: OneOrMore[Source] = Field(default_factory=list)
    interfaces: dict[Line, OspfInterfaceKeys] = Field(default_factory=dict)
    wait: bool = True

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if self.dead is not None and self.dead <= self.hello:
            raise ValueError(f'"dead" must be longer than "hello", which is {self.hello:g}s')
        if "ospf" in self.redistribute:
            raise ValueError("OSPF cannot redistribute itself")
        return self


class Ospf(FrrFeature[OspfKeys]):
    Settings = OspfKeys
    order = 20
    requires = ("ospfd", "ospf6d")

    def expand(self, lab: Lab, node: Node) -> None:
        self._ports(lab, node)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        keys = self.settings
        dead = keys.dead or 4 * keys.hello
        timers = {"hello": f"{keys.hello}s", "dead": f"{dead}s"}
        for version, daemon in ((4, "ospfd"), (6, "ospf6d")):
            if first_address(lab.addresses(node.name), version) is None:
                continue
            ports = [port for port in self._ports(lab, node) if port.end.address(version)]
            router.render(
                f"frr/{daemon.removesuffix('d')}.conf.j2",
                node=node,
                ospf=keys,
                dead=dead,
                ports=ports,
                bfd="bfd" in node.features,
            )
            router.speaks[daemon] = {
                port.end.name: {"area": port.own.area or keys.area, **timers}
                for port in ports
                if not port.passive
            }
            router.announces[daemon] = live_prefixes(lab, node, version)
            if not keys.wait:
                router.unwatched.add(daemon)

    def _ports(self, lab: Lab, node: Node) -> list[Port[OspfInterfaceKeys]]:
        return ports_of(lab, node, self.settings.interfaces, OspfInterfaceKeys())
