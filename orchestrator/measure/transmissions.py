"""What the links carried: each flow's frames, and the control traffic."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import permutations

from orchestrator.lab.model import Lab
from orchestrator.measure.delivery import NOTHING_SENT
from orchestrator.measure.traffic import udp_traffic
from orchestrator.plugins.meter import Frame, Meter, Value
from orchestrator.recording.folder import Recording

# Past these, a count of 0 is listed only if an expectation names it.
MAX_LISTED_LAN = 32
MAX_LISTED_COUNTS = 100_000


class ControlMeter(Meter):
    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._bytes = self._packets = 0

    def names(self) -> Iterable[str]:
        return ("control.bytes", "control.packets")

    def unit(self, name: str) -> str:
        return "bytes" if name.endswith(".bytes") else "count"

    def frame(self, frame: Frame) -> None:
        if frame.flow is None and frame.time >= 0:
            self._bytes += len(frame.data)
            self._packets += 1

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        return {"control.bytes": self._bytes, "control.packets": self._packets}


class TransmissionMeter(Meter):
    """The cost of a packet: how many frames, from how many nodes."""

    sources = ("capture", "flows")

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._frames = [0] * len(lab.flows)
        # For each flow and node, a bit for each packet that the node transmitted.
        self._forwarded: list[dict[str, bytearray]] = [{} for _ in lab.flows]

    def names(self) -> Iterable[str]:
        suffixes = ("transmissions", "forwarders")
        return (f"{flow.name}.{suffix}" for flow in self.lab.udp_flows for suffix in suffixes)

    def unit(self, name: str) -> str:
        return "number"

    def frame(self, frame: Frame) -> None:
        if (flow := frame.flow) is None or frame.time < 0 or flow.is_tcp:
            return
        self._frames[flow.index] += 1
        by_node = self._forwarded[flow.index]
        if (bits := by_node.get(frame.sender)) is None:
            bits = by_node[frame.sender] = bytearray(flow.count // 8 + 1)
        bits[frame.number >> 3] |= 1 << (frame.number & 7)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = {}
        for traffic in udp_traffic(recording):
            flow, sent = traffic.flow, traffic.sent
            by_node = self._forwarded[flow.index].values()
            totals = {
                "transmissions": self._frames[flow.index],
                "forwarders": sum(int.from_bytes(bits).bit_count() for bits in by_node),
            }
            for suffix, total in totals.items():
                values[f"{flow.name}.{suffix}"] = total / sent if sent else NOTHING_SENT
        return values


class NeighbourMeter(Meter):
    """`F.frames.A.B`."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        # By flow, sender and all the addressees, so that a frame to a large LAN is one addition.
        self._counts: defaultdict[tuple[str, ...], int] = defaultdict(int)

    def names(self) -> Iterable[str]:
        wanted = {expectation.metric for expectation in self.lab.expectations}
        # A family's count is the sum of its flows'.
        firsts = {flow.family: flow.name for flow in reversed(self.lab.flows) if flow.family}
        parted = [name.partition(".") for name in wanted]
        wanted |= {f"{firsts[first]}.{rest}" for first, _, rest in parted if first in firsts}
        expected = self.known(wanted)
        return dict.fromkeys([*self._always_listed(), *sorted(expected)])

    def unit(self, name: str) -> str:
        return "count"

    def _always_listed(self) -> Iterator[str]:
        lab = self.lab
        small = [link.ends for link in lab.links if len(link.ends) <= MAX_LISTED_LAN]
        count = len(lab.flows) * sum(len(ends) * (len(ends) - 1) for ends in small)
        if 0 < count <= MAX_LISTED_COUNTS:
            pairs = [f"{a.node}.{b.node}" for ends in small for a, b in permutations(ends, 2)]
            yield from (f"{flow.name}.frames.{pair}" for flow in lab.flows for pair in pairs)

    def known(self, wanted: Set[str]) -> Iterator[str]:
        lab = self.lab
        flows = {flow.name for flow in lab.flows}
        links = {node: {end.link for end in lab.interfaces(node)} for node in lab.nodes}
        for name in wanted:
            match name.split("."):
                case [flow, "frames", a, b] if flow in flows and a in links and b in links:
                    if a != b and not links[a].isdisjoint(links[b]):
                        yield name

    def frame(self, frame: Frame) -> None:
        if frame.flow is not None and frame.time >= 0:
            self._counts[frame.flow.name, frame.sender, *frame.addressees] += 1

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values = dict.fromkeys(self.names(), 0)
        for (flow, sender, *addressees), count in self._counts.items():
            for addressee in dict.fromkeys(addressees):
                name = f"{flow}.frames.{sender}.{addressee}"
                values[name] = values.get(name, 0) + count
        return values
