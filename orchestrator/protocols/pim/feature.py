"""`pim` with its `upstream` key: stock FRR, or our build of its PIM daemons."""

import shlex
from collections.abc import Callable

from orchestrator.errors import suggest
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.refusal import Refusal
from orchestrator.needs import Needs
from orchestrator.paths import python_command
from orchestrator.plugins.meter import Meter
from orchestrator.plugins.templates import render
from orchestrator.protocols.frr.pim import Pim
from orchestrator.protocols.frr.router import Router, edges_of
from orchestrator.protocols.linux.kind import reserve
from orchestrator.protocols.pim import build, wire
from orchestrator.protocols.pim.carriers import CarrierMeter
from orchestrator.protocols.pim.choices import ChoiceMeter
from orchestrator.protocols.pim.keys import SelectionKeys
from orchestrator.systems.catalog import system_of

DAEMONS = {4: "pimd", 6: "pim6d"}
SHELL = python_command(f"{__package__}.shell")


class SelectingPim(Pim):
    Settings = SelectionKeys
    settings: SelectionKeys

    def versions(self, lab: Lab, node: Node) -> list[int]:
        # Debian 12 ships no pim6d, so IPv6 comes with our build alone.
        if not self.settings.mode:
            return super().versions(lab, node)
        return [version for version in DAEMONS if lab.address(node.name, version)]

    def needs(self, lab: Lab) -> Needs:
        ipv6 = self.settings.mode and any(lab.address(name, 6) for name in lab.nodes)
        return super().needs(lab) | Needs.of(*["mroute6"] if ipv6 else [])

    def unfit_host(self) -> str:
        return build.host_obstacle() if self.settings.mode else ""

    def prepare_node(self, lab: Lab, node: Node, say: Callable[[str], None]) -> None:
        if self.settings.mode:
            build.binaries(say, system_of(lab, node))

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return [*super().meters(lab), CarrierMeter(lab), ChoiceMeter(lab)]

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        keys = self.settings
        if keys.ecmp and "upstream" in keys.model_fields_set and keys.upstream != "frr-hash":
            raise Refusal(f'"ecmp" means "upstream: frr-hash", not "{keys.upstream}"', "ecmp")
        neighbours = [peer.node for end in lab.interfaces(node.name) for peer in lab.peers(end)]
        if keys.downstream and set(keys.downstream).isdisjoint(neighbours):
            message = f'none of these is a neighbour of "{node.name}"'
            raise Refusal(message + suggest(keys.downstream[0], neighbours), "downstream")
        if keys.rp and not any(self._rp(lab, version) for version in self.versions(lab, node)):
            message = f"in IPv6, name a node with an address{suggest(keys.rp, lab.nodes)}"
            raise Refusal(message, "rp")
        keys.ports(lab, node)
        if keys.mode and node.settings.get("frr_build"):
            message = f'"upstream: {keys.upstream}" runs our build of pimd, and not "frr_build"'
            raise Refusal(message, "upstream")
        if keys.mode:
            reserve(lab, node, [], ["pimsh", *(f"frr/{name}.conf" for name in DAEMONS.values())])

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        versions = self.versions(lab, node)
        if 4 in versions:
            super().configure(lab, node, router)
        if self.settings.upstream == "frr-hash" and not self.settings.ecmp:
            router.add("ip pim ecmp")
        if self.settings.upstream != "first":
            # After a repair, FRR 8.4 leaves a next hop out of the kernel's next-hop group. PIM
            # follows zebra's own table, and the reference the kernel's, so they must agree.
            router.add("no zebra nexthop kernel enable")
        for version in versions if self.settings.mode else []:
            name = DAEMONS[version]
            daemon = router.daemon(name)
            daemon.binary = str(build.folder(system_of(lab, node)) / name)
            # The stock vtysh lacks our commands, so they go into the daemon's own file.
            daemon.options += ["--config_file", f"/etc/frr/{name}.conf"]
            ends = (end for end in lab.interfaces(node.name) if end.address(version))
            router.speaks[name] = {end.name: {} for end in ends}
            if not self.settings.wait:
                router.unwatched.add(name)

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        super().plan(lab, node, plan)
        if self.settings.mode:
            plan.files["pimsh"] = f'#!/bin/sh\nexec {shlex.join(SHELL)} "$@"\n'
            for version in self.versions(lab, node):
                plan.files[f"frr/{DAEMONS[version]}.conf"] = self._config(lab, node, version)

    def _config(self, lab: Lab, node: Node, version: int) -> str:
        ends = [end for end in lab.interfaces(node.name) if end.address(version)]
        ports = self.settings.ports(lab, node)
        return render(
            "frr/pim-select.conf.j2",
            pim=self.settings,
            version=version,
            router_block=build.series(system_of(lab, node)) != "8.4",
            default_option=wire.COLOR,
            rp=self._rp(lab, version),
            ports={end.name: ports[end.name] for end in ends},
            edges=[end.name for end in edges_of(lab, node)],
        )
