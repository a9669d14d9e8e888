"""The PCE, without I/O. It keeps each head end's paths and their eligibility true to the plan."""

import logging
from dataclasses import replace

from orchestrator.jsonable import Json
from orchestrator.protocols.sr.pce.client import Client
from orchestrator.protocols.sr.pce.planner import Leg, Planner
from orchestrator.protocols.sr.pce.segments import NoPath, expand
from orchestrator.protocols.sr.pce.topology import Path, Topology, nodes_of, reverse
from orchestrator.protocols.sr.pcep.messages import Flags, Identity, Initiate, Lsp, Status, Update

log = logging.getLogger(__name__)


def _takes(view: Topology, labels: tuple[int, ...], path: Path) -> bool:
    return expand(view, path[0].source, labels) == path


class Controller:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.config = planner, planner.config
        # By address.
        self.clients: dict[str, Client] = {}

    def _by_name(self) -> dict[str, Client]:
        routers = self.planner.memory.restored.routers.items()
        found = {name: self.clients.get(router.address) for name, router in routers}
        return {name: client for name, client in found.items() if client and client.synchronised}

    def decide(self, now: float, paused: bool = False) -> None:
        """Call it after any input, and a few times a second."""
        planner, clients = self.planner, self._by_name()
        if planner.current is None:
            for client in self.clients.values():
                client.sound_since.clear()
            return
        settled = planner.settled(now)
        if settled and not paused:
            planner.place({name: client.offer.max_depth for name, client in clients.items()})
        legs = [leg for leg in planner.legs() if leg.head in clients]
        legs = [leg for leg in legs if self._fits(leg, clients[leg.head])]
        # A policy that waits to be placed keeps what an earlier PCE gave it.
        waiting = {p.name for p in self.config.policies} - planner.memory.intended.keys()
        wanted = {(leg.head, leg.name) for leg in legs}
        for head, client in clients.items() if settled else ():
            for name, lsp in client.lsps.items():
                stray = (head, name) not in wanted and name.partition("/")[0] not in waiting
                if stray and lsp.created and lsp.delegated:
                    self._remove(head, client, name, now)
        # After the removals, since pathd takes no new path in the place of one that it still has.
        for leg in legs:
            twin = clients.get(leg.endpoint) if leg.policy.bidirectional else None
            self._keep(leg, clients[leg.head], twin.lsps.get(leg.name) if twin else None, now)

    def _fits(self, leg: Leg, client: Client) -> bool:
        """Without the association, nothing tells a router that two paths are of one policy."""
        best = max(leg.policy.paths, key=lambda path: path.preference)
        if client.offer.knows_policies or leg.wanted is best:
            return True
        if leg.name not in client.withheld:
            client.withheld.add(leg.name)
            log.info("%s is not sent to %s: %s", leg.name, leg.head, client.problem(leg.name))
        return False

    def _keep(self, leg: Leg, client: Client, twin: Lsp | None, now: float) -> None:
        """Ask for whatever brings one path in line with the plan."""
        lsp, settled = client.lsps.get(leg.name), self.planner.settled(now)
        if lsp is None:
            if settled and (new := self._wanted(leg, client)):
                flags = self._flags(leg, self._matches(leg, new))
                if client.ask(Initiate, replace(new, flags=flags), now):
                    log.info("%s is sent to %s as %s", leg.name, leg.head, list(new.labels))
        elif not lsp.delegated:
            # A report that answers our request and still has no delegation is the last word.
            if lsp.created and not lsp.request:
                client.ask(Initiate, Lsp(number=lsp.number, name=leg.name), now)
        elif settled and lsp.identity and lsp.identity.policy_id != self._policy_id(leg):
            # A path cannot change its colour or its endpoint, so it is made again.
            self._remove(leg.head, client, leg.name, now)
        else:
            self._watch(leg, client, twin, now)

    def _remove(self, head: str, client: Client, name: str, now: float) -> None:
        if client.ask(Initiate, Lsp(number=client.lsps[name].number, name=name, remove=True), now):
            log.info("%s is removed from %s", name, head)

    def _policy_id(self, leg: Leg) -> tuple[str, int, str]:
        routers = self.planner.memory.restored.routers
        return routers[leg.head].address, leg.policy.color, routers[leg.endpoint].address

    def _identity(self, leg: Leg, client: Client) -> Identity:
        """A path keeps its identifier for life, and shares it with no other of its policy."""
        policy, preference = leg.policy, leg.wanted.preference
        if (lsp := client.lsps.get(leg.name)) and lsp.identity:
            return replace(lsp.identity, preference=preference)
        others = [request.message.lsp for request in client.asked.values()]
        taken = {
            other.identity.discriminator
            for other in [*client.lsps.values(), *others]
            if other.name != leg.name
            and other.identity
            and other.identity.policy_id == self._policy_id(leg)
        }
        discriminator = len(policy.paths) - policy.paths.index(leg.wanted)
        while discriminator in taken:
            discriminator += 1
        return Identity(
            *self._policy_id(leg),
            policy=policy.name,
            name=leg.wanted.name,
            preference=preference,
            originator=self.config.address,
            discriminator=discriminator,
        )

    def _wanted(self, leg: Leg, client: Client) -> Lsp | None:
        """The leg with fresh SID lists, unless they cannot be had within the depth."""
        planner, policy = self.planner, leg.policy
        try:
            there, back = planner.compress(leg.path), planner.compress(reverse(leg.path))
        except NoPath:
            return None
        if max(len(there), len(back)) > min(policy.max_depth, client.offer.max_depth):
            return None
        identity = self._identity(leg, client)
        return Lsp(0, 0, leg.name, identity, there, back, bandwidth=policy.bandwidth)

    def _matches(self, leg: Leg, lsp: Lsp) -> bool:
        """Whether the labels take the intended path now. A co-routed one must in both ways."""
        current = self.planner.current
        if current is None or not _takes(current, lsp.labels, leg.path):
            return False
        # A router that knows no eligibility has no labels for the way back.
        if not leg.policy.bidirectional or not (lsp.flags or lsp.return_labels):
            return True
        return _takes(current, lsp.return_labels, reverse(leg.path))

    def _watch(self, leg: Leg, client: Client, twin: Lsp | None, now: float) -> None:
        lsp = client.lsps[leg.name]
        flags = lsp.flags or Flags()
        allowed = self._matches(leg, lsp) and not (twin and twin.flags and twin.flags.held)
        # Right after a silent failure our view still matches, so the probes must agree with it.
        if allowed and lsp.status != Status.DOWN:
            proven = now - client.sound_since.setdefault(leg.name, now) >= self.config.hold
        else:
            proven = False
            client.sound_since.pop(leg.name, None)
        eligible = allowed and not flags.held and (flags.eligible or proven)
        same = Lsp(0, lsp.number, leg.name, lsp.identity, lsp.labels, lsp.return_labels)
        wanted = replace(same, bandwidth=leg.policy.bandwidth)
        if self.planner.settled(now) and (fresh := self._renewed(leg, client, lsp)):
            wanted, news = replace(fresh, number=lsp.number), f"gets {list(fresh.labels)}"
        elif lsp.flags and lsp.flags != replace(self._flags(leg, eligible), held=flags.held):
            news = "is eligible" if eligible else "is not eligible"
        elif not lsp.enabled and not lsp.request:
            news = "is enabled"
        else:
            return
        if client.ask(Update, replace(wanted, flags=self._flags(leg, eligible)), now):
            log.info("%s on %s %s", leg.name, leg.head, news)

    def _flags(self, leg: Leg, eligible: bool) -> Flags:
        control = leg.policy.eligibility_control
        return Flags(eligible or not control, control)

    def _renewed(self, leg: Leg, client: Client, lsp: Lsp) -> Lsp | None:
        """New lists, if no repair could mend these: a metric, a label or the intent changed."""
        view, back = self.planner.view, reverse(leg.path)
        if not self.config.recompress or not all(hop in view.links for hop in leg.path):
            return None
        returns = not client.offer.knows_eligibility or _takes(view, lsp.return_labels, back)
        ranked = not lsp.identity or lsp.identity.preference == leg.wanted.preference
        if _takes(view, lsp.labels, leg.path) and returns and ranked:
            return None
        fresh = self._wanted(leg, client)
        # Each update is answered by a report, so one that changes nothing would go on for ever.
        if fresh and ranked and fresh.labels == lsp.labels:
            return None if returns or fresh.return_labels == lsp.return_labels else fresh
        return fresh

    def status(self) -> Json:
        planner, clients = self.planner, self._by_name()
        paths = []
        for leg in planner.legs():
            client = clients.get(leg.head)
            lsp = client.lsps.get(leg.name) if client else None
            paths.append(
                {
                    "policy": leg.policy.name,
                    "name": leg.wanted.name,
                    "via": nodes_of(leg.path),
                    "subnets": [hop.subnet for hop in leg.path],
                    "labels": list(lsp.labels) if lsp else None,
                    "matches": bool(lsp and self._matches(leg, lsp)),
                    "up": bool(lsp and lsp.status != Status.DOWN),
                    "eligible": bool(lsp and (lsp.flags or Flags()).eligible),
                    "withheld": bool(client and leg.name in client.withheld),
                    "problem": client.problem(leg.name) if client else None,
                }
            )
        known = sorted(hop for hop in planner.memory.restored.links if hop.source < hop.target)
        up = planner.current.links if planner.current else {}
        return {
            "hears_igp": planner.current is not None,
            "links_up": [hop for hop in known if hop in up],
            "links_down": [hop for hop in known if hop not in up],
            "head_ends": sorted(clients),
            "paths": paths,
            "problems": planner.problems,
        }
