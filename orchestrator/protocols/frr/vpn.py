"""What EVPN and SRv6 share: both carry VRFs between routers over the sessions of `bgp`."""

from typing import ClassVar

from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.values import Keys
from orchestrator.protocols.frr.bgp import Bgp, vrf_prefixes
from orchestrator.protocols.frr.bgp_sessions import Session
from orchestrator.protocols.frr.router import FrrFeature, settings_of


class VpnKeys(Keys):
    wait: bool = True


class Vpn(FrrFeature[VpnKeys]):
    Settings = VpnKeys
    order = 35
    requires = ("bgpd",)
    # Its key on a node.
    key: ClassVar[str]

    def expand(self, lab: Lab, node: Node) -> None:
        if "bgp" not in node.features:
            raise ValueError('this needs the key "bgp" on the node too')

    def vrfs(self, lab: Lab, node: Node) -> list[str]:
        """Those that it carries."""
        return node.vrfs

    def others(self, lab: Lab, node: Node) -> list[Node]:
        return [n for n in lab.nodes.values() if self.key in n.features and n is not node]

    def sessions(self, lab: Lab, node: Node, version: int) -> list[Session]:
        """With the neighbours that have the key too. Where both versions are there, this one."""
        every = Bgp(settings_of(lab, node.name, "bgp")).sessions(lab, node)
        able = [s for s in every if not s.vrf and self.key in lab.nodes[s.peer].features]
        preferred = {session.peer for session in able if version in session.versions}
        return [s for s in able if version in s.versions or s.peer not in preferred]

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        wanted = [
            f"{prefix} vrf {vrf}"
            for vrf in (self.vrfs(lab, node) if self.settings.wait else ())
            for other in self.others(lab, node)
            for prefix in vrf_prefixes(lab, other, vrf)
        ]
        if wanted:
            args = {"prefixes": list(dict.fromkeys(wanted))}
            plan.probes.append(Call("orchestrator.protocols.frr.probes:has_routes", args))
