"""Chooses a policy's intended paths, within its bandwidth, disjointness and depth."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice, pairwise

from orchestrator.protocols.sr.pce.config import WantedPath, WantedPolicy
from orchestrator.protocols.sr.pce.search import Costs, disjoint_paths, paths_by_cost
from orchestrator.protocols.sr.pce.segments import NoPath
from orchestrator.protocols.sr.pce.topology import Hop, Path, Topology, nodes_of, reverse

# How many paths are tried when the cheapest need too many labels.
MAX_TRIED = 64
MAX_COMBINATIONS = 100_000


def reserved_hops(policy: WantedPolicy, paths: Iterable[Path]) -> set[Hop]:
    """One candidate path carries traffic at a time, so a hop that two share counts once."""
    hops = {hop for path in paths for hop in path}
    return hops | {hop.reverse for hop in hops} if policy.bidirectional else hops


def place(
    policy: WantedPolicy,
    current: Topology,
    restored: Topology,
    reserved: Mapping[Hop, float],
    misfit: Callable[[Path], str | None],
) -> dict[str, Path]:
    """The intended path of each candidate path. Raises NoPath unless all can be placed.

    A given path may cross a link that is down. A computed one uses links that are up.
    """
    for name in (policy.head, policy.endpoint):
        if name not in restored.routers:
            raise NoPath(f"IS-IS shows no router {name}")

    def has_room(hop: Hop) -> bool:
        return not policy.bandwidth or all(
            # The IGP gives bandwidth with 24 bits of precision.
            reserved.get(each, 0) + policy.bandwidth
            <= (restored.links[each].bandwidth or 0) * (1 + 1e-6)
            for each in reserved_hops(policy, [(hop,)])
        )

    placed: dict[str, Path] = {}
    for wanted in (path for path in policy.paths if path.via):
        placed[wanted.name] = _follow(wanted, restored, has_room)
        if fault := misfit(placed[wanted.name]):
            raise NoPath(f"{wanted.name}: {fault}")
    free = sorted((p for p in policy.paths if not p.via), key=lambda p: -p.preference)
    if free:
        costs = {
            hop: link.metric
            for hop, link in current.links.items()
            if has_room(hop)
            and (hop.source == policy.head or not current.routers[hop.source].overloaded)
            and not any(_clash(policy, (hop,), path) for path in placed.values())
        }
        found = _compute(
            policy, costs, len(free), lambda p: not (p in placed.values() or misfit(p))
        )
        placed |= {wanted.name: path for wanted, path in zip(free, found, strict=True)}
    return placed


def _follow(wanted: WantedPath, view: Topology, has_room: Callable[[Hop], bool]) -> Path:
    hops = []
    for source, target in pairwise(wanted.via):
        links = [(m, hop) for hop, m in view.leaving.get(source, []) if hop.target == target]
        if not links:
            raise NoPath(f"{wanted.name}: IS-IS shows no link from {source} to {target}")
        if not (links := [(metric, hop) for metric, hop in links if has_room(hop)]):
            raise NoPath(f"{wanted.name}: the link from {source} to {target} lacks the bandwidth")
        hops.append(min(links)[1])
    return tuple(hops)


def _clash(policy: WantedPolicy, one: Path, other: Path) -> bool:
    if policy.disjoint == "none":
        return False
    shared = set(nodes_of(one)) & set(nodes_of(other)) - {policy.head, policy.endpoint}
    if policy.disjoint == "node" and shared:
        return True
    return not {*other, *reverse(other)}.isdisjoint(one)


def _compute(
    policy: WantedPolicy, costs: Costs, count: int, fits: Callable[[Path], bool]
) -> list[Path]:
    head, endpoint = policy.head, policy.endpoint
    kind = "" if policy.disjoint == "none" else f"{policy.disjoint}-disjoint "
    lack = f"found no {count} {kind}paths" if count > 1 else f"found no {kind}path"
    lack += f" from {head} to {endpoint}"
    if policy.bandwidth:
        lack += " with the bandwidth"
    if policy.disjoint != "none":
        best = disjoint_paths(costs, head, endpoint, count, policy.disjoint == "node")
        if len(best) < count:
            raise NoPath(lack)
        if all(map(fits, best)):
            return best
    tried = list(islice(paths_by_cost(costs, head, endpoint), MAX_TRIED))
    if found := _combine(policy, list(filter(fits, tried)), count):
        return found
    if len(tried) >= count:
        lack += " within the maximum depth"
    raise NoPath(lack)


def _combine(policy: WantedPolicy, paths: list[Path], count: int) -> list[Path]:
    """The first `count` of these paths that do not clash, by backtracking."""
    stack: list[tuple[list[Path], list[Path]]] = [([], paths)]
    for _ in range(MAX_COMBINATIONS):
        if not stack:
            break
        chosen, left = stack.pop()
        if len(chosen) == count:
            return chosen
        if len(chosen) + len(left) >= count:
            first, *rest = left
            stack.append((chosen, rest))
            stack.append(([*chosen, first], [p for p in rest if not _clash(policy, first, p)]))
    return []
