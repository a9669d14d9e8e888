"""Reads `flows`."""

import ipaddress
from typing import Any

from orchestrator.lab import names
from orchestrator.lab.keys import FlowKeys
from orchestrator.lab.model import Flow, Lab, first_address
from orchestrator.lab.reading import Reading, Refusal

MAX_FLOWS = 1000
MAX_PACKETS = 20_000_000
FIRST_PORT = 20_000
RESERVED = ("routes", "control")


def read_flows(reading: Reading, section: Any, default_end: float) -> None:
    """A key may be a range, as `g1..g16`: its flows take consecutive groups."""
    for key, entry in reading.mapping(section, "flows").items():
        body = reading.mapping(entry, "flows", key)
        if not reading.wanted(body, ("flows", key)):
            continue
        with reading.at("flows", key):
            members = names.expand(key)
            reading.broken.update(members)
            extras, offered = reading.take_features(["flow"], body, ("flows", key))
            keys = reading.typed(FlowKeys, body, offered)
            if "links" in reading.broken or reading.broken & {keys.source, *keys.to}:
                continue
            for offset, name in enumerate(members):
                flow = _flow(reading.lab, name, keys, offset, default_end)
                flow.extras = extras
                reading.lab.flows.append(flow)
            reading.broken.difference_update(members)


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
    source_address = keys.source_address
    if keys.group:
        address, source_address = _multicast_addresses(lab, keys, offset)
    else:
        address = _unicast_address(lab, keys)
    port = keys.port + offset if keys.port else FIRST_PORT + len(lab.flows)
    if port > 65535 or any(f.port == port and set(f.receivers) & set(keys.to) for f in lab.flows):
        raise Refusal(f"port {port} is not free on the receiver", "port")
    delays = sorted(link.impairment.delay + link.impairment.jitter for link in lab.links)
    return Flow(
        name,
        len(lab.flows),
        keys.source,
        keys.to,
        address,
        port,
        keys.rate,
        count,
        start=keys.start,
        size=keys.size,
        multicast=keys.group is not None,
        any_source=keys.any_source,
        source_address=source_address,
        outage=keys.outage,
        linger=0.3 + sum(delays[-keys.ttl :]) if keys.linger is None else keys.linger,
        traffic_class=keys.traffic_class,
        ttl=keys.ttl,
    )


def _multicast_addresses(lab: Lab, keys: FlowKeys, offset: int) -> tuple[str, str]:
    group = ipaddress.ip_address(keys.group or "") + offset
    if not group.is_multicast:
        raise Refusal(f"{group} is not a multicast address, such as 232.1.1.1", "group")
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
