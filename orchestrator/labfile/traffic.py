"""Reads `flows`."""

import ipaddress
from typing import Any

from orchestrator.lab import names, units
from orchestrator.lab.keys import FlowKeys
from orchestrator.lab.model import MAX_PACKETS, Flow, Lab, first_address
from orchestrator.lab.refusal import Refusal
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import registry

MAX_FLOWS = 1000
FIRST_PORT = 20_000
RESERVED = ("routes", "control")
# How long a lab runs on after its last event when nothing else sets its length.
DEFAULT_TAIL = 10.0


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
            for offset, name in enumerate(members):
                flow = _flow(lab, name, keys, offset, end)
                flow.extras = extras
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
            flow.address, flow.source_address = _multicast_addresses(reading.lab, keys, offset)
        else:
            flow.address = _unicast_address(reading.lab, keys)
    except ValueError as error:
        # Addresses are missing where a link or a node failed to load.
        if isinstance(error, Refusal) or not reading.broken_topology:
            raise
        return
    if flow.source_address and (":" in flow.source_address) != (flow.version == 6):
        raise Refusal(f"should be an IPv{flow.version} address, as the flow is", "source_address")


def _flow(lab: Lab, name: str, keys: FlowKeys, offset: int, default_end: float) -> Flow:
    if name in RESERVED or any(flow.name == name for flow in lab.flows):
        raise ValueError(f'the name "{name}" is taken')
    if len(lab.flows) >= MAX_FLOWS:
        raise ValueError(f"more than the limit of {MAX_FLOWS} flows")
    if keys.source in keys.to or not keys.to:
        raise Refusal("name one or more nodes other than the source", "to")
    if keys.count and keys.duration is not None:
        raise Refusal("give count or duration, not both", "count")
    duration = default_end - keys.start if keys.duration is None else keys.duration
    count = keys.count or round(duration * keys.rate)
    if count < 1:
        raise ValueError("this flow would send no packet; give it a longer duration")
    if (
        sum(flow.count * len(flow.receivers) for flow in lab.flows) + count * len(keys.to)
        > MAX_PACKETS
    ):
        raise ValueError(f"the flows would deliver more than the limit of {MAX_PACKETS:,} packets")
    if count / keys.rate > units.MAX_SECONDS:
        raise ValueError("this flow would last longer than the limit of 30 days")
    port = keys.port + offset if keys.port else FIRST_PORT + len(lab.flows)
    if port > 65535 or any(f.port == port and set(f.receivers) & set(keys.to) for f in lab.flows):
        raise Refusal(f"port {port} is not free on the receiver", "port")
    return Flow(
        name,
        len(lab.flows),
        keys.source,
        keys.to,
        "",
        port,
        keys.rate,
        count,
        start=keys.start,
        size=keys.size,
        multicast=keys.group is not None,
        any_source=keys.any_source,
        source_address=keys.source_address,
        outage=keys.outage,
        linger=0.3 if keys.linger is None else keys.linger,
        traffic_class=keys.traffic_class,
        ttl=keys.ttl,
    )


def _multicast_addresses(lab: Lab, keys: FlowKeys, offset: int) -> tuple[str, str]:
    group = ipaddress.ip_address(keys.group or "") + offset
    if not group.is_multicast:
        raise Refusal(f"{group} is not a multicast address, such as 232.1.1.1", "group")
    if keys.address:
        raise Refusal("give group or address, not both", "address")
    on_links = {}
    for node in (keys.source, *keys.to):
        addresses = [address for end in lab.interfaces(node) for address in end.addresses]
        if (found := first_address(addresses, group.version)) is None:
            raise ValueError(f'"{node}" has no IPv{group.version} link')
        on_links[node] = found
    return str(group), keys.source_address or on_links[keys.source]


def _unicast_address(lab: Lab, keys: FlowKeys) -> str:
    if len(keys.to) > 1:
        raise Refusal('several receivers need a "group"', "to")
    if keys.any_source:
        raise Refusal('this needs a "group"', "any_source")
    if keys.address and ipaddress.ip_address(keys.address).is_multicast:
        raise Refusal('give a multicast address as "group"', "address")
    if keys.address:
        return keys.address
    receiver = keys.to[0]
    near = {end.link for end in lab.interfaces(keys.source)}
    shared = [a for end in lab.interfaces(receiver) if end.link in near for a in end.addresses]
    # A router's loopback outlives the link, but a neighbour may have no route to it.
    routed = lab.nodes[receiver].router and (lab.nodes[keys.source].router or not shared)
    candidates = lab.addresses(receiver) if routed else shared + lab.addresses(receiver)
    for version in [int(keys.ip[1])] if keys.ip else [*lab.ip_versions, 4, 6]:
        if (address := first_address(candidates, version)) and lab.address(keys.source, version):
            return address
    raise ValueError(f'"{keys.source}" and "{receiver}" have no addresses of one IP version')
