"""`srv6`: a router's VRFs as BGP layer 3 VPNs over SRv6."""

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.needs import IP, Needs
from orchestrator.protocols.frr.bgp import versions_in
from orchestrator.protocols.frr.router import Router, settings_of
from orchestrator.protocols.frr.vpn import Vpn
from orchestrator.protocols.linux.kind import reserve

# Route targets take it for the AS number, so that they match between systems too.
TARGET_AS = 65000
RULES = "srv6.ip"


def _locator(node: Node) -> str:
    """Without its length. It lies beside the loopback addresses, which no link is given."""
    return f"fd00:ffff:{node.index + 1:x}::"


class Srv6(Vpn):
    key = "srv6"

    def needs(self, lab: Lab) -> Needs:
        return super().needs(lab) | Needs.of("srv6", IP)

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        if 6 not in lab.ip_versions:
            raise ValueError('SRv6 needs IPv6; give the lab "ip: v6" or "ip: dual"')
        if not node.vrfs:
            return
        if "ospf" in node.features and "isis" not in node.features:
            raise ValueError("OSPFv3 would announce one address of the locator; use IS-IS or BGP")
        reserve(lab, node, [self.key], [RULES])
        # IS-IS and BGP announce a loopback's whole prefix.
        node.loopbacks = [*node.loopbacks, f"{_locator(node)}1/64"]

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        vrfs = [(name, lab.vrfs[name].id, versions_in(lab, node, name)) for name in node.vrfs]
        router.render(
            "frr/srv6.conf.j2",
            node=node,
            asn=settings_of(lab, node.name, "bgp").asn,
            locator=f"{_locator(node)}/64",
            target_as=TARGET_AS,
            sessions=self.sessions(lab, node, 6),
            vrfs=vrfs,
        )

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        super().plan(lab, node, plan)
        if node.vrfs:
            # End.DT4 finds a VRF by its table, which Linux allows only in this mode.
            plan.sysctls["net.vrf.strict_mode"] = "1"
            for name in ["all", *(end.device or end.name for end in lab.interfaces(node.name))]:
                plan.sysctls[f"net/ipv6/conf/{name}/seg6_enabled"] = "1"
            # Linux looks up the outer header in the VRF's table too, unless a rule comes first.
            source = f"{_locator(node)}1"
            commands = [f"sr tunsrc set {source}", f"rule add pref 999 from {source} lookup main"]
            plan.files[RULES] = "\n".join([*commands, ""])
            plan.processes.insert(0, Process(self.key, ["ip", "-6", "-batch", RULES], once=True))
