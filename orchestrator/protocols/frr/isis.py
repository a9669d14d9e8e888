"""`isis`: IS-IS with wide metrics, for IPv4 and IPv6."""

import ipaddress
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from orchestrator.lab.model import Lab, Node, first_address
from orchestrator.lab.values import Keys, Line, OneOrMore, Seconds
from orchestrator.protocols.frr.igp import InterfaceKeys, Port, live_prefixes, ports_of
from orchestrator.protocols.frr.router import (
    FrrFeature,
    Router,
    Source,
    whole_seconds,
)

# The name under which plug-ins and a user's `config` find the instance: `router isis netrig`.
INSTANCE = "netrig"
_LEVELS = {1: "level-1", 2: "level-2-only", "both": "level-1-2"}


def _area(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{2}(\.[0-9a-fA-F]{4}){0,6}", text):
        raise ValueError(f'"{text}" is not an area address; write it in quotes, as "49.0010"')
    return text.lower()


class IsisInterfaceKeys(InterfaceKeys):
    cost: int | None = Field(default=None, ge=1, le=16_777_214)
    priority: int | None = Field(default=None, ge=0, le=127)


class IsisKeys(Keys):
    area: Annotated[Line, AfterValidator(_area)] = "49.0001"
    level: Literal[1, 2, "both"] = 2
    hello: Annotated[Seconds, whole_seconds(600)] = 1
    multiplier: int = Field(default=4, ge=2, le=100)
    redistribute: OneOrMore[Source] = Field(default_factory=list)
    interfaces: dict[Line, IsisInterfaceKeys] = Field(default_factory=dict)
    wait: bool = True

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        if "isis" in self.redistribute:
            raise ValueError("IS-IS cannot redistribute itself")
        return self


def system_id(router_id: str) -> str:
    """10.255.0.1 becomes 0102.5500.0001, as is the custom."""
    digits = "".join(f"{octet:03}" for octet in ipaddress.IPv4Address(router_id).packed)
    return f"{digits[:4]}.{digits[4:8]}.{digits[8:]}"


class Isis(FrrFeature[IsisKeys]):
    Settings = IsisKeys
    order = 20
    requires = ("isisd",)

    def expand(self, lab: Lab, node: Node) -> None:
        self._ports(lab, node)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        keys, circuits = self.settings, self._ports(lab, node)
        router.render(
            "frr/isis.conf.j2",
            isis=keys,
            instance=INSTANCE,
            net=f"{keys.area}.{system_id(node.router_id)}.00",
            is_type=_LEVELS[keys.level],
            versions=[v for v in (4, 6) if first_address(lab.addresses(node.name), v)],
            circuits=circuits,
            bfd="bfd" in node.features,
        )
        terms: dict[str, object] = {} if keys.level == "both" else {"level": keys.level}
        terms |= {} if keys.level == 2 else {"area": keys.area}
        router.speaks["isisd"] = {c.end.name: terms for c in circuits if not c.passive}
        router.announces["isisd"] = live_prefixes(lab, node)
        # Between levels, a default route stands in for the prefixes.
        router.hides_routes |= keys.level == "both"
        if not keys.wait:
            router.unwatched.add("isisd")

    def _ports(self, lab: Lab, node: Node) -> list[Port[IsisInterfaceKeys]]:
        return ports_of(lab, node, self.settings.interfaces, IsisInterfaceKeys())
