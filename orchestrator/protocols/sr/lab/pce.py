"""The `pce` kind."""

from collections import Counter
from itertools import count, pairwise

from orchestrator.jsonable import dumps
from orchestrator.lab.linktext import Port, find_ports
from orchestrator.lab.model import Interface, Lab, Node
from orchestrator.lab.plan import NodePlan, Process, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.plugins import parts
from orchestrator.protocols.frr import daemons
from orchestrator.protocols.frr.isis import sr_of
from orchestrator.protocols.frr.router import settings_of
from orchestrator.protocols.linux.kind import ProgramKind
from orchestrator.protocols.sr.headend.logic import MAX_PATHS
from orchestrator.protocols.sr.lab.circuits import head_end, in_runner, program
from orchestrator.protocols.sr.lab.keys import PceKeys, PolicyKeys
from orchestrator.protocols.sr.pce.config import (
    PAUSE_FILE,
    SOCKET,
    PceConfig,
    WantedPath,
    WantedPolicy,
)

PREFERENCE_STEP = 100


class Pce(ProgramKind[PceKeys]):
    Settings = PceKeys

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self.refuse_clashes(["pce"], ["pce.json", PAUSE_FILE, PceConfig.memory_file])
        _uplink(lab, node)
        self._previewed(lab)
        colors: set[tuple[str, str, int]] = set()
        load: Counter[str] = Counter()
        for name, policy in self.settings.policies.items():
            try:
                _check(lab, node, policy)
                ends = {(policy.head, policy.to), (policy.heads[-1], policy.head)}
                if policy.color and (own := {(a, b, policy.color) for a, b in ends if a != b}):
                    if own & colors:
                        raise Refusal("another policy between these routers has it", "color")
                    colors |= own
                load.update(policy.heads * len(policy.paths))
                if max(load.values()) > MAX_PATHS:
                    raise Refusal(f"a head end takes at most {MAX_PATHS} paths", "paths")
            except Refusal as error:
                raise Refusal(str(error), "policies", name, *error.place) from None

    def _previewed(self, lab: Lab) -> list[Port]:
        try:
            ports = [port for text in self.settings.preview for port in find_ports(lab, text)]
        except ValueError as error:
            raise Refusal(str(error), "preview") from None
        if ports and lab.settle is not None:
            raise Refusal(
                'it is part of observed start-up, so it cannot go with "settle"', "preview"
            )
        for link in (lab.links[index] for index, _ in ports):
            if not link.down or link.lan or not all(sr_of(lab, end.node) for end in link.ends):
                raise Refusal('name links between two SR routers with "down: true"', "preview")
        return ports

    def _policies(self) -> list[WantedPolicy]:
        given = {policy.color for policy in self.settings.policies.values()}
        free = (color for color in count(1) if color not in given)
        return [
            _wanted(name, policy, policy.color or next(free))
            for name, policy in self.settings.policies.items()
        ]

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys, end = self.settings, _uplink(lab, node)
        config = PceConfig(
            interface=end.name,
            address=lab.address(node.name) or "",
            policies=self._policies(),
            level=1 if settings_of(lab, lab.peers(end)[0].node, "isis").level == 1 else 2,
            view=keys.view,
            recompress=keys.recompress,
            hold=keys.hold,
        )
        plan.files["pce.json"] = dumps(config, 1)
        if lab.settle is None:
            plan.files[PAUSE_FILE] = "The PCE places no policy until the IGP has converged.\n"
        plan.processes.append(Process("pce", program("pce", "pce.json"), stale=[SOCKET]))
        awaited = [name for name, policy in keys.policies.items() if policy.wait]
        plan.probes.append(in_runner("pce_ready", preview=self._previewed(lab), policies=awaited))
        plan.samples.append(Sample("sr.pce", in_runner("pce"), every=0.25))
        super().plan(lab, node, plan)


def _uplink(lab: Lab, node: Node) -> Interface:
    """Where it listens to IS-IS. Its address there is its first, and so the one for PCEP."""
    for end in lab.interfaces(node.name)[:1]:
        direct = not lab.links[end.link].lan and end.address()
        if direct and not node.loopbacks and settings_of(lab, lab.peers(end)[0].node, "isis"):
            return end
    raise ValueError("a PCE has no loopback, and its first link has IPv4 and joins an IS-IS router")


def _check(lab: Lab, pce: Node, policy: PolicyKeys) -> None:
    for key, name in (("from", policy.head), ("to", policy.to)):
        if not sr_of(lab, name):
            raise Refusal(f'"{name}" needs "isis: {{sr: true}}"', key)
        keys = head_end(lab, name)
        if name in policy.heads and not (keys.pce == pce.name if keys else _has_pathd(lab, name)):
            raise Refusal(f'"{name}" needs "headend: {{pce: {pce.name}}}"', key)
    for name, path in policy.paths.items():
        if path.via and (fault := _fault(lab, policy, path.via)):
            raise Refusal(fault, "paths", name)


def _has_pathd(lab: Lab, name: str) -> bool:
    """Whether a router's own configuration lets a PCE make paths in FRR's pathd."""
    keys = parts.kind_of(lab, lab.nodes[name]).settings
    return "pce-initiated" in daemons.commands("\n".join([keys.frr_conf or "", *keys.config]))


def _fault(lab: Lab, policy: PolicyKeys, via: list[str]) -> str | None:
    if (via[0], via[-1]) != (policy.head, policy.to):
        return f'list every router from "{policy.head}" to "{policy.to}"'
    if len(set(via)) < len(via):
        return "the path passes a router twice"
    for near, far in pairwise(via):
        if not any(peer.node == far for end in lab.interfaces(near) for peer in lab.peers(end)):
            return f'no link joins "{near}" and "{far}"'
        if not sr_of(lab, far):
            return f'"{far}" needs "isis: {{sr: true}}"'
    return None


def _wanted(name: str, policy: PolicyKeys, color: int) -> WantedPolicy:
    ranks = range(PREFERENCE_STEP * len(policy.paths), 0, -PREFERENCE_STEP)
    paths = [
        WantedPath(title, rank if path.preference is None else path.preference, path.via)
        for rank, (title, path) in zip(ranks, policy.paths.items(), strict=True)
    ]
    shared = {"eligibility_control", "bandwidth", "disjoint", "bidirectional", "max_depth"}
    own = {key: getattr(policy, key) for key in shared}
    return WantedPolicy(name, policy.head, policy.to, color, paths, **own)
