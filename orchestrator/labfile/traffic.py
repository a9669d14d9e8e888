"""Reads `flows`."""

import ipaddress
from collections.abc import Iterator
from typing import Any, NamedTuple

from orchestrator.lab import names, routed, units
from orchestrator.lab.keys import FlowKeys
from orchestrator.lab.model import MAX_PACKETS, Flow, Lab, first_address
from orchestrator.lab.refusal import Refusal, known
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import registry

MAX_FLOWS = 1000
FIRST_PORT = 20_000
RESERVED = ("routes", "control")
# How long a lab runs on after its last event when nothing else sets its length.
DEFAULT_TAIL = 10.0
# The default for a flow with a bit rate. It fits into one frame under the usual tunnels.
BULK_SIZE = 1200


class Member(NamedTuple):
    name: str
    source: str
    receivers: list[str]


def read_flows(reading: Reading, section: Any, lab_duration: float | None) -> None:
    """A key may be a range, as `g1..g16`: its flows take consecutive groups."""
    lab = reading.lab
    last_event = max((event.end for event in lab.events), default=0.0)
    delays = _longest_delays(lab)
    for key, entry in reading.mapping(section, "flows").items():
        body = reading.mapping(entry, "flows", key)
        if not reading.wanted(body, ("flows", key)):
            continue
        with reading.at("flows", key):
            members = names.expand(key)
            reading.broken_names.update(members)
            if not isinstance(entry, dict | None):
                continue
            extras, offered = reading.take_features(["flow"], body, ("flows", key))
            for extra in extras:
                body = {**registry.load("features", f"flow.{extra}").defaults, **body}
            keys = reading.typed(FlowKeys, body, offered)
            end = lab_duration or max(last_event, keys.start) + DEFAULT_TAIL
            _check_protocol(keys)
            first = len(lab.flows)
            for offset, name in enumerate(members):
                _claim(lab, name)
                for member in _members(name, keys):
                    flow = _flow(lab, member, keys, len(lab.flows) - first, end)
                    flow.start += (len(lab.flows) - first) * keys.stagger
                    flow.extras, flow.family = extras, None if member.name == name else name
                    flow.linger += sum(delays[: keys.ttl]) if keys.linger is None else 0
                    _address(reading, flow, keys, offset)
                    lab.flows.append(flow)
            reading.broken_names.difference_update(members)


def _longest_delays(lab: Lab) -> list[float]:
    """Each link's longest delay in the run, the longest first."""
    delays = [max(i.delay + i.jitter for i in link.impairments) for link in lab.links]
    for args in (step.call.args for event in lab.events for step in event.steps):
        if isinstance(changes := args.get("changes"), dict):
            for index, end in args.get("ports", ()):
                link = lab.links[index]
                now = vars(link.impairment_of(link.ends[end])) | changes
                delays[index] = max(delays[index], now["delay"] + now["jitter"])
    return sorted(delays, reverse=True)


def _address(reading: Reading, flow: Flow, keys: FlowKeys, offset: int) -> None:
    try:
        if keys.group:
            flow.address, flow.source_address = _multicast_addresses(
                reading.lab, flow, keys, offset
            )
        else:
            flow.address = _unicast_address(reading.lab, flow, keys)
    except ValueError as error:
        # Addresses are missing where a link or a node failed to load.
        if isinstance(error, Refusal) or not reading.broken_topology:
            raise
        return
    if flow.source_address and (":" in flow.source_address) != (flow.version == 6):
        raise Refusal(f"should be an IPv{flow.version} address, as the flow is", "source_address")


def _members(name: str, keys: FlowKeys) -> Iterator[Member]:
    """One for each source and port, and from several unicast sources one for each receiver."""
    several = len(keys.sources) > 1
    if not keys.sources:
        raise Refusal("should not be empty", "from")
    if not keys.to or (not several and keys.sources[0] in keys.to):
        raise Refusal("name one or more nodes other than the source", "to")
    if several and keys.source_address:
        raise Refusal("several sources cannot share one address", "source_address")
    in_pairs = several and not keys.group and len(keys.to) > 1
    if in_pairs and keys.address:
        raise Refusal("several receivers cannot share one address", "address")
    for source in keys.sources:
        others = [node for node in keys.to if node != source]
        for receivers in [[node] for node in others] if in_pairs else filter(None, [others]):
            words = [name, source] if several else [name]
            words += receivers if in_pairs else []
            for port in range(1, keys.ports + 1):
                last = [str(port)] if keys.ports > 1 else []
                yield Member("-".join(words + last), source, receivers)


def _check_protocol(keys: FlowKeys) -> None:
    if keys.protocol == "tcp":
        for key in sorted(keys.model_fields_set & {"group", "outage"}):
            if getattr(keys, key):
                raise Refusal("this is for a UDP flow", key)
        if keys.rate is None:
            for key, given in (("count", keys.count), ("spacing", keys.spacing != "even")):
                if given:
                    raise Refusal('a TCP flow takes this only with a "rate"', key)
    elif keys.congestion:
        raise Refusal('this needs "protocol: tcp"', "congestion")
    if not keys.joined and not keys.group:
        raise Refusal('this needs a "group"', "joined")


def _schedule(keys: FlowKeys, default_end: float) -> tuple[float, int, int]:
    """The rate, count and size of its packets, or of its writes to TCP."""
    if keys.count and keys.duration is not None:
        raise Refusal("give count or duration, not both", "count")
    duration = default_end - keys.start if keys.duration is None else keys.duration
    if keys.protocol == "tcp" and keys.rate is None and duration > 0:
        return 1 / duration, 1, keys.size or BULK_SIZE
    rate, in_bits = keys.rate or units.Pace(100.0)
    size = keys.size or (BULK_SIZE if in_bits else 32)
    if in_bits and (rate := rate / (8 * size)) > units.MAX_PACKET_RATE:
        limit = f"the limit of {units.MAX_PACKET_RATE:,} packets a second"
        raise Refusal(f'this is more than {limit}; give a greater "size"', "rate")
    if (count := keys.count or round(duration * rate)) < 1:
        raise ValueError("this flow would send no packet; give it a longer duration")
    return rate, count, size


def _flow(lab: Lab, member: Member, keys: FlowKeys, offset: int, default_end: float) -> Flow:
    name, source, receivers = member
    _claim(lab, name)
    if len(lab.flows) >= MAX_FLOWS:
        raise ValueError(f"more than the limit of {MAX_FLOWS} flows")
    rate, count, size = _schedule(keys, default_end)
    earlier = sum(flow.count * len(flow.receivers) for flow in lab.flows)
    if earlier + count * len(receivers) > MAX_PACKETS:
        raise ValueError(f"the flows would deliver more than the limit of {MAX_PACKETS:,} packets")
    if count / rate > units.MAX_SECONDS:
        raise ValueError("this flow would last longer than the limit of 30 days")
    port = keys.port + offset if keys.port else FIRST_PORT + len(lab.flows)
    rivals = (f for f in lab.flows if (f.port, f.protocol) == (port, keys.protocol))
    if port > 65535 or any(set(flow.receivers) & set(receivers) for flow in rivals):
        raise Refusal(f"port {port} is not free on the receiver", "port")
    return Flow(
        name,
        len(lab.flows),
        source,
        receivers,
        "",
        port,
        rate,
        count,
        start=keys.start,
        size=size,
        multicast=keys.group is not None,
        any_source=keys.any_source,
        source_address=keys.source_address,
        outage=keys.outage,
        linger=0.3 if keys.linger is None else keys.linger,
        traffic_class=keys.traffic_class,
        ttl=keys.ttl,
        protocol=keys.protocol,
        greedy=keys.protocol == "tcp" and keys.rate is None,
        congestion=keys.congestion,
        joined=keys.joined,
        spacing=keys.spacing,
        vrf=known(keys.vrf, list(lab.vrfs), "VRF", "vrf") if keys.vrf else None,
    )


def _claim(lab: Lab, name: str) -> None:
    if name in RESERVED or any(name in (flow.name, flow.family) for flow in lab.flows):
        raise ValueError(f'the name "{name}" is taken')


def _multicast_addresses(lab: Lab, flow: Flow, keys: FlowKeys, offset: int) -> tuple[str, str]:
    group = ipaddress.ip_address(keys.group or "") + offset
    if not group.is_multicast:
        raise Refusal(f"{group} is not a multicast address, such as 232.1.1.1", "group")
    if keys.address:
        raise Refusal("give group or address, not both", "address")
    on_links = {}
    for node in (flow.source, *flow.receivers):
        addresses = [address for end in lab.interfaces(node) for address in end.addresses]
        if (found := first_address(addresses, group.version)) is None:
            raise ValueError(f'"{node}" has no IPv{group.version} link')
        on_links[node] = found
    return str(group), keys.source_address or on_links[flow.source]


def _unicast_address(lab: Lab, flow: Flow, keys: FlowKeys) -> str:
    if len(flow.receivers) > 1:
        raise Refusal('several receivers need a "group"', "to")
    if keys.any_source:
        raise Refusal('this needs a "group"', "any_source")
    if keys.address and ipaddress.ip_address(keys.address).is_multicast:
        raise Refusal('give a multicast address as "group"', "address")
    if keys.address:
        return keys.address
    receiver = flow.receivers[0]
    if flow.vrf and flow.vrf in lab.nodes[receiver].vrfs:
        inside = [a for end in routed.interfaces(lab, receiver, flow.vrf) for a in end.addresses]
        if address := first_address(inside, int(keys.ip[1]) if keys.ip else lab.ip_versions[0]):
            return address
        raise Refusal(f'"{receiver}" has no address in this VRF', "vrf")
    vlans = {end.vlan for end in routed.interfaces(lab, flow.source)} - {""}
    in_vlans = [end for end in routed.interfaces(lab, receiver) if end.vlan in vlans]
    near = {end.link for end in lab.interfaces(flow.source)}
    shared = [a for end in lab.interfaces(receiver) if end.link in near for a in end.addresses]
    shared += [address for end in in_vlans for address in end.addresses]
    # A router's loopback outlives the link, but a neighbour may have no route to it.
    remote = lab.nodes[receiver].router and (lab.nodes[flow.source].router or not shared)
    candidates = lab.addresses(receiver) if remote else shared + lab.addresses(receiver)
    for version in [int(keys.ip[1])] if keys.ip else [*lab.ip_versions, 4, 6]:
        if (address := first_address(candidates, version)) and lab.address(flow.source, version):
            return address
    raise ValueError(f'"{flow.source}" and "{receiver}" have no addresses of one IP version')
