"""Multicast trees as the routers hold them, for the report and the live view."""

from collections.abc import Iterator

from orchestrator.lab.model import Lab
from orchestrator.plugins.drawing import STRONG, WEAK, Arrow, Drawing, Samples


class Trees(Drawing):
    title = "Multicast tree"
    legend = "An arrow is an outgoing interface of an (S,G) route, and a dashed one of a (*,G)."
    samples = ("pim.mroutes",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._flows = {flow.address: flow for flow in lab.flows if flow.multicast}
        self._ends = {(end.node, end.name): end for link in lab.links for end in link.ends}

    def marks(self, samples: Samples) -> Iterator[Arrow]:
        tables = {router: table or {} for router, table in samples["pim.mroutes"].items()}
        for router, table in tables.items():
            for tree, route in table.items():
                source, group = tree.strip("()").split(", ")
                flow = self._flows.get(group)
                for interface in route["out"]:
                    if (end := self._ends.get((router, interface))) is None:
                        continue
                    peers = self.lab.peers(end)
                    # On a LAN, a branch leads to those that take the tree from there.
                    takers = [
                        peer
                        for peer in peers
                        if tables.get(peer.node, {}).get(tree, {}).get("in") == peer.name
                        or (flow and peer.node in flow.receivers)
                    ]
                    text = f"{router} forwards {tree} from {route['in']} to {interface}"
                    style, name = WEAK if source == "*" else STRONG, flow.name if flow else None
                    for peer in takers or peers:
                        yield Arrow(router, peer.node, text, style, interface, name)
