"""Writes generated networks as one lab, in which they share no node, link or address."""


def node_name(network, node):
    return f"n{network.seed}r{node}"


def lab_of(networks):
    lab = {"nodes": {}, "links": [], "flows": {}, "scenario": []}
    for place, network in enumerate(networks, 1):
        part = Part(network, place, len(lab["nodes"]))
        lab["nodes"] |= {part.name(node): part.node(node) for node in range(network.size)}
        lab["links"] += [part.link(link) for link in network.links]
        lab["flows"] |= {flow.name: part.flow(flow) for flow in network.flows}
        lab["scenario"] += [part.event(event) for event in network.events]
    return lab


class Part:
    """One network's share of the lab."""

    def __init__(self, network, place, nodes_before):
        self.network, self.place, self.nodes_before = network, place, nodes_before

    def name(self, node):
        return node_name(self.network, node)

    def address(self, subnet, node):
        if self.network.version == 4:
            return f"10.{self.place}.{subnet}.{node + 1}"
        return f"fd00:{self.place}:{subnet}::{node + 1}"

    def end_address(self, node, other):
        return self.address(10 * min(node, other) + max(node, other), node)

    def loopback(self, node):
        return self.address(100, node)

    def unrouted(self, node):
        """No ICMP error gets back to this source address, so none takes time at a rate."""
        return self.address(200, node)

    def interface(self, node, other):
        return self.network.neighbours(node).index(other) + 1

    def route(self, node, destination, hop, metric):
        via = self.end_address(hop, node)
        return f"route replace {self.loopback(destination)} via {via} metric {metric}"

    def node(self, node):
        lines = [
            self.route(node, destination, hop, metric)
            for (owner, destination), hops in self.network.routes.items()
            if owner == node
            for metric, hop in enumerate(hops, 1)
        ]
        for other in self.network.neighbours(node):
            if (node, other) not in self._resolved_for_good():
                number = self.nodes_before + other + 1
                mac = bytes([2, 0, *number.to_bytes(2), 0, self.interface(other, node)]).hex(":")
                address, device = self.end_address(other, node), self.interface(node, other)
                lines.append(f"neigh replace {address} lladdr {mac} dev eth{device} nud permanent")
        keys = {"kind": "linux", "forward": True, "gateway": "none"}
        keys["loopback"] = [self.loopback(node), self.unrouted(node)]
        if lines:
            keys["files"] = {"routes.ip": "\n".join([*lines, ""])}
            keys["run"] = [["ip", "-batch", "routes.ip"]]
        return keys

    def _resolved_for_good(self):
        """The hops that netrig must resolve before time zero, and that no loss of carrier flushes.

        The other neighbours are static, since Linux retries ARP on a timer too coarse to predict.
        """
        network, hops = self.network, set()
        down = [set(link.ends) for link in network.links if link.down]
        for flow in (flow for flow in network.flows if not flow.group):
            node, seen = flow.source, set()
            while node not in seen:
                seen.add(node)
                routes = network.routes.get((node, flow.receivers[0]), [])
                if live := [hop for hop in routes if {node, hop} not in down]:
                    hops.add((node, live[0]))
                    node = live[0]
        cut = [set(event.nodes) for event in network.events if event.keys.get("silent") is False]
        return {hop for hop in hops if set(hop) not in cut}

    def link(self, link):
        length = 24 if self.network.version == 4 else 64
        addresses = {
            self.name(node): f"{self.end_address(node, other)}/{length}"
            for node, other in (link.ends, link.ends[::-1])
        }
        subnet = self.address(10 * min(link.ends) + max(link.ends), -1)
        keys = {"subnet": f"{subnet}/{length}", "addresses": addresses, "down": link.down}
        return {"link": " -- ".join(addresses), **keys, **link.impairments}

    def flow(self, flow):
        keys = {key: getattr(flow, key) for key in ("start", "rate", "count", "size", "ttl")}
        keys |= {"from": self.name(flow.source), "to": [self.name(n) for n in flow.receivers]}
        keys |= {"outage": flow.outage, "ip": f"v{self.network.version}"}
        if flow.group:
            return keys | {"group": "232.1.1.1" if self.network.version == 4 else "ff35::8000:1"}
        source = self.unrouted if self.network.has_rates else self.loopback
        destination = self.loopback(flow.receivers[0])
        return keys | {"address": destination, "source_address": source(flow.source)}

    def event(self, event):
        keys = {"at": event.at, "name": event.name}
        names = [self.name(node) for node in event.nodes]
        if event.verb == "reroute":
            command = f"sleep {event.keys['after']}; exec ip {self.route(*event.nodes, 1)}"
            return keys | {"node": names[0], "run": command}
        if event.verb == "kill":
            return keys | {"kill": names}
        return keys | {event.verb: (" -> " if event.one_way else " -- ").join(names), **event.keys}
