"""Topologies for the tests, and a PCE and head ends joined by real PCEP bytes."""

from itertools import pairwise

from orchestrator.protocols.sr.headend.config import HeadEndConfig
from orchestrator.protocols.sr.headend.logic import HeadEnd
from orchestrator.protocols.sr.pce.client import Client
from orchestrator.protocols.sr.pce.config import PceConfig, WantedPath, WantedPolicy
from orchestrator.protocols.sr.pce.controller import Controller
from orchestrator.protocols.sr.pce.memory import Memory
from orchestrator.protocols.sr.pce.planner import Planner
from orchestrator.protocols.sr.pce.segments import expand
from orchestrator.protocols.sr.pce.topology import Hop, Link, Router, Topology
from orchestrator.protocols.sr.pcep.decoding import decode
from orchestrator.protocols.sr.pcep.encoding import encode
from orchestrator.protocols.sr.pcep.messages import Open

FIGURE_1 = "AB AG AC BD BG GD CD DE DF EZ FZ"
FIGURE_3 = f"{FIGURE_1} BE"
STEP = 0.01


def network(links, metrics=None, bandwidths=None):
    """Routers are letters. A link's label and a router's index follow from their letters."""
    pairs = links.split()
    routers = {
        name: Router(f"10.255.0.{ord(name)}", ord(name) - 64, 16000, 8000)
        for name in "".join(pairs)
    }
    hops = {
        Hop(a, b): Link((metrics or {}).get(p, 10), 15000 + ord(b), (bandwidths or {}).get(p, 1e9))
        for p in pairs
        for a, b in (p, p[::-1])
    }
    return Topology(routers, hops)


def without(topology, *links):
    gone = {Hop(a, b) for link in links for a, b in (link, link[::-1])}
    return Topology(topology.routers, {h: v for h, v in topology.links.items() if h not in gone})


def path(letters):
    return tuple(Hop(a, b) for a, b in pairwise(letters))


def policy(*routes, name="circuit", color=1, ends="AZ", **keys):
    """An empty route is computed."""
    paths = [WantedPath(f"p{n}", 1000 - n, list(route)) for n, route in enumerate(routes, 1)]
    return WantedPolicy(name, *ends, color, paths, **{"eligibility_control": True, **keys})


class Bench:
    """`igp` is what routers and the PCE believe. Probes cross it, and die on `dead` links."""

    def __init__(self, igp, *policies, heads="A", pce=None, **head_keys):
        self.igp, self.dead, self.now = igp, set(), 0.0
        self.config = PceConfig("eth1", "10.0.0.9", list(policies), **(pce or {}))
        self.heads = {
            name: HeadEnd(HeadEndConfig(igp.routers[name].address, "10.0.0.9", **head_keys))
            for name in heads
        }
        self.start_pce(Memory())

    def start_pce(self, memory):
        self.pce = Controller(Planner(self.config, Memory.loads(memory.dumps())))
        for head in self.heads.values():
            self.pce.clients[head.config.address] = Client(Open(max_depth=head.config.max_depth))
            head.synchronise()

    def kill_pce(self):
        memory, self.pce = self.pce.planner.memory, None
        return memory

    def run(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.now += STEP
            if self.pce:
                self.pce.planner.learn(self.igp, self.now)
                self.pce.decide(self.now)
            for name, head in self.heads.items():
                self._step(name, head)
        return self

    def _step(self, name, head):
        client = self.pce and self.pce.clients[head.config.address]
        for message in _carried(client.outbox) if client else ():
            head.receive(message)
        for each in head.paths.values():
            number = each.liveness.next_probe()
            if self._passes(name, each.labels + each.return_labels):
                each.liveness.returned(number)
        head.decide(self.now, range(2**20))
        for message in _carried(head.outbox):
            if client:
                client.receive(message)

    def _passes(self, name, labels):
        hops = expand(self.igp, name, labels)
        return hops and not any(hop.source + hop.target in self.dead for hop in hops)

    def status(self, head="A", name="circuit"):
        return self.heads[head].status()[name]

    def active(self, head="A"):
        return self.status(head)["active"]

    def first(self, head="A"):
        return self.status(head)["paths"]["p1"]


def _carried(outbox):
    messages = [message for sent in outbox for message in decode(encode(sent))]
    outbox.clear()
    return messages
