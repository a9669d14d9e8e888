"""What the capture shows of a circuit: packets off its intended paths, and their label stacks."""

from collections.abc import Iterable, Iterator, Mapping
from ipaddress import ip_address, ip_network
from itertools import pairwise

from orchestrator.errors import BadInput
from orchestrator.lab.model import Flow, Lab
from orchestrator.measure.headers import ETHERNET
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.protocols.sr.lab.circuits import head_end, policies_of, steered
from orchestrator.recording.folder import Recording

# A sender, its addressee, and their link.
Crossing = tuple[str, str, int]
MPLS = b"\x88\x47"


class _Circuit:
    """The links that each packet of a flow crossed, from a head end to its policy's endpoint."""

    def __init__(self, head: str, endpoint: str, policy: str, pce: str) -> None:
        self.head, self.endpoint, self.policy, self.pce = head, endpoint, policy, pce
        self.trails: dict[int, frozenset[Crossing]] = {}
        self._arrived: set[int] = set()
        # Packets share a few trails, so each is kept once.
        self._known: dict[frozenset[Crossing], frozenset[Crossing]] = {}

    def see(self, frame: Frame, link: int) -> None:
        if frame.sender != self.head and (
            frame.number not in self.trails or frame.number in self._arrived
        ):
            return
        crossed = {(frame.sender, addressee, link) for addressee in frame.addressees}
        trail = self.trails.get(frame.number, frozenset()) | crossed
        self.trails[frame.number] = self._known.setdefault(trail, trail)
        if self.endpoint in frame.addressees:
            self._arrived.add(frame.number)


def _circuits(lab: Lab, flow: Flow) -> Iterator[_Circuit]:
    """On each head end, the policy with the longest prefix for the flow's destination."""
    for name in lab.nodes:
        if (keys := head_end(lab, name)) and (policies := policies_of(lab, name)):
            matches = [
                (network.prefixlen, title)
                for title, destinations in keys.steer.items()
                for network in map(ip_network, _prefixes(lab, destinations))
                if title in policies and ip_address(flow.address) in network
            ]
            if matches:
                policy = policies[title := max(matches)[1]]
                endpoint = policy.to if name == policy.head else policy.head
                yield _Circuit(name, endpoint, title, keys.pce)


def _prefixes(lab: Lab, destinations: list[str]) -> list[str]:
    """Metrics are also named for a lab whose faults are about to be reported."""
    try:
        return steered(lab, destinations)
    except ValueError:
        return []


class OffPathMeter(Meter):
    """`F.off_path`. A packet that was lost along an intended path has not left it."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._circuits = {
            f.name: found for f in lab.udp_flows if (found := list(_circuits(lab, f)))
        }
        self._links = {(end.node, end.name): end.link for link in lab.links for end in link.ends}

    def names(self) -> Iterable[str]:
        return (f"{flow}.off_path" for flow in self._circuits)

    def unit(self, name: str) -> str:
        return "count"

    def frame(self, frame: Frame) -> None:
        if frame.flow is not None and frame.time >= 0:
            for circuit in self._circuits.get(frame.flow.name, ()):
                circuit.see(frame, self._links.get((frame.sender, frame.interface), -1))

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        intended = self._intended(recording)
        values: dict[str, Value] = {}
        for flow, circuits in self._circuits.items():
            strays: set[int] = set()
            for circuit in circuits:
                paths = intended.get((circuit.pce, circuit.policy, circuit.head), set())
                kept = {t for t in set(circuit.trails.values()) if any(t <= p for p in paths)}
                strays.update(n for n, trail in circuit.trails.items() if trail not in kept)
            entered = any(circuit.trails for circuit in circuits)
            values[f"{flow}.off_path"] = len(strays) if entered else _NEVER_STEERED
        return values

    def _intended(self, recording: Recording) -> dict[tuple[str, ...], set[frozenset[Crossing]]]:
        """By PCE, policy and head end. Only the PCE knows the paths that it computed."""
        found: dict[tuple[str, ...], set[frozenset[Crossing]]] = {}
        for line, record in recording.numbered_log("states"):
            try:
                if record["name"] == "sr.pce" and record["value"]:
                    for path in record["value"]["paths"]:
                        key = record["node"], path["policy"], path["via"][0]
                        crossings = self._crossings(path["via"], path["subnets"])
                        found.setdefault(key, set()).add(frozenset(crossings))
            except (LookupError, TypeError, ValueError):
                file = recording.folder / "states.jsonl"
                raise BadInput(f"{file}:{line}: damaged: not a sample of this lab") from None
        return found

    def _crossings(self, via: list[str], subnets: list[str]) -> Iterator[Crossing]:
        for (sender, addressee), subnet in zip(pairwise(via), subnets, strict=True):
            for end in self.lab.interfaces(sender):
                if not subnet or subnet in self.lab.links[end.link].subnets:
                    yield sender, addressee, end.link


_NEVER_STEERED = Missing("no packet of the flow left the head end")


class DepthMeter(Meter):
    """`F.stack_depth`: the most labels on any frame of the flow."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._deepest: dict[str, int] = {}

    def names(self) -> Iterable[str]:
        return (f"{flow.name}.stack_depth" for flow in self.lab.flows)

    def unit(self, name: str) -> str:
        return "count"

    def frame(self, frame: Frame) -> None:
        if frame.flow is None or frame.time < 0:
            return
        depth = 0
        if frame.link_type == ETHERNET and frame.data[12:14] == MPLS:
            bottoms = frame.data[16::4]
            depth = next((place for place, bits in enumerate(bottoms, 1) if bits & 1), 0)
        self._deepest[frame.flow.name] = max(self._deepest.get(frame.flow.name, 0), depth)

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        unseen = Missing("no frame carried the flow")
        return {f"{f.name}.stack_depth": self._deepest.get(f.name, unseen) for f in self.lab.flows}
