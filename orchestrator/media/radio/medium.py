"""`medium: radio`: its keys, its addresses, and how its frames are read."""

import ipaddress
from typing import Annotated, Self

from pydantic import PlainValidator, WithJsonSchema, model_validator

from orchestrator.lab.keys import LinkKeys
from orchestrator.lab.model import Call, Interface, Lab, Link, Node
from orchestrator.lab.plan import Plan, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Prefix, Seconds
from orchestrator.media.radio import frames, transceivers
from orchestrator.media.radio.meter import AirMeter
from orchestrator.media.radio.names import LOWPAN, SAMPLE, WPAN
from orchestrator.media.radio.schedule import MEDIUM, Span, span
from orchestrator.needs import Needs
from orchestrator.plugins.base import Addressees, Medium
from orchestrator.plugins.meter import NO_FLOW, Carried, Meter, Recognizer

AIR_DRIVER = "orchestrator.media.radio.air_driver"
SHORTEST_PERIOD = 0.1
MAX_RADIOS = 1000
MAX_NEIGHBOURS = 250
REMEMBERED_DATAGRAMS = 256
NOT_FOR_RADIOS = {
    "lan": 'join each pair in range; "a1..a4 -- a1..a4" is a full mesh',
    "mtu": "a frame holds 127 bytes, and 6LoWPAN carries 1280",
    "interfaces": f"a node has one radio, with the interfaces {WPAN} and {LOWPAN}",
    **dict.fromkeys(("subnet", "addresses"), 'its address comes from "prefix" and its EUI-64'),
    **dict.fromkeys(("delay", "jitter", "duplicate", "rate", "queue"), "it only loses frames"),
}
Delivery = Annotated[Span, PlainValidator(span), WithJsonSchema({"type": ["string", "number"]})]


class RadioKeys(LinkKeys):
    delivery: Delivery = Span(1.0, 1.0)
    reverse: Delivery | None = None
    redraw: Seconds | None = None
    prefix: Prefix = "fd00::/64"
    airtime: bool | None = None

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        if self.redraw and self.redraw < SHORTEST_PERIOD:
            raise ValueError(f'"redraw" is below the limit of {SHORTEST_PERIOD}s')
        return self


def eui64(node: Node) -> str:
    """Locally administered, so that the first node's IPv6 interface ID is ::1."""
    return (2 << 56 | node.index + 1).to_bytes(8).hex(":")


class Radio(Medium[RadioKeys]):
    Settings = RadioKeys
    driver = "orchestrator.media.radio.driver:Radios"
    impairments = ("loss",)

    def needs(self, lab: Lab) -> Needs:
        return Needs.of("ieee802154", "nftables")

    def attach(self, lab: Lab, link: Link) -> bool:
        keys = self.settings
        for key, reason in NOT_FOR_RADIOS.items():
            if key in keys.model_fields_set and getattr(keys, key):
                raise Refusal(f'a radio takes no "{key}": {reason}', key)
        if keys.senders:
            raise Refusal('a radio takes no "from": "reverse" is for the way back', "from")
        prefix = ipaddress.ip_network(keys.prefix)
        if prefix.version != 6 or prefix.prefixlen != 64 or prefix.is_multicast:
            raise Refusal("should be an IPv6 /64, such as fd00::/64", "prefix")
        for end, peer in (link.ends, link.ends[::-1]):
            node = lab.nodes[end.node]
            _check_end(lab, end, peer)
            raw = transceivers.is_raw(lab, node)
            end.name, end.mac = WPAN if raw else LOWPAN, eui64(node)
            end.addresses = [f"{prefix[node.index + 1]}/64"]
        link.subnets, link.mtu = [str(prefix)], 1280
        return False

    @classmethod
    def plan(cls, lab: Lab, plan: Plan) -> None:
        if MEDIUM in plan.media or not transceivers.are_modelled(lab):
            return
        airtime = transceivers.has_airtime(lab)
        radios = {
            name: vars(transceivers.settings_of(lab, node, airtime))
            for name, node in lab.nodes.items()
            if transceivers.has_radio(lab, name)
        }
        plan.media[MEDIUM] = {"airtime": airtime, "radios": radios}
        for medium, driver in plan.drivers.items():
            if driver == Radio.driver:
                plan.drivers[medium] = f"{AIR_DRIVER}:SharedRadios"
        for name in radios if airtime else ():
            plan.nodes[name].samples.append(Sample(SAMPLE, Call(f"{AIR_DRIVER}:counts")))
            plan.nodes[name].backlogs.append(Call(f"{AIR_DRIVER}:backlog"))

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return [AirMeter(lab)]

    @classmethod
    def addressees(cls, lab: Lab, ends: list[Interface]) -> Addressees:
        peers = [peer.node for end in ends for peer in lab.peers(end)]
        # In a lab that is up, any two nodes of a field can be moved together.
        others = [*peers, *(lab.radio_field.nodes if lab.radio_field else ())]
        meant = {bytes.fromhex(eui64(lab.nodes[name]).replace(":", "")): [name] for name in others}
        # Firmware chooses its own address.
        for peer in (peer for end in ends for peer in lab.peers(end)):
            meant[bytes.fromhex(peer.mac.replace(":", ""))] = [peer.node]
        meant[frames.BROADCAST] = peers
        return lambda frame: meant.get(frames.header(frame).destination, ())

    @classmethod
    def is_broadcast(cls, link: Link, frame: bytes) -> bool:
        return frames.header(frame).destination == frames.BROADCAST

    @classmethod
    def recognizer(cls, lab: Lab, plain: Recognizer) -> Recognizer:
        return Fragments(plain).carried


def _check_end(lab: Lab, end: Interface, peer: Interface) -> None:
    if end.name:
        raise ValueError(f"a radio takes no interface name: {NOT_FOR_RADIOS['interfaces']}")
    if lab.nodes[end.node].index >= MAX_RADIOS:
        raise ValueError(f"only a lab's first {MAX_RADIOS:,} nodes can have a radio")
    earlier = [
        lab.links[own.link]
        for own in lab.interfaces(end.node)
        if own.link < end.link and lab.links[own.link].is_a(MEDIUM)
    ]
    if len(earlier) >= MAX_NEIGHBOURS:
        raise ValueError(f'"{end.node}" has more than the limit of {MAX_NEIGHBOURS} radio links')
    if any(other.node == peer.node for link in earlier for other in link.ends):
        raise ValueError(f'"{end.node}" and "{peer.node}" already have a radio link')
    stated = {link.settings.get("airtime") for link in [*earlier, lab.links[end.link]]}
    if stated >= {True, False}:
        raise ValueError(f'"{end.node}" has one radio, so its links cannot differ in "airtime"')


class Fragments:
    """One sender's frames. A datagram's earlier fragments speak for the later ones.

    The last may be too short for a flow's marker, and those of an ICMP error quote one.
    """

    def __init__(self, plain: Recognizer) -> None:
        self._plain = plain
        self._datagrams: dict[bytes, Carried] = {}

    def carried(self, link_type: int, data: bytes) -> Carried:
        if (piece := frames.fragment(data)) is None:
            return self._plain(link_type, data)
        known = self._datagrams
        if piece.first:
            known.pop(piece.datagram, None)
            if frames.starts_icmp(piece.body):
                self._remember(piece.datagram, NO_FLOW)
        if piece.datagram not in known and (found := self._plain(link_type, data)) != NO_FLOW:
            self._remember(piece.datagram, found)
        return known.get(piece.datagram, NO_FLOW)

    def _remember(self, datagram: bytes, carried: Carried) -> None:
        self._datagrams[datagram] = carried
        if len(self._datagrams) > REMEMBERED_DATAGRAMS:
            del self._datagrams[next(iter(self._datagrams))]
