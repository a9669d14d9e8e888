"""A generated network, as plain values. Nodes are numbers, and times are seconds from time zero."""

from dataclasses import dataclass, field


@dataclass
class Link:
    ends: tuple[int, int]
    # Any of `delay`, `rate` and `duplicate`. The last is 0 or 1, so nothing is random.
    impairments: dict[str, float]
    down: bool = False


@dataclass
class Flow:
    name: str
    source: int
    receivers: list[int]
    # A group's receivers are all the source's neighbours, so it needs no multicast routing.
    group: bool
    start: float
    rate: int
    count: int
    size: int
    ttl: int
    outage: float


@dataclass
class Event:
    name: str
    at: float
    # `fail`, `repair`, `flap`, `impair`, `kill` or `reroute`.
    verb: str
    # A link's ends, the node that is killed, or a new route's node, destination and next hop.
    nodes: tuple[int, ...] = ()
    one_way: bool = False
    # The verb's further keys in the lab file. A reroute has `after`, the time that it waits.
    keys: dict = field(default_factory=dict)

    def steps(self):
        """The time and verb of each."""
        if self.verb != "flap":
            return [(self.at, self.verb)]
        period = self.keys["down"] + self.keys["up"]
        return [
            (self.at + turn * period + offset, verb)
            for turn in range(self.keys["count"])
            for offset, verb in ((0, "fail"), (self.keys["down"], "repair"))
        ]


@dataclass
class Network:
    seed: int
    version: int
    size: int
    links: list[Link]
    # By node and destination, the next hops in order of preference.
    routes: dict[tuple[int, int], list[int]]
    flows: list[Flow]
    events: list[Event]

    def neighbours(self, node):
        return [sum(link.ends) - node for link in self.links if node in link.ends]

    @property
    def has_rates(self):
        settings = [link.impairments for link in self.links] + [e.keys for e in self.events]
        return any(each.get("rate") for each in settings)
