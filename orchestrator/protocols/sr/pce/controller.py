"""The PCE, without I/O. It keeps each head end's paths and their eligibility true to the plan."""

import logging
from dataclasses import dataclass, field, replace

from orchestrator.jsonable import Json
from orchestrator.protocols.sr.pce.planner import Leg, Planner
from orchestrator.protocols.sr.pce.segments import NoPath, expand
from orchestrator.protocols.sr.pce.topology import Path, Topology, nodes_of, reverse
from orchestrator.protocols.sr.pcep.messages import (
    Error,
    Fault,
    Flags,
    Identity,
    Initiate,
    Lsp,
    Message,
    Open,
    Report,
    Status,
    Update,
)

log = logging.getLogger(__name__)
# How long a request may go unanswered, or stay refused, before it is sent again.
RETRY = 5.0


@dataclass
class Client:
    """A head end whose session is up."""

    offer: Open
    outbox: list[Message] = field(default_factory=list)
    synchronised: bool = False
    # All by symbolic name.
    lsps: dict[str, Lsp] = field(default_factory=dict)
    asked: dict[str, tuple[int, float]] = field(default_factory=dict)
    sound_since: dict[str, float] = field(default_factory=dict)
    last_request: int = 0

    def receive(self, message: Message) -> None:
        if isinstance(message, Error):
            log.info("a head end reports %s", message)
        elif not isinstance(message, Report):
            self.outbox.append(Error(Fault.UNSUPPORTED.value))
        elif not message.lsp.number:
            self.synchronised = True
        else:
            self._note(message.lsp)

    def _note(self, lsp: Lsp) -> None:
        # Only the first report need name the path.
        known = (name for name, other in self.lsps.items() if other.number == lsp.number)
        self.lsps[name := lsp.name or next(known, "")] = lsp
        if lsp.remove:
            del self.lsps[name]
        if lsp.status == Status.DOWN:
            self.sound_since.pop(name, None)
        if self.asked.get(name, (None,))[0] == lsp.request:
            del self.asked[name]

    def ask(self, kind: type[Initiate | Update], lsp: Lsp, now: float) -> bool:
        """One request at a time for each path. True if this one was sent."""
        if lsp.name in self.asked and now < self.asked[lsp.name][1]:
            return False
        self.last_request = self.last_request % 0xFFFFFFFE + 1
        self.asked[lsp.name] = (self.last_request, now + RETRY)
        if not self.offer.knows_eligibility:
            lsp = replace(lsp, flags=None, return_labels=())
        self.outbox.append(kind(replace(lsp, request=self.last_request)))
        return True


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
        for leg in legs:
            client = clients[leg.head]
            if leg.name in client.lsps:
                twin = clients.get(leg.endpoint) if leg.policy.bidirectional else None
                self._watch(leg, client, twin.lsps.get(leg.name) if twin else None, now)
            elif settled and (lsp := self._wanted(leg, client)):
                flags = self._flags(leg, self._matches(leg, lsp))
                client.ask(Initiate, replace(lsp, flags=flags), now)
        # A policy that waits to be placed keeps what an earlier PCE gave it.
        waiting = {p.name for p in self.config.policies} - planner.memory.intended.keys()
        wanted = {(leg.head, leg.name) for leg in legs}
        for head, client in clients.items() if settled else ():
            for name, lsp in client.lsps.items():
                stray = (head, name) not in wanted and name.partition("/")[0] not in waiting
                if stray and lsp.created:
                    client.ask(Initiate, Lsp(number=lsp.number, name=name, remove=True), now)

    def _wanted(self, leg: Leg, client: Client) -> Lsp | None:
        """The leg with fresh SID lists, unless they cannot be had within the depth."""
        planner, policy = self.planner, leg.policy
        try:
            there, back = planner.compress(leg.path), planner.compress(reverse(leg.path))
        except NoPath:
            return None
        if max(len(there), len(back)) > min(policy.max_depth, client.offer.max_depth):
            return None
        routers = planner.memory.restored.routers
        identity = Identity(
            head=routers[leg.head].address,
            color=policy.color,
            endpoint=routers[leg.endpoint].address,
            policy=policy.name,
            name=leg.wanted.name,
            preference=leg.wanted.preference,
            originator=self.config.address,
            discriminator=len(policy.paths) - policy.paths.index(leg.wanted),
        )
        return Lsp(0, 0, leg.name, identity, there, back, bandwidth=policy.bandwidth)

    def _matches(self, leg: Leg, lsp: Lsp) -> bool:
        """Whether the labels take the intended path now. A co-routed one must in both ways."""
        current = self.planner.current
        if current is None or not _takes(current, lsp.labels, leg.path):
            return False
        return not leg.policy.bidirectional or _takes(current, lsp.return_labels, reverse(leg.path))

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
            lsp = clients[leg.head].lsps.get(leg.name) if leg.head in clients else None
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
