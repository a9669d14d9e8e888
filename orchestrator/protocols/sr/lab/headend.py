"""`headend`: makes an FRR router the head end of SR policies."""

from ipaddress import ip_address, ip_network

from orchestrator.errors import suggest
from orchestrator.jsonable import dumps
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan, Process, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.plugins.base import Feature
from orchestrator.plugins.meter import Meter
from orchestrator.protocols.frr.isis import sr_of
from orchestrator.protocols.linux.kind import reserve
from orchestrator.protocols.sr.headend.config import SOCKET, HeadEndConfig
from orchestrator.protocols.sr.lab.circuits import in_runner, policies_of, program, steered
from orchestrator.protocols.sr.lab.keys import HeadEndKeys
from orchestrator.protocols.sr.lab.meters import DepthMeter, OffPathMeter
from orchestrator.protocols.sr.netconf.config import NetconfConfig

DAEMONS = ["headend", "netconf"]
# Probes enter through lo's label table, and come back with our own source address.
SYSCTLS = {"net.mpls.conf.lo.input": "1", "net.ipv4.conf.all.accept_local": "1"}


class HeadEnd(Feature[HeadEndKeys]):
    Settings = HeadEndKeys

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return [OffPathMeter(lab), DepthMeter(lab)]

    def expand(self, lab: Lab, node: Node) -> None:
        if not sr_of(lab, node.name):
            raise ValueError('a head end needs "isis: {sr: true}"')
        if not lab.address(self.settings.pce):
            raise Refusal(f'"{self.settings.pce}" has no IPv4 address', "pce")
        reserve(lab, node, DAEMONS, [f"{name}.json" for name in DAEMONS])
        self._steering(lab, node)

    def _steering(self, lab: Lab, node: Node) -> dict[str, list[str]]:
        known, found = policies_of(lab, node.name), dict[str, list[str]]()
        for name, destinations in self.settings.steer.items():
            if known is not None and name not in known:
                message = f'"{self.settings.pce}" has no policy "{name}" that starts here'
                raise Refusal(message + suggest(name, known), "steer", name)
            try:
                own = steered(lab, destinations)
            except ValueError as error:
                raise Refusal(str(error), "steer", name) from None
            if twice := [prefix for prefix in own if any(prefix in p for p in found.values())]:
                raise Refusal(f"another policy carries {twice[0]}", "steer", name)
            pce = ip_address(lab.address(self.settings.pce) or "")
            if any(pce in ip_network(prefix) for prefix in own):
                raise Refusal(
                    "this would steer PCEP into a policy that it must set up", "steer", name
                )
            found[name] = own
        return found

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys = self.settings
        config = HeadEndConfig(
            address=node.router_id,
            pce=lab.address(keys.pce) or "",
            steer=self._steering(lab, node),
            wait_to_restore=keys.revert,
            no_path=keys.no_path,
            interval=keys.interval,
            multiplier=keys.multiplier,
            max_depth=keys.max_depth,
        )
        netconf = NetconfConfig(**keys.netconf.model_dump())
        plan.files |= {"headend.json": dumps(config, 1), "netconf.json": dumps(netconf, 1)}
        plan.sysctls |= SYSCTLS
        plan.processes += [
            Process("headend", program("headend", "headend.json"), stale=[SOCKET]),
            Process("netconf", program("netconf", "netconf.json")),
        ]
        plan.probes.append(in_runner("head_end_ready", port=netconf.port))
        plan.samples.append(Sample("sr.policies", in_runner("policies"), every=0.25))
