"""From a `Lab` to the `Plan` that a runner carries out."""

from collections.abc import Callable

from orchestrator.errors import BadInput, suggest
from orchestrator.lab.model import Lab, Node
from orchestrator.needs import Needs
from orchestrator.plugins import parts, registry
from orchestrator.runner.plan import NodePlan, Plan


def needs_of(lab: Lab) -> Needs:
    needs = Needs.of("namespaces")
    if any(":" in address for node in lab.nodes for address in lab.addresses(node)):
        needs |= Needs.of("ipv6")
    for part in parts.all_parts(lab):
        needs |= part.needs(lab)
    return needs


def prepare(lab: Lab, say: Callable[[str], None]) -> None:
    for part in parts.all_parts(lab):
        part.prepare(say)


def plan_lab(lab: Lab) -> Plan:
    plan = Plan({name: _plan_node(lab, node) for name, node in lab.nodes.items()})
    plan.drivers = {link.medium: registry.medium(link.medium).driver for link in lab.links}
    for owner in parts.owners(lab):
        for extra in parts.extras_of(lab, owner).values():
            extra.plan(lab, owner, plan)
    _check_process_names(lab, plan)
    return plan


def _plan_node(lab: Lab, node: Node) -> NodePlan:
    plan = NodePlan(ipv6=any(":" in address for address in lab.addresses(node.name)))
    kind = parts.kind_of(lab, node)
    kind.plan(lab, node, plan)
    for feature in parts.features_of(lab, node).values():
        feature.plan(lab, node, plan)
    plan.sysctls |= kind.settings.sysctls
    return plan


def _check_process_names(lab: Lab, plan: Plan) -> None:
    for event in lab.events:
        for step in event.steps:
            wanted = step.call.args.get("process")
            for node in step.call.args.get("nodes", []) if wanted else []:
                known = [process.name for process in plan.nodes[node].processes]
                if wanted not in known:
                    raise BadInput(
                        f'event "{event.name}": "{node}" has no process "{wanted}"'
                        + suggest(str(wanted), known)
                    )
