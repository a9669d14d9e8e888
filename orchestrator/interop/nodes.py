"""What the nodes of imported topologies need beyond a lab's usual keys."""

import re
import shlex
from typing import Annotated

from pydantic import AfterValidator, Field

from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.values import AddressWithLength, Command, FilePath, Keys, Line
from orchestrator.needs import Needs
from orchestrator.plugins import parts
from orchestrator.plugins.base import Feature
from orchestrator.protocols.linux.kind import IPV6_LEAST_MTU


def _mac(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f][02468ace]([:-][0-9a-f]{2}){5}", text.lower()):
        raise ValueError(f'"{text[:80]}" is not the MAC address of an interface')
    return text.lower().replace("-", ":")


class Bind(Keys):
    source: FilePath
    target: Line = Field(json_schema_extra={"pattern": "^/"})
    read_only: bool = False


class ImportedKeys(Keys):
    # By interface.
    macs: dict[Line, Annotated[Line, AfterValidator(_mac)]] = Field(default_factory=dict)
    # As in a container: IPv6 is on unless `ipv6` says otherwise, a router has no loopback address
    # that it was not given, and the lab may be broken on purpose.
    container: bool = False
    ipv6: bool = True
    binds: list[Bind] = Field(default_factory=list)
    # Those of its addresses that its commands set. The lab knows them, but does not set them.
    own_addresses: list[AddressWithLength] = Field(default_factory=list)
    # The kernel features that its commands need.
    needs: list[Line] = Field(default_factory=list)
    # Commands that run last, and may fail.
    exec: list[Command] = Field(default_factory=list)


class Imported(Feature[ImportedKeys]):
    Settings = ImportedKeys

    def needs(self, lab: Lab) -> Needs:
        keys = self.settings
        return Needs.of(*keys.needs, *(["ipv6"] if keys.container and keys.ipv6 else []))

    def expand(self, lab: Lab, node: Node) -> None:
        if self.settings.binds and not {"image", "kathara"} & node.features.keys():
            raise ValueError("binds are for a node with an image")
        for end in lab.interfaces(node.name):
            end.mac = self.settings.macs.get(end.name, end.mac)
        if self.settings.container:
            node.loopbacks = list(parts.kind_of(lab, node).settings.loopback)

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys = self.settings
        if keys.container:
            plan.ipv6 = keys.ipv6 or any(":" in address for address in lab.addresses(node.name))
            plan.may_be_unready = True
            # Linux takes router advertisements unless it forwards IPv6.
            for end in lab.interfaces(node.name) if keys.ipv6 else []:
                if lab.links[end.link].mtu >= IPV6_LEAST_MTU:
                    plan.sysctls[f"net/ipv6/conf/{end.name}/accept_ra"] = "1"
        plan.own_addresses += keys.own_addresses
        plan.binds |= {bind.target: str(bind.source) for bind in keys.binds}
        plan.read_only += [bind.target for bind in keys.binds if bind.read_only]
        for number, argv in enumerate(keys.exec, 1):
            report = Call("orchestrator.interop.failures:command", {"text": shlex.join(argv)})
            process = Process(f"exec-{number}", argv, once=True, may_end=True, report=report)
            plan.processes.append(process)
