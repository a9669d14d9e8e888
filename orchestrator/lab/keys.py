"""The keys of a lab file that belong to the core."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from orchestrator.errors import suggest
from orchestrator.lab import names
from orchestrator.lab.model import Impairment
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import (
    Address,
    AddressWithLength,
    BitRate,
    Command,
    FlowRate,
    Ipv4Address,
    Keys,
    Line,
    LinkAddress,
    Name,
    NodeName,
    NodeNames,
    OneOrMore,
    Prefix,
    Ratio,
    Seconds,
    Text,
    WrittenBound,
)

MAX_QUEUE = 1_000_000
DISCIPLINES = ("fq_codel", "codel", "cake")


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f'"{text}" is not {wanted}')
        return text

    return AfterValidator(check)


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"not a regular expression: {error}") from None
    return pattern


def _queue(value: object) -> int | str:
    if isinstance(value, int) and not isinstance(value, bool):
        if not 0 <= value <= MAX_QUEUE:
            raise ValueError(f"should be from 0 to the limit of {MAX_QUEUE:,} frames")
        return int(value)
    if (name := str(value)[:80]) not in DISCIPLINES:
        hint = suggest(name, DISCIPLINES)
        raise ValueError(f'"{name}" is no number of frames, and no discipline{hint}')
    return name


def _vrf(value: object) -> str | dict[str, str]:
    if isinstance(value, dict):
        return {names.name(node): names.name(vrf) for node, vrf in value.items()}
    return names.name(value)


_TEXT_OR_MAPPING = WithJsonSchema({"type": ["string", "number", "object"]})
Queue = Annotated[
    int | str, PlainValidator(_queue), WithJsonSchema({"type": ["integer", "string"]})
]
Pattern = Annotated[Text, AfterValidator(_compiles)]
InterfaceName = Annotated[Line, AfterValidator(names.interface_name)]
Sysctl = Annotated[
    str, _matching(r"net(\.[\w-]+(/[\w-]+)*)+", "a sysctl under net., as a node has no others")
]


Vni = Annotated[int, Field(ge=1, lt=1 << 24)]


class VlanKeys(Keys):
    id: int | None = Field(None, ge=1, le=4094)
    subnet: OneOrMore[Prefix] | None = None
    mode: Literal["irb", "bridge"] = "irb"
    vrf: Name | None = None
    vni: Vni | None = None


class VrfKeys(Keys):
    vni: Vni | None = None


class LabKeys(Keys):
    name: Name | None = None
    description: Text | None = None
    clock: Literal["real", "virtual"] | None = None
    seed: int = 1
    ip: Literal["v4", "v6", "dual"] = "v4"
    settle: Seconds | None = None
    deadline: Seconds = 120.0
    duration: Seconds | None = None
    snaplen: int | None = Field(None, ge=64, le=65535)
    vlan_keys: dict[Name, VlanKeys] = Field(default_factory=dict, alias="vlans")
    vrf_keys: dict[Name, VrfKeys] = Field(default_factory=dict, alias="vrfs")


class TopologyKeys(Keys):
    """Another tool's file, or a Mininet class as `FILE.py:CLASS` with its keyword arguments."""

    source: Line = Field(alias="from")
    # A name in `netrig.topologies`. Without it, the source's name decides.
    format: Line | None = None
    args: dict[str, Any] = Field(default_factory=dict)


class CaseKeys(Keys):
    description: Text | None = None
    set: dict[str, Any] | None = None
    expect: dict[str, Any] | None = None


class NodeKeys(Keys):
    """Keys that every kind takes. A kind's `Settings` extends this."""

    router_id: Ipv4Address | None = None
    loopback: OneOrMore[AddressWithLength] = Field(default_factory=list)
    gateway: OneOrMore[Line] | None = None
    sysctls: dict[Sysctl, Line] = Field(default_factory=dict)


# netem keeps jitter in 31 bits of nanoseconds, and cuts a wider one short without a word.
MAX_JITTER = 2.147


def check_jitter(jitter: float, *place: str) -> None:
    if jitter > MAX_JITTER:
        raise Refusal(f"more than the limit of {MAX_JITTER:g}s, which is Linux's", *place, "jitter")


class ImpairmentKeys(Keys):
    delay: Seconds = 0.0
    jitter: Seconds = 0.0
    loss: Ratio = 0.0
    duplicate: Ratio = 0.0
    rate: BitRate = 0.0


class DirectionKeys(ImpairmentKeys):
    queue: Queue | None = None


class LinkKeys(DirectionKeys):
    """Keys that every link takes. A medium's `Settings` extends this."""

    link: Line | None = None
    lan: NodeNames | None = None
    name: Name | None = None
    cost: int | None = Field(None, ge=1, le=65535)
    mtu: int = Field(1500, ge=68, le=65535)
    down: bool = False
    subnet: OneOrMore[Prefix] | None = None
    addresses: dict[NodeName, OneOrMore[LinkAddress]] = Field(default_factory=dict)
    interfaces: dict[NodeName, InterfaceName] = Field(default_factory=dict)
    senders: dict[NodeName, DirectionKeys] = Field(default_factory=dict, alias="from")
    vlan: Name | None = None
    trunk: OneOrMore[Name] = Field(default_factory=list)
    vrf: Annotated[str | dict[str, str], PlainValidator(_vrf), _TEXT_OR_MAPPING] | None = None
    bond: int = Field(1, ge=1, le=16)
    lacp: bool = True
    unnumbered: bool = False

    def impairment(self, sender: str | None = None) -> Impairment:
        """The link's own values, under those that it gives for what one node sends."""
        values = {key: getattr(self, key) for key in DirectionKeys.model_fields}
        if own := self.senders.get(sender or ""):
            values |= {key: getattr(own, key) for key in own.model_fields_set}
        return Impairment(**values)

    @model_validator(mode="after")
    def _has_ends(self) -> Self:
        if (self.link is None) == (self.lan is None):
            raise ValueError('give either "link: a -- b" or "lan: [a, b, c]"')
        return self


class FlowKeys(Keys):
    sources: NodeNames = Field(alias="from")
    to: NodeNames
    group: Address | None = None
    any_source: bool = False
    address: Address | None = None
    source_address: Address | None = None
    ip: Literal["v4", "v6"] | None = None
    port: int | None = Field(None, ge=1, le=65535)
    vrf: Name | None = None
    ports: int = Field(1, ge=1, le=1000)
    protocol: Literal["udp", "tcp"] = "udp"
    congestion: Literal["cubic", "reno", "bbr"] | None = None
    joined: bool = True
    rate: FlowRate | None = None
    spacing: Literal["even", "random"] = "even"
    start: Seconds = 0.0
    stagger: Seconds = 0.0
    duration: Seconds | None = None
    count: int | None = Field(None, ge=1)
    size: int | None = Field(None, ge=12, le=65000)
    outage: Seconds = 0.0
    linger: Seconds | None = None
    traffic_class: int = Field(0, ge=0, le=255)
    ttl: int = Field(64, ge=1, le=255)


class EventKeys(Keys):
    """Keys that every event takes. An action's `Settings` extends this with its verb."""

    at: Seconds = 0.0
    name: Name | None = None


class BoundKeys(Keys):
    """As written. They are read once the metric's unit is known."""

    min: WrittenBound = None
    max: WrittenBound = None

    @model_validator(mode="after")
    def _has_a_bound(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a value, or min, max or both")
        return self


class ReadingKeys(Keys):
    node: NodeNames
    run: Command
    matches: Pattern = r"\A\s*(\S+)\s*\Z"
    at: Seconds | None = None
    unit: Literal["seconds", "ratio", "bytes", "bits/s", "count", "number"] = "number"
    scale: float = Field(1.0, gt=0, allow_inf_nan=False)


class CommandCheckKeys(Keys):
    node: NodeNames
    run: Command
    at: Seconds | None = None
    within: Seconds = 0.0
    status: int = 0
    contains: Text | None = None
    lacks: Text | None = None
    matches: Pattern | None = None
    json_subset: Any = Field(None, alias="json")
