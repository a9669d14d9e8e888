"""`isis`: IS-IS with wide metrics, for IPv4 and IPv6."""

import ipaddress
import re
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from orchestrator.lab.model import Lab, Node, first_address
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import BitRate, Keys, Line, OneOrMore, Seconds
from orchestrator.needs import Needs
from orchestrator.protocols.frr.daemons import LOADER
from orchestrator.protocols.frr.igp import InterfaceKeys, Port, live_prefixes, ports_of
from orchestrator.protocols.frr.router import (
    FrrFeature,
    Router,
    Source,
    settings_of,
    whole_seconds,
)
from orchestrator.protocols.linux.kind import reserve

# The name under which plug-ins and a user's `config` find the instance: `router isis netrig`.
INSTANCE = "netrig"
_LEVELS = {1: "level-1", 2: "level-2-only", "both": "level-1-2"}
# The size of each router's block of node SIDs. Adjacency SIDs take 15000 to 15999.
GLOBAL_BLOCK = 8000
_VETH_SPEED = 1e10
_TE_LOADER = "isis-te"


def _area(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{2}(\.[0-9a-fA-F]{4}){0,6}", text):
        raise ValueError(f'"{text}" is not an area address; write it in quotes, as "49.0010"')
    return text.lower()


def _on_or_off(value: object) -> object:
    return None if value is False else {} if value is None else value


class IsisInterfaceKeys(InterfaceKeys):
    cost: int | None = Field(default=None, ge=1, le=16_777_214)
    priority: int | None = Field(default=None, ge=0, le=127)
    bandwidth: BitRate | None = None


class SrKeys(Keys):
    index: int | None = Field(default=None, ge=0, lt=GLOBAL_BLOCK)
    base: int = Field(default=16000, ge=16000, lt=2**20 - GLOBAL_BLOCK)
    bandwidth: BitRate = _VETH_SPEED

    def index_of(self, node: Node) -> int:
        return node.index + 1 if self.index is None else self.index


class IsisKeys(Keys):
    area: Annotated[Line, AfterValidator(_area)] = "49.0001"
    level: Literal[1, 2, "both"] = 2
    hello: Annotated[Seconds, whole_seconds(600)] = 1
    multiplier: int = Field(default=4, ge=2, le=100)
    redistribute: OneOrMore[Source] = Field(default_factory=list)
    interfaces: dict[Line, IsisInterfaceKeys] = Field(default_factory=dict)
    sr: Annotated[SrKeys | None, BeforeValidator(_on_or_off)] = None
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


def sr_of(lab: Lab, name: str) -> SrKeys | None:
    """A node's Segment Routing settings, if it has any."""
    keys: IsisKeys | None = settings_of(lab, name, "isis")
    return keys.sr if keys else None


class Isis(FrrFeature[IsisKeys]):
    Settings = IsisKeys
    order = 20
    requires = ("isisd",)

    def needs(self, lab: Lab) -> Needs:
        return super().needs(lab) | (Needs.of("mpls") if self.settings.sr else Needs())

    def expand(self, lab: Lab, node: Node) -> None:
        self._ports(lab, node)
        if sr := self.settings.sr:
            reserve(lab, node, [_TE_LOADER], [])
            if f"{node.router_id}/32" not in node.loopbacks:
                raise Refusal('node SIDs need IPv4; give the lab "ip: v4" or "ip: dual"', "sr")
            # Two indexes that we assign never clash.
            for other in lab.nodes.values() if sr.index is not None else ():
                theirs = sr_of(lab, other.name)
                if theirs and other is not node and theirs.index_of(other) == sr.index:
                    raise Refusal(f'"{other.name}" has this index too', "sr", "index")

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        if not (sr := self.settings.sr):
            return
        bandwidths = self._bandwidths(lab, node)
        plan.sysctls["net.mpls.platform_labels"] = str(sr.base + GLOBAL_BLOCK)
        plan.sysctls |= {f"net/mpls/conf/{name}/input": "1" for name in bandwidths}
        # FRR 8.4 announces a link's bandwidth only after it has changed while IS-IS runs there.
        lines = ["configure"]
        for name, (most, _) in bandwidths.items():
            lines += [f"interface {name}", "link-params", f"max-bw {most * 2}", f"max-bw {most}"]
            lines += ["exit-link-params", "exit"]
        nudge = ["vtysh", *(word for line in lines for word in ("-c", line))]
        loader = next(process for process in plan.processes if process.name == LOADER)
        plan.processes.append(replace(loader, name=_TE_LOADER, argv=nudge))

    def _bandwidths(self, lab: Lab, node: Node) -> dict[str, tuple[float, float]]:
        """By interface that forwards labels: its maximum and reservable bytes a second."""
        found = {}
        for port in self._ports(lab, node):
            if self.settings.sr and port.end.addresses and not port.passive:
                rate = lab.links[port.end.link].impairment_of(port.end).rate
                reservable = (port.own.bandwidth or rate or self.settings.sr.bandwidth) / 8
                # FRR wants a maximum above every other figure, and those default to the speed.
                found[port.end.name] = 2 * max(reservable, _VETH_SPEED / 8), reservable
        return found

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
            node=node,
            global_block=GLOBAL_BLOCK,
            bandwidths=self._bandwidths(lab, node),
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
