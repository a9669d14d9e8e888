"""Compares each router's joins with the reference, fed with captured Hellos and kernel routes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from ipaddress import ip_address, ip_network
from typing import NamedTuple

from orchestrator.lab.model import Lab
from orchestrator.measure.headers import ETHERNET
from orchestrator.measure.timeline import NEVER_HAPPENED
from orchestrator.measure.validation import records
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.protocols.frr.router import settings_of
from orchestrator.protocols.pim import reference
from orchestrator.protocols.pim.keys import SelectionKeys
from orchestrator.protocols.pim.phases import endings, phases
from orchestrator.protocols.pim.wire import Hello, JoinPrune, Tree, read_frame
from orchestrator.recording.folder import Recording

NO_CHOICES = Missing("no router with deterministic selection had joined a tree")
# One of a router's interfaces, and a neighbour's address on it.
Via = tuple[str, str]


class Sent(NamedTuple):
    time: float
    node: str
    interface: str
    message: Hello | JoinPrune


class RouteChange(NamedTuple):
    time: float
    node: str
    prefix: str
    via: list[str]


class Choice(NamedTuple):
    joined: Via
    eligible: set[Via]
    # None on a stock router.
    predicted: Via | None


class Replay:
    """What the routers have said, and their kernels' routes, up to some moment."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self._keys: dict[str, SelectionKeys] = {
            name: keys for name in lab.nodes if (keys := settings_of(lab, name, "pim"))
        }
        self._ports = {name: keys.ports(lab, lab.nodes[name]) for name, keys in self._keys.items()}
        self._links = {(end.node, end.name): end.link for link in lab.links for end in link.ends}
        # By link and sender's address, with the time at which it expires.
        self._hellos: defaultdict[int, dict[str, tuple[float, Hello]]] = defaultdict(dict)
        self._alive_until: dict[str, float] = {}
        self._joined: dict[tuple[str, Tree], Via] = {}
        self._routes: defaultdict[str, dict[str, list[str]]] = defaultdict(dict)

    def apply(self, change: Sent | RouteChange) -> None:
        if isinstance(change, RouteChange):
            self._routes[change.node][change.prefix] = change.via
        elif isinstance(message := change.message, Hello):
            link = self._links.get((change.node, change.interface), -1)
            self._alive_until[change.node] = expiry = change.time + message.holdtime
            self._hellos[link][message.address] = (expiry, message)
        else:
            via = (change.interface, message.neighbour)
            self._joined |= {(change.node, tree): via for tree in message.joins}
            for tree in message.prunes:
                if self._joined.get((change.node, tree)) == via:
                    del self._joined[change.node, tree]

    def choices(self, now: float) -> dict[tuple[str, Tree], Choice]:
        """Of the running routers that have a PIM neighbour toward the tree's root."""
        found = {}
        for (node, tree), joined in self._joined.items():
            running = node in self._keys and self._alive_until.get(node, now) > now
            candidates = list(self._candidates(node, tree.root, now)) if running else []
            eligible = {(c.interface, c.address) for c in candidates}
            # A router that left a tree could not prune it over a link that had failed.
            if not eligible or not (joined in eligible or self._forwards(node, tree)):
                continue
            predicted = None
            if mode := self._keys[node].mode:
                best = reference.select(mode, tree.root, tree.group, candidates)
                predicted = (best.interface, best.address)
            found[node, tree] = Choice(joined, eligible, predicted)
        return found

    def _forwards(self, node: str, tree: Tree) -> bool:
        anyone = "::" if ":" in tree.group else "0.0.0.0"
        route = self._routes[node].get(f"({anyone if tree.shared else tree.root}, {tree.group})")
        return any(hop.removeprefix("dev ") in self._ports[node] for hop in route or [])

    def _candidates(self, node: str, root: str, now: float) -> Iterator[reference.Candidate]:
        for hop in self._next_hops(node, root):
            gateway, _, interface = hop.partition(" dev ")
            if (port := self._ports[node].get(interface)) is None:
                continue
            for expiry, hello in self._hellos[self._links[node, interface]].values():
                same_version = (":" in hello.address) == (":" in root)
                if same_version and expiry > now and gateway in hello.addresses():
                    option = self._keys[node].color_option
                    yield hello.candidate(interface, option, port.arista, port.tie_break)

    def _next_hops(self, node: str, root: str) -> list[str]:
        for length in range(ip_address(root).max_prefixlen, -1, -1):
            if via := self._routes[node].get(str(ip_network((root, length), strict=False))):
                return via
        return []


class ChoiceMeter(Meter):
    sources = ("capture", "routes")

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._sent: list[Sent] = []

    def names(self) -> Iterable[str]:
        for ending in endings(self.lab):
            yield from (f"pim.choices{ending}", f"pim.predicted{ending}")
        for event in self.lab.events:
            yield from (f"pim.moved.{event.name}", f"pim.moved_needlessly.{event.name}")

    def unit(self, name: str) -> str:
        return "ratio" if name.startswith("pim.predicted") else "count"

    def frame(self, frame: Frame) -> None:
        control = frame.flow is None and frame.link_type == ETHERNET
        if control and (message := read_frame(frame.data)):
            self._sent.append(Sent(frame.time, frame.sender, frame.interface, message))

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        states = self._states(recording)
        for ending, choices in states.items():
            hits = [c.joined == c.predicted for c in choices.values() if c.predicted]
            values[f"pim.choices{ending}"] = len(hits)
            values[f"pim.predicted{ending}"] = sum(hits) / len(hits) if hits else NO_CHOICES
        for name in (event.name for event in self.lab.events if f".after.{event.name}" in states):
            moved, needlessly = moves(states[f".before.{name}"], states[f".after.{name}"])
            values |= {f"pim.moved.{name}": moved, f"pim.moved_needlessly.{name}": needlessly}
        return values

    def _states(self, recording: Recording) -> dict[str, dict[tuple[str, Tree], Choice]]:
        """The choices at the end of each phase."""
        changes: list[Sent | RouteChange] = [*self._sent, *_route_changes(recording)]
        changes.sort(key=lambda change: change.time)
        replay, done, states = Replay(self.lab), 0, {}
        ends = {ending: phase.end for ending, phase in phases(recording).items()}
        for end in sorted(set(ends.values())):
            while done < len(changes) and changes[done].time < end:
                replay.apply(changes[done])
                done += 1
            states[end] = replay.choices(end)
        return {ending: states[end] for ending, end in ends.items()}


def _route_changes(recording: Recording) -> Iterator[RouteChange]:
    fields = {"time": float, "node": str, "change": str, "prefix": str, "via": list[str]}
    for record in records(recording, "routes", **fields):
        time = record["time"] - (recording.info.zero or 0.0)
        via = record["via"] if record["change"] == "add" else []
        yield RouteChange(time, record["node"], record["prefix"], via)


def moves(
    before: dict[tuple[str, Tree], Choice], after: dict[tuple[str, Tree], Choice]
) -> tuple[int, int]:
    """The groups that some router moved, and those that it moved between two steady neighbours."""
    moved, needlessly = set(), set()
    for (node, tree), old in before.items():
        if (new := after.get((node, tree))) and new.joined != old.joined:
            moved.add(tree.group)
            if old.joined in new.eligible and new.joined in old.eligible:
                needlessly.add(tree.group)
    return len(moved), len(needlessly)
