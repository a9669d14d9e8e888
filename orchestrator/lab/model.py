"""The expanded lab: plain values, saved as `lab.json`. Times are seconds from time zero."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.lab.field import RadioField
from orchestrator.lab.spelling import Spellings, respell

T = TypeVar("T")
MAX_PACKETS = 20_000_000

# Seconds that forwarding tables must stand still after an event, to count as converged.
ROUTES_QUIET = 1.0


def first_address(addresses: list[str], version: int) -> str | None:
    """The first address of an IP version, without its prefix length."""
    return next((a.split("/")[0] for a in addresses if (":" in a) == (version == 6)), None)


@dataclass
class Call:
    """A coroutine that the runner imports, as `module:function`, and its keyword arguments."""

    target: str
    args: Json = field(default_factory=dict)


@dataclass
class Impairment:
    delay: float = 0.0
    jitter: float = 0.0
    loss: float = 0.0
    duplicate: float = 0.0
    rate: float = 0.0  # bits a second; 0 is unlimited
    # The frames that may wait for the rate, or the name of a queueing discipline.
    queue: int | str | None = None

    @property
    def queued(self) -> bool:
        """Whether it takes a netem queue. Loss alone does not."""
        slowed = self.delay or self.jitter or self.duplicate or self.rate
        return bool(slowed) or self.queue is not None

    def given(self) -> dict[str, str]:
        """The values that differ from a perfect link's, as text."""
        plain = vars(Impairment())
        values = {key: value for key, value in vars(self).items() if value != plain[key]}
        return {k: v if isinstance(v, str) else f"{v:g}" for k, v in values.items()}


@dataclass
class Interface:
    """One end of a link."""

    node: str
    name: str
    link: int
    mac: str = ""
    addresses: list[str] = field(default_factory=list)
    # Of what this end of a wire sends, where that differs from the link's.
    impairment: Impairment | None = None
    # The bond, bridge or VRF that it is a port of.
    master: str = ""
    # The bond that has its addresses. Of a bond's wires, the first one's ends list them.
    device: str = ""
    # The VRF or the VLAN that its addresses are in.
    vrf: str = ""
    vlan: str = ""

    def address(self, version: int = 4) -> str | None:
        return first_address(self.addresses, version)


@dataclass
class Link:
    index: int
    name: str
    ends: list[Interface]
    medium: str = "wire"
    lan: bool = False
    cost: int | None = None
    mtu: int = 1500
    down: bool = False
    subnets: list[str] = field(default_factory=list)
    impairment: Impairment = field(default_factory=Impairment)
    settings: Json = field(default_factory=dict)
    extras: Json = field(default_factory=dict)
    # The registered media that its medium is a subclass of.
    base_media: list[str] = field(default_factory=list)
    # The VLAN of its untagged frames, and those whose frames it carries with a tag.
    vlan: str = ""
    trunk: list[str] = field(default_factory=list)
    # For a wire of a bond, the index of that bond's first wire.
    bond: int | None = None
    # Routers peer over it by their link-local addresses.
    unnumbered: bool = False

    def is_a(self, medium: str) -> bool:
        """Whether it has this medium, or a plug-in's subclass of it."""
        return medium == self.medium or medium in self.base_media

    def impairment_of(self, end: Interface) -> Impairment:
        return end.impairment or self.impairment

    @property
    def impairments(self) -> list[Impairment]:
        """In the order of its ends."""
        return [self.impairment_of(end) for end in self.ends]


@dataclass
class Device:
    """An interface that is no link's end. `kind` is bond, bridge, vlan, vrf or vxlan."""

    name: str
    kind: str
    # A VLAN's ID, a VRF's table, or a VNI.
    number: int = 0
    parent: str = ""
    master: str = ""
    mac: str = ""
    mtu: int = 0
    addresses: list[str] = field(default_factory=list)
    # The VLAN that its addresses are in, and a link of the node that carries it.
    vlan: str = ""
    link: int = 0
    lacp: bool = False


@dataclass
class Vlan:
    id: int
    vni: int | None = None
    vrf: str = ""
    subnets: list[str] = field(default_factory=list)
    # The addresses of its first router.
    gateways: list[str] = field(default_factory=list)


@dataclass
class Vrf:
    id: int
    vni: int | None = None

    @property
    def table(self) -> int:
        return 1000 + self.id


@dataclass
class Node:
    """`settings` and `features` are as the file gave them; `plugins.parts` types them."""

    name: str
    kind: str
    index: int
    router: bool = False
    router_id: str = ""
    loopbacks: list[str] = field(default_factory=list)
    gateways: list[str] = field(default_factory=list)
    settings: Json = field(default_factory=dict)
    features: Json = field(default_factory=dict)
    # The registered kinds that its kind is a subclass of, the nearest first.
    base_kinds: list[str] = field(default_factory=list)
    # A device comes after its parent.
    devices: list[Device] = field(default_factory=list)

    @property
    def vrfs(self) -> list[str]:
        return [device.name for device in self.devices if device.kind == "vrf"]

    def is_a(self, kind: str) -> bool:
        """Whether it has this kind, or a plug-in's subclass of it."""
        return kind == self.kind or kind in self.base_kinds


@dataclass
class Flow:
    name: str
    index: int
    source: str
    receivers: list[str]
    address: str
    port: int
    rate: float
    count: int
    start: float = 0.0
    size: int = 32
    multicast: bool = False
    any_source: bool = False
    source_address: str | None = None
    outage: float = 0.0
    linger: float = 0.3
    traffic_class: int = 0
    ttl: int = 64
    extras: Json = field(default_factory=dict)
    protocol: str = "udp"
    # For TCP. A greedy flow sends as fast as it can: it is one write, which lasts 1 / `rate`.
    greedy: bool = False
    congestion: str | None = None
    # Whether its receivers are in the group from the start.
    joined: bool = True
    spacing: str = "even"
    # The name under which the file gave it, if that stands for several sources or ports.
    family: str | None = None
    # Its sockets are in this VRF, on the nodes that have it.
    vrf: str | None = None

    @property
    def is_tcp(self) -> bool:
        return self.protocol == "tcp"

    @property
    def end(self) -> float:
        return self.start + self.count / self.rate

    @property
    def version(self) -> int:
        return 6 if ":" in self.address else 4


class Verb(StrEnum):
    """What a step does to the lab, for those who replay it: meters, reports and simulators.

    The step's call takes the arguments of the function with this name in `runner.steps`.
    """

    FAIL = "fail"
    REPAIR = "repair"
    IMPAIR = "impair"
    PARTITION = "partition"
    STOP = "stop"
    KILL = "kill"
    RESTART = "restart"
    RUN = "run"
    JOIN = "join"
    LEAVE = "leave"
    MOVE = "move"

    @property
    def target(self) -> str:
        return f"orchestrator.runner.steps:{self}"


LINK_VERBS = (Verb.FAIL, Verb.REPAIR, Verb.IMPAIR, Verb.PARTITION)
NODE_VERBS = (Verb.STOP, Verb.KILL, Verb.RESTART)
_VERB_BY_TARGET = {verb.target: verb for verb in Verb}


@dataclass
class Step:
    """One thing that an event does, `offset` seconds after the event's time."""

    text: str
    call: Call
    offset: float = 0.0
    # None for a step that does something else, as most plug-ins' do.
    verb: Verb | None = None

    def __post_init__(self) -> None:
        # The run folders of release 0.1 hold only the call.
        self.verb = self.verb or _VERB_BY_TARGET.get(self.call.target)


@dataclass
class Event:
    name: str
    at: float
    verb: str
    steps: list[Step]
    settings: Json = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.at + max((step.offset for step in self.steps), default=0.0)


@dataclass
class Expectation:
    metric: str
    equals: float | str | None = None
    min: float | None = None
    max: float | None = None


@dataclass
class CommandCheck:
    """A command whose output must match, at time `at` or within `within` seconds of it."""

    name: str
    node: str
    argv: list[str]
    at: float | None = None  # None is the end of the run
    within: float = 0.0
    status: int = 0
    contains: str | None = None
    lacks: str | None = None
    matches: str | None = None
    json: Any = None


@dataclass
class CommandMetric(CommandCheck):
    """The number that the group of `matches` finds in a command's output, times `scale`."""

    unit: str = "number"
    scale: float = 1.0


@runtime_checkable
class Writer(Protocol):
    """Writes a lab as the file that it came from, with the changes since."""

    def mapping(self, lab: "Lab") -> Json: ...

    def yaml(self, lab: "Lab") -> str: ...


@dataclass
class Lab:
    name: str
    description: str = ""
    case: str | None = None
    cases: list[str] = field(default_factory=list)
    seed: int = 1
    params: Json = field(default_factory=dict)
    clock: str | None = None
    ip_versions: list[int] = field(default_factory=lambda: [4])
    settle: float | None = None
    deadline: float = 120.0
    duration: float = 0.0
    nodes: dict[str, Node] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    expectations: list[Expectation] = field(default_factory=list)
    command_checks: list[CommandCheck] = field(default_factory=list)
    extras: Json = field(default_factory=dict)
    # By the name that the lab file uses: the text of small files, and the place of large ones.
    attachments: dict[str, str] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    # What its user should know about how the file was read.
    notices: list[str] = field(default_factory=list)
    format: int = 1
    # JSON would turn the IS-IS area 49.0010 into 49.001.
    spellings: Spellings = field(default_factory=list)
    # The bytes that the capture keeps of each frame of a flow.
    snaplen: int | None = None
    readings: list[CommandMetric] = field(default_factory=list)
    vlans: dict[str, Vlan] = field(default_factory=dict)
    vrfs: dict[str, Vrf] = field(default_factory=dict)
    # A lab that was read from a run folder has none.
    source: Writer | None = field(
        default=None, compare=False, repr=False, metadata={"saved": False}
    )
    # By node, the [x, y] in metres where it starts.
    positions: dict[str, list[float]] = field(default_factory=dict)
    radio_field: RadioField | None = None

    def __post_init__(self) -> None:
        respell(self, self.spellings)

    def to_mapping(self) -> Json:
        """What a lab file would hold that loads as this lab."""
        return self._writer().mapping(self)

    def to_yaml(self) -> str:
        """The text of that file."""
        return self._writer().yaml(self)

    def _writer(self) -> Writer:
        if self.source is None:
            raise BadInput(f'"{self.name}" has no lab file, so it cannot be written as one')
        return self.source

    def derived(self, derive: "Callable[[Lab], T]") -> T:
        """What a function gives for this lab. It is called once, until `forget_derived`."""
        known = vars(self).setdefault("_derived", {})
        if derive not in known:
            known[derive] = derive(self)
        return cast(T, known[derive])

    def forget_derived(self) -> None:
        """Drop all that was worked out from the fields, which may have changed since."""
        for name in vars(self).keys() - {each.name for each in fields(self)}:
            del vars(self)[name]

    @cached_property
    def _ends_by_node(self) -> dict[str, list[Interface]]:
        ends: dict[str, list[Interface]] = {name: [] for name in self.nodes}
        for link in self.links:
            for end in link.ends:
                ends[end.node].append(end)
        return ends

    @cached_property
    def lan_names(self) -> frozenset[str]:
        return frozenset(link.name for link in self.links if link.lan)

    @cached_property
    def endpoint_names(self) -> dict[str, None]:
        """What may stand beside `--` in an event: a node or a LAN."""
        return dict.fromkeys([*self.nodes, *sorted(self.lan_names)])

    @property
    def udp_flows(self) -> list[Flow]:
        """Those that consist of numbered packets."""
        return [flow for flow in self.flows if not flow.is_tcp]

    @property
    def commands(self) -> list[CommandCheck]:
        """All that the run's scenario logs the output of."""
        return [*self.command_checks, *self.readings]

    def interfaces(self, node: str) -> list[Interface]:
        """A node's link ends, in the file's order. Radio links share one interface name."""
        return self._ends_by_node[node]

    def is_in_field(self, link: Link) -> bool:
        """Whether the link follows from the lab's `field`, and was not declared."""
        return self.radio_field is not None and link.index >= self.radio_field.first_link

    def peers(self, interface: Interface) -> list[Interface]:
        """The other ends of an interface's link."""
        return [end for end in self.links[interface.link].ends if end is not interface]

    def addresses(self, node: str) -> list[str]:
        """A node's addresses with prefix lengths, the loopback's first."""
        on_links = (address for end in self.interfaces(node) for address in end.addresses)
        on_devices = (address for each in self.nodes[node].devices for address in each.addresses)
        return list(dict.fromkeys([*self.nodes[node].loopbacks, *on_links, *on_devices]))

    def address(self, node: str, version: int = 4) -> str | None:
        return first_address(self.addresses(node), version)
