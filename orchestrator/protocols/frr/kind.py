"""The `frr` kind."""

import re

from pydantic import Field

from orchestrator.errors import BadInput
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import FilePath, FileText, OneOrMore, Text
from orchestrator.needs import Needs
from orchestrator.plugins import parts
from orchestrator.plugins.container import ContainerSpec
from orchestrator.protocols.frr import daemons, installation
from orchestrator.protocols.frr.readiness import Network
from orchestrator.protocols.frr.router import FrrFeature, Router
from orchestrator.protocols.linux.kind import ProgramKeys, ProgramKind
from orchestrator.systems.catalog import system_of

# Commands after which a prefix that a router announces may be missing from another's table.
_HIDING = re.compile(
    r"^no |\b(route-map|(distribute|filter|prefix|export|import)-list|range|stub|nssa|summary"
    r"|shutdown|passive|set-overload-bit|is-type|circuit-type|maximum-prefix|distance|vrf)\b"
)
# Those after which two OSPF neighbours may not even know the same prefixes.
_SUMMARISING = re.compile(r"\b(area \S+ (range|stub|nssa|\S+-list)|summary-address)\b")
# Those that need link-local IPv6 addresses, even where the lab assigns none.
_LINK_LOCAL = re.compile(
    r"^(neighbor \S+ interface\b|ipv6 (address|nd|ospf6|router|pim|mld|ripng)\b"
    r"|router (ospf6|ripng|babel)\b)"
)
# What a terminal shows around `show running-config`, prompts included. It becomes comments.
_FRAME = re.compile(
    r"^(?=(Building configuration\.\.\.|Current configuration:|end"
    r"|[\w.-]+(\(config\))?# ?((do )?(sh|wr)\w* .*)?)[ \t]*$)",
    re.MULTILINE,
)


class FrrKeys(ProgramKeys):
    frr_conf: FileText | None = None
    frr_build: FilePath | None = None
    config: OneOrMore[Text] = Field(default_factory=list)


class FrrKind(ProgramKind[FrrKeys]):
    Settings = FrrKeys
    router = True
    container = ContainerSpec(
        "frr", daemons.CAPABILITIES, daemons.PATHS, stand_in="the installed FRR runs"
    )

    @property
    def _own_lines(self) -> str:
        return "\n".join([self.settings.frr_conf or "", *self.settings.config])

    def needs(self, lab: Lab) -> Needs:
        names = ["zebra", *daemons.needed_by(self._own_lines)]
        return Needs.of(daemons.VTYSH) | daemons.needs(names)

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self._texts(lab, node)
        self.refuse_clashes([*daemons.NAMES, daemons.LOADER], daemons.FILES)
        for name in ("zebra", "vtysh") if (build := self.settings.frr_build) else ():
            if build and not installation.in_build(build, name):
                raise Refusal(f"{build} is no build of FRR: it holds no {name}", "frr_build")

    def _texts(self, lab: Lab, node: Node) -> tuple[str, str]:
        """`frr_conf` and `config`."""
        whole = self.filled(self.settings.frr_conf or "", lab, node, "frr_conf")
        return whole, self.filled("\n".join(self.settings.config), lab, node, "config")

    def build(self, lab: Lab, node: Node) -> Router:
        whole, config = self._texts(lab, node)
        own_lines = f"{whole}\n{config}"
        router, commands = Router(), daemons.commands(own_lines)
        # A whole file comes first, so that FRR's line numbers are the file's own.
        if self.settings.frr_conf is not None:
            router.add(_FRAME.sub("! ", whole))
        else:
            has_id = any("router-id" in command for command in commands)
            ospf6_lacks_id = "router ospf6" in commands and not has_id
            router.render("frr/base.conf.j2", node=node, ospf6_lacks_id=ospf6_lacks_id)
        features = [f for f in parts.features_of(lab, node).values() if isinstance(f, FrrFeature)]
        for feature in sorted(features, key=lambda feature: feature.order):
            feature.configure(lab, node, router)
        if self.settings.config:
            router.add(config)
        router.handwritten |= set(daemons.needed_by(own_lines))
        router.hides_routes |= any(map(_HIDING.search, commands))
        router.summarises |= any(map(_SUMMARISING.search, commands))
        return router

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        network = lab.derived(network_of)
        router = network.routers[node.name]
        plan.ipv6 |= any(map(_LINK_LOCAL.search, daemons.commands(router.config)))
        self._install(lab, node, plan, router)
        network.watch(node.name, plan)
        super().plan(lab, node, plan)

    def _install(self, lab: Lab, node: Node, plan: NodePlan, router: Router) -> None:
        system, build, in_container = system_of(lab, node), self.settings.frr_build, plan.in_image
        if build and in_container:
            raise BadInput(f'"{node.name}" is a container, so it cannot run its "frr_build"')
        plan.in_image = in_container or installation.paths_of(system, build)
        daemons.install(plan, router.config, router.daemons)
        if build:
            installation.use_build(plan, build)
        elif system:
            installation.use_system(plan, system)
        elif not in_container:
            installation.use_host(plan)


def network_of(lab: Lab) -> Network:
    """Every FRR router of a lab. Each node's plan needs them all."""
    kinds = {name: parts.kind_of(lab, node) for name, node in lab.nodes.items()}
    routers = {
        name: kind.build(lab, lab.nodes[name])
        for name, kind in kinds.items()
        if isinstance(kind, FrrKind)
    }
    return Network(lab, routers)
