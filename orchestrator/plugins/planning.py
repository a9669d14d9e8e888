"""From a `Lab` to the `Plan` that a runner carries out."""

from collections.abc import Callable, Collection, Iterator, Mapping

from orchestrator.errors import BadInput, suggest
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Plan
from orchestrator.needs import Needs
from orchestrator.plugins import parts, registry


class NoProcess(BadInput):
    """Events name processes that their nodes lack. Each fault is an event's name and a message."""

    def __init__(self, faults: list[tuple[str, str]]) -> None:
        super().__init__("\n".join(f'event "{event}": {message}' for event, message in faults))
        self.faults = faults


def needs_of(lab: Lab, containers: Collection[str] = ()) -> Needs:
    """The programs of those nodes that are containers are not the machine's concern."""
    needs = Needs.of("namespaces")
    if any(":" in address for node in lab.nodes for address in lab.addresses(node)):
        needs |= Needs.of("ipv6")
    # Every kernel has Reno.
    needs |= Needs.of(*({flow.congestion or "reno" for flow in lab.flows} - {"reno"}))
    for node in lab.nodes.values():
        needs |= Needs.of(*(device.kind for device in node.devices))
        for own in parts.parts_of(lab, node):
            needs |= Needs(own.needs(lab).features) if node.name in containers else own.needs(lab)
    for part in parts.other_parts(lab):
        needs |= part.needs(lab)
    return needs


def prepare(lab: Lab, say: Callable[[str], None]) -> None:
    for part in parts.all_parts(lab):
        part.prepare(say)
    for node in lab.nodes.values():
        for own in parts.parts_of(lab, node):
            own.prepare_node(lab, node, say)


def plan_lab(lab: Lab, in_images: Mapping[str, dict[str, bool]] | None = None) -> Plan:
    lab.forget_derived()
    found = in_images or {}
    plan = Plan({n: _plan_node(lab, node, found.get(n, {})) for n, node in lab.nodes.items()})
    plan.quiet = max((node.quiet for node in plan.nodes.values()), default=0.0)
    plan.drivers = {link.medium: registry.medium(link.medium).driver for link in lab.links}
    for medium in list(plan.drivers):
        registry.medium(medium).plan(lab, plan)
    for owner in parts.owners(lab):
        for extra in parts.extras_of(lab, owner).values():
            extra.plan(lab, owner, plan)
    if faults := list(_unknown_processes(lab, plan)):
        raise NoProcess(faults)
    return plan


def _plan_node(lab: Lab, node: Node, in_image: dict[str, bool]) -> NodePlan:
    plan = NodePlan(ipv6=any(":" in address for address in lab.addresses(node.name)))
    plan.in_image = in_image
    kind = parts.kind_of(lab, node)
    if node.devices:
        plan.probes.append(Call("orchestrator.runner.node_devices:operating"))
    kind.plan(lab, node, plan)
    for feature in parts.features_of(lab, node).values():
        feature.plan(lab, node, plan)
    plan.sysctls |= kind.settings.sysctls
    return plan


def _unknown_processes(lab: Lab, plan: Plan) -> Iterator[tuple[str, str]]:
    for event in lab.events:
        for step in event.steps:
            wanted = step.call.args.get("process")
            for node in step.call.args.get("nodes", []) if wanted else []:
                known = [process.name for process in plan.nodes[node].processes]
                # An image's own command is known only once the image is.
                known += ["main"] if "image" in lab.nodes[node].features else []
                if wanted not in known:
                    hint = suggest(str(wanted), known)
                    yield event.name, f'"{node}" has no process "{wanted}"{hint}'
