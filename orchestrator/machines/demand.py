"""What a lab takes of the things that a kernel rations, reckoned from its plan."""

from collections import Counter
from collections.abc import Collection

from orchestrator.lab.model import Lab
from orchestrator.lab.plan import Plan, open_files

# zebra has five threads, and most daemons one. A container's shim has about a dozen.
TASKS_OF_A_DAEMON, TASKS_OF_A_CONTAINER, TASKS_OF_THE_RUNNER = 3, 14, 8


def demand_of(lab: Lab, plan: Plan, containers: Collection[str] = ()) -> Counter[str]:
    """By the names in `machines.limits`. What the user's own programs take is not known."""
    daemons = {name: sum(not p.once for p in node.processes) for name, node in plan.nodes.items()}
    commanded = {check.node for check in lab.commands}
    programmed = commanded | {name for name, node in plan.nodes.items() if node.processes}
    # A node's commands run one at a time, and all nodes may be at one together.
    at_once = sum(any(p.once for p in node.processes) for node in plan.nodes.values())
    tasks = TASKS_OF_A_DAEMON * sum(daemons.values()) + TASKS_OF_A_CONTAINER * len(containers)
    demand = Counter(
        files=open_files(lab),
        netns=len(lab.nodes) + 1,
        mountns=len(programmed) + 1,
        utsns=len(programmed),
        processes=TASKS_OF_THE_RUNNER + tasks + at_once,
        # The engine watches each container's cgroup.
        inotify=len(containers),
    )
    demand.update(_neighbours(lab, plan, {name for name in daemons if daemons[name]}, commanded))
    return demand


def _neighbours(lab: Lab, plan: Plan, running: set[str], commanded: set[str]) -> Counter[str]:
    """Only unicast makes entries that last, so a silent host has none.

    Routers on a link each know all the others. A host that talks, and its peer, know each other.
    """
    unicast = (flow for flow in lab.flows if not flow.multicast)
    senders = commanded | {name for flow in unicast for name in (flow.source, *flow.receivers)}
    routers = {n for n, node in lab.nodes.items() if node.router and (senders or n in running)}
    hosts = (running | senders) - routers
    entries: Counter[str] = Counter()
    for link in lab.links:
        ipv4 = [end.node for end in link.ends if end.address(4)]
        ipv6 = [end.node for end in link.ends if plan.nodes[end.node].ipv6]
        # An IPv6 neighbour has a link-local address too.
        for table, nodes, addresses in (("arp", ipv4, 1), ("ndp", ipv6, 2)):
            meshed = len(routers.intersection(nodes))
            entries[table] += addresses * (
                meshed * (meshed - 1) + 2 * len(hosts.intersection(nodes))
            )
    return entries
