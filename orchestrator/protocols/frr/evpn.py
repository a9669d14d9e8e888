"""`evpn`: VLANs and VRFs that have a `vni`, over VXLAN, with symmetric IRB."""

from orchestrator.lab.model import Call, Device, Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.labfile.virtual import own_mac
from orchestrator.protocols.frr.bgp import versions_in
from orchestrator.protocols.frr.router import Router, settings_of
from orchestrator.protocols.frr.vpn import Vpn

# A VRF's bridge takes its MAC address from above the VLANs' IDs.
ABOVE_VLANS = 4096


def _stretched(lab: Lab, node: Node) -> dict[int, Device]:
    """The bridges of the node's VLANs, by their VNI."""
    bridges = (device for device in node.devices if device.kind == "bridge" and device.vlan)
    return {vni: bridge for bridge in bridges if (vni := lab.vlans[bridge.vlan].vni)}


class Evpn(Vpn):
    key = "evpn"

    def vrfs(self, lab: Lab, node: Node) -> list[str]:
        return [name for name in node.vrfs if lab.vrfs[name].vni]

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        mtu = max((lab.links[end.link].mtu for end in lab.interfaces(node.name)), default=0)
        added = [
            Device(f"vni{vni}", "vxlan", vni, master=bridge.name, mtu=mtu)
            for vni, bridge in _stretched(lab, node).items()
        ]
        for name in self.vrfs(lab, node):
            vni, mac = lab.vrfs[name].vni or 0, own_mac(node, ABOVE_VLANS + lab.vrfs[name].id)
            added.append(Device(f"br{vni}", "bridge", master=name, mac=mac))
            added.append(Device(f"vni{vni}", "vxlan", vni, master=f"br{vni}", mtu=mtu))
        if added and f"{node.router_id}/32" not in node.loopbacks:
            raise ValueError(
                'FRR ends tunnels at IPv4 addresses; give the lab "ip: v4" or "ip: dual"'
            )
        node.devices += added

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        router.render(
            "frr/evpn.conf.j2",
            asn=settings_of(lab, node.name, "bgp").asn,
            sessions=self.sessions(lab, node, 4),
            ends_tunnels=any(device.kind == "vxlan" for device in node.devices),
            vrfs=[(n, lab.vrfs[n].vni, versions_in(lab, node, n)) for n in self.vrfs(lab, node)],
        )

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        super().plan(lab, node, plan)
        wanted: dict[str, list[str]] = {}
        for vni, bridge in _stretched(lab, node).items():
            # A host answers the anycast address at its own leaf, whichever leaf asked.
            plan.sysctls[f"net.ipv4.conf.{bridge.name}.arp_accept"] = "1"
            if any(":" in address for address in bridge.addresses):
                plan.sysctls[f"net.ipv6.conf.{bridge.name}.accept_untracked_na"] = "1"
            others = (other for other in self.others(lab, node) if vni in _stretched(lab, other))
            wanted[str(vni)] = [other.router_id for other in others]
        if wanted and self.settings.wait:
            plan.probes.append(
                Call("orchestrator.protocols.frr.probes:floods_to", {"vteps": wanted})
            )
