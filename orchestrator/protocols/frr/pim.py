"""`pim`: FRR's own IPv4 PIM, source-specific and sparse mode, with IGMPv3 towards hosts."""

from typing import Annotated

from orchestrator.errors import suggest
from orchestrator.lab import segments
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Ipv4Address, Keys, Line, Scope, Seconds
from orchestrator.plugins.parts import validate
from orchestrator.protocols.frr.router import FrrFeature, Router, edges_of, whole_seconds

# The kernel has 32 multicast interfaces, and PIM takes one for registers and one for `lo`.
MAX_LINKS = 30


class PimKeys(Keys):
    # The rendezvous point, as a node or an address. Any-source groups need one.
    rp: Line | None = None
    hello: Annotated[Seconds, whole_seconds(180)] = 5
    join_prune: Annotated[Seconds, whole_seconds(600, 5)] | None = None
    ecmp: bool = False
    wait: bool = True


class Pim(FrrFeature[PimKeys]):
    Settings = PimKeys
    order = 40
    requires = ("pimd",)

    def versions(self, lab: Lab, node: Node) -> list[int]:
        """The IP versions in which the node routes multicast."""
        return [4] if lab.address(node.name) else []

    def expand(self, lab: Lab, node: Node) -> None:
        for version in self.versions(lab, node):
            self._rp(lab, version)
        if node.devices:
            raise ValueError('this key knows no bonds, VLANs or VRFs; write PIM under "config"')
        if not self.versions(lab, node):
            raise ValueError("PIM is for IPv4, and this node has no IPv4 address")
        if sum(bool(end.addresses) for end in lab.interfaces(node.name)) > MAX_LINKS:
            raise ValueError(f"Linux routes multicast on at most {MAX_LINKS} links of a node")

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        ends = [end for end in lab.interfaces(node.name) if end.address()]
        router.render(
            "frr/pim.conf.j2",
            pim=self.settings,
            rp=self._rp(lab),
            ends=ends,
            edges=[end.name for end in edges_of(lab, node)],
            bfd="bfd" in node.features,
        )
        router.speaks["pimd"] = {end.name: {} for end in ends}
        if not self.settings.wait:
            router.unwatched.add("pimd")

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        module = "orchestrator.protocols.frr.trees"
        versions = self.versions(lab, node)
        plan.samples.append(Sample("pim.mroutes", Call(f"{module}:sample", {"versions": versions})))
        for flow in lab.flows if self.settings.wait else []:
            routed = flow.multicast and flow.joined and flow.version in versions
            if not routed or (flow.any_source and not self._rp(lab, flow.version)):
                continue
            own = flow.source_address or lab.address(flow.source, flow.version)
            source = "*" if flow.any_source else own
            for receiver in flow.receivers:
                # One router of the receiver's link watches the whole branch.
                joins = segments.joining_end(lab, flow, receiver)
                ends = segments.stations(lab, joins.link, working=True) if joins else []
                first = next((end for end in ends if "pim" in lab.nodes[end.node].features), None)
                if any(end.node == flow.source for end in ends) and not flow.any_source:
                    continue
                if first and first.node == node.name and not lab.nodes[receiver].router:
                    args = {"source": source, "group": flow.address, "link": first.link}
                    if (probe := Call(f"{module}:joined", args)) not in plan.tree_probes:
                        plan.tree_probes.append(probe)

    def _rp(self, lab: Lab, version: int = 4) -> str | None:
        if (rp := self.settings.rp) is None:
            return None
        if version == 6:
            # A dual-stack node that is given an IPv4 address has no RP for IPv6.
            return lab.address(rp, 6) if rp in lab.nodes else None
        try:
            address = lab.address(rp) if rp in lab.nodes else rp
            return str(validate(Ipv4Address, address, Scope(lab, lab.nodes)))
        except ValueError:
            message = f'"{rp}" is no IPv4 address, and no node with one{suggest(rp, lab.nodes)}'
            raise Refusal(message, "rp") from None
