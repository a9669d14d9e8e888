"""`F.loops`: packets that were forwarded back to a node that had already sent them."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from orchestrator.lab.model import Lab
from orchestrator.measure.headers import ETHERNET, tcp_segment
from orchestrator.plugins import registry
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.recording.folder import Recording

MAX_JOURNEYS = 2_000_000
TOO_VARIED = Missing(f"the packets took more than the limit of {MAX_JOURNEYS:,} different ways")
UNREAD = Missing("its TCP segments cannot be told apart in these frames")
Path = tuple[str, ...]


class Hop(NamedTuple):
    sender: str
    interface: str
    addressees: tuple[str, ...]
    # Whether it went to all who could hear it, and so not back to anyone in particular.
    broadcast: bool
    wired: bool


class LoopMeter(Meter):
    """A packet's journey is the list of its hops. Most share theirs, so each is kept once."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        # By flow and packet. Journey 0 has no hop, and each other is an earlier one and a hop.
        self._of_packets = [array("I", [0]) * flow.count for flow in lab.flows]
        self._journeys: dict[tuple[object, ...], int] = {}
        self._last_hops: list[tuple[int, Hop]] = []
        # TCP segments get their numbers here, by flow. Those of some flows cannot be read.
        self._segments = defaultdict[int, dict[bytes, int]](dict)
        self._unread: set[str] = set()
        self._on_air: dict[tuple[str, ...], bytes] = {}
        self._is_broadcast = cache(self._broadcast_test)

    def names(self) -> Iterable[str]:
        return (f"{flow.name}.loops" for flow in self.lab.flows)

    def unit(self, name: str) -> str:
        return "count"

    def frame(self, frame: Frame) -> None:
        time, sender, interface, addressees, link_type, data, flow, number = frame
        if flow is None or time < 0:
            return
        if link_type != ETHERNET:
            # A radio sends the same bytes again when it hears no acknowledgement.
            if self._on_air.get(pair := (sender, *addressees)) == data:
                return
            self._on_air[pair] = data
        packets = self._of_packets[flow.index]
        if flow.is_tcp:
            if link_type != ETHERNET or not (segment := tcp_segment(data)):
                self._unread.add(flow.name)
                return
            number = self._segments[flow.index].setdefault(segment.identity, len(packets))
            if number == len(packets):
                packets.append(0)
        key = (packets[number], sender, interface, *addressees)
        if (journey := self._journeys.get(key)) is None:
            if len(self._last_hops) > MAX_JOURNEYS:
                return
            broadcast = self._is_broadcast(sender, interface)(data)
            hop = Hop(sender, interface, tuple(addressees), broadcast, link_type == ETHERNET)
            self._last_hops.append((packets[number], hop))
            journey = self._journeys[key] = len(self._last_hops)
        packets[number] = journey

    def _broadcast_test(self, sender: str, interface: str) -> Callable[[bytes], bool]:
        for end in self.lab.interfaces(sender):
            if end.name == interface:
                link = self.lab.links[end.link]
                return lambda data: registry.medium(link.medium).is_broadcast(link, data)
        return lambda data: False

    def looped(self, flow: int) -> dict[int, Path]:
        """By packet number, the nodes of the first loop that each looping packet made."""
        cycles = {each: _cycle(self._hops(each)) for each in set(self._of_packets[flow])}
        if not any(cycles.values()):
            return {}
        return {n: cycles[each] for n, each in enumerate(self._of_packets[flow]) if cycles[each]}

    def _hops(self, journey: int) -> list[Hop]:
        hops = []
        while journey:
            journey, hop = self._last_hops[journey - 1]
            hops.append(hop)
        return hops[::-1]

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if len(self._last_hops) > MAX_JOURNEYS:
            return dict.fromkeys(self.names(), TOO_VARIED)
        return {
            f"{flow.name}.loops": UNREAD
            if flow.name in self._unread
            else len(self.looped(flow.index))
            for flow in self.lab.flows
        }


def _cycle(hops: Sequence[Hop]) -> Path:
    """Follows each copy by itself: a node's Nth frame on a hop carries the Nth copy that it got."""
    paths = defaultdict[str, list[Path]](list)
    uses = Counter[Hop]()
    for hop in hops:
        if not (got := paths[hop.sender]):
            got.append(())
        path = got[min(uses[hop], len(got) - 1)]
        uses[hop] += 1
        if hop.sender in path:
            return path[path.index(hop.sender) :]
        path += (hop.sender,)
        for node in hop.addressees:
            if node in path and not hop.broadcast:
                return path[path.index(node) :]
            # A radio overhears its own packets when they go on, and may repeat them on purpose.
            if node not in path or hop.wired:
                paths[node].append(path)
    return ()
