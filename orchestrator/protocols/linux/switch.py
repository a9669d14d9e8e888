"""The `switch` kind."""

import ipaddress
from collections.abc import Iterator

from orchestrator.lab.keys import NodeKeys
from orchestrator.lab.model import Call, Interface, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.refusal import Refusal
from orchestrator.needs import IP, Needs, Program
from orchestrator.plugins.base import Kind

UP = "link set dev switch0 up"
BRIDGE = Program("bridge", "iproute2")
# The shortest timers that 802.1D allows, in hundredths of a second.
STP = "stp_state 1 hello_time 100 max_age 600 forward_delay 400"
SNOOPING = (
    "mcast_snooping 1 mcast_igmp_version 3 mcast_mld_version 2 mcast_query_response_interval 100"
)
# Linux floods until hosts have had the response interval to answer its first query.
FIRST_QUERY_SECONDS = "1.1"
# Groups that a bridge floods whoever has joined.
FLOODED = (ipaddress.ip_network("224.0.0.0/24"), ipaddress.ip_network("ff02::1/128"))


class SwitchKeys(NodeKeys):
    stp: bool = False
    snooping: bool = False


def _ports(lab: Lab, node: Node) -> dict[str, Interface]:
    """By name. A bond is one port."""
    ends = lab.interfaces(node.name)
    return {end.device or end.name: end for end in ends if end.device or not end.master}


def _has_vlans(lab: Lab, node: Node) -> bool:
    links = (lab.links[end.link] for end in lab.interfaces(node.name))
    return any(link.vlan or link.trunk for link in links)


class Switch(Kind[SwitchKeys]):
    """A Linux bridge over all of the node's links. Unlike a LAN, it has links to other switches."""

    Settings = SwitchKeys

    def needs(self, lab: Lab) -> Needs:
        needs = Needs.of("bridge", IP)
        needs |= Needs.of("vlan_filtering", BRIDGE) if lab.vlans else Needs()
        return needs | (Needs.of("snooping", BRIDGE) if self.settings.snooping else Needs())

    def expand(self, lab: Lab, node: Node) -> None:
        node.gateways = []
        if any(end.addresses for end in lab.interfaces(node.name)):
            raise ValueError(
                'a switch has no addresses: give its links "subnet: []" and the hosts\''
                ' "addresses", or put them in a "vlan", or use a "lan" in its place'
            )
        if self.settings.snooping and _has_vlans(lab, node):
            raise Refusal("Linux's querier would not reach the switch's VLANs", "snooping")

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys, ports, has_vlans = self.settings, _ports(lab, node), _has_vlans(lab, node)
        options = [SNOOPING if keys.snooping else "mcast_snooping 0", STP if keys.stp else ""]
        options += ["vlan_filtering 1"] if has_vlans else []
        lines = [f"link add name switch0 type bridge {' '.join(options)}"]
        lines += [f"link set dev {name} master switch0" for name in ports]
        # The bridge stays down until its ports are in their VLANs.
        self._batch(plan, "bridge", "ip", lines + ([] if has_vlans else [UP]))
        if has_vlans:
            self._batch(plan, "vlans", "bridge", list(_memberships(lab, ports)))
            self._batch(plan, "up", "ip", [UP])
        if keys.snooping:
            self._snoop(lab, node, plan)
        if any(not lab.links[end.link].down for end in ports.values()):
            plan.probes.append(Call("orchestrator.protocols.linux.probes:bridge_forwards"))

    def _batch(self, plan: NodePlan, name: str, program: str, lines: list[str]) -> None:
        plan.files[f"{name}.ip"] = "\n".join([*lines, ""])
        plan.processes.append(Process(name, [program, "-batch", f"{name}.ip"], once=True))

    def _snoop(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        ports = _ports(lab, node)
        # An MLD query needs a link-local address.
        plan.ipv6 |= any(flow.multicast and flow.version == 6 for flow in lab.flows)
        plan.ipv6 |= 6 in lab.ip_versions
        lines = ["link set dev switch0 type bridge mcast_querier 1"]
        for name, end in ports.items():
            peers = [lab.nodes[peer.node] for peer in lab.peers(end)]
            # A query with no source address does not show Linux where a router or a switch is.
            if any(peer.router or peer.is_a("switch") for peer in peers):
                lines.append(f"link set dev {name} type bridge_slave mcast_router 2")
        self._batch(plan, "snooping", "ip", lines)
        plan.processes.append(Process("first-query", ["sleep", FIRST_QUERY_SECONDS], once=True))
        up = [end for end in ports.values() if not lab.links[end.link].down]
        near = {peer.node for end in up for peer in lab.peers(end)}
        for flow in lab.flows:
            group = ipaddress.ip_address(flow.address)
            snooped = flow.multicast and not any(group in flooded for flooded in FLOODED)
            if snooped and flow.joined and not near.isdisjoint(flow.receivers):
                probe = Call(
                    "orchestrator.protocols.linux.probes:has_member", {"group": str(group)}
                )
                plan.tree_probes.append(probe)


def _memberships(lab: Lab, ports: dict[str, Interface]) -> Iterator[str]:
    """A port with no VLAN stays in VLAN 1, untagged."""
    for name, end in ports.items():
        link = lab.links[end.link]
        if link.vlan or link.trunk:
            yield f"vlan del dev {name} vid 1"
        if link.vlan:
            yield f"vlan add dev {name} vid {lab.vlans[link.vlan].id} pvid untagged"
        yield from (f"vlan add dev {name} vid {lab.vlans[vlan].id}" for vlan in link.trunk)
