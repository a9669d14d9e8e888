"""What became of each flow's packets, from `sent.csv` and `received.csv`."""

from array import array
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import inf
from weakref import WeakKeyDictionary

from orchestrator.errors import BadInput
from orchestrator.lab.memberships import members
from orchestrator.lab.model import Flow, Verb
from orchestrator.measure.timeline import Window, steps_taken
from orchestrator.recording.folder import Recording

NEVER = inf
# Beyond any clock, and small enough that a latency in nanoseconds fits 64 bits.
LATEST = 4e9
MAX_INTERVAL_SLACK = 0.05
# The longest latency among this many packets before a loss stands for the path's.
RECENT_PACKETS = 8


class Traffic:
    """Times on the lab's clock, by packet number. One that did not happen is `NEVER`."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.departures = array("d", [NEVER]) * flow.count
        # Of the first copy, by receiver.
        self.arrivals = {node: array("d", [NEVER]) * flow.count for node in flow.receivers}
        # The number of each further copy, by receiver.
        self.duplicated = {node: array("I") for node in flow.receivers}
        # When each of those arrived, at any receiver.
        self.copy_arrivals = array("d")
        self.sent = self.delivered = self.duplicates = 0
        # By receiver: the departures of the packets that were meant for it.
        self.meant = dict.fromkeys(flow.receivers, self.departures)
        # By receiver: from when to when it was in the group.
        self.memberships = {node: [(-inf, inf)] if flow.joined else [] for node in flow.receivers}

    def due(self, receiver: str) -> int:
        """How many packets were meant for it."""
        meant = self.meant[receiver]
        return self.sent if meant is self.departures else len(meant) - meant.count(NEVER)

    def receivers_in(self, window: Window) -> list[str]:
        """Those in the group at its end. Only an event changes that, and so ends a window."""
        return [
            node
            for node, spans in self.memberships.items()
            if any(start < window.end <= end for start, end in spans)
        ]

    @cached_property
    def interval(self) -> float:
        """The longest time from one packet to the next, as the source meant it."""
        even = 1 / self.flow.rate
        if self.flow.spacing == "even":
            return even
        times = (time for time in self.departures if time != NEVER)
        return max((b - a for a, b in pairwise(times)), default=even)

    def latencies(self, receiver: str) -> Iterator[float]:
        """Of the packets that arrived, in the order in which they were sent."""
        times = zip(self.departures, self.arrivals[receiver], strict=True)
        return (arrival - departure for departure, arrival in times if arrival != NEVER)


_read: WeakKeyDictionary[Recording, list[Traffic]] = WeakKeyDictionary()


def traffic_of(recording: Recording) -> list[Traffic]:
    """By the flow's index. The files are read once, however many meters ask."""
    if recording not in _read:
        flows = {str(flow.index): Traffic(flow) for flow in recording.lab.flows}
        _read_sent(recording, flows)
        _read_received(recording, flows)
        _read[recording] = list(flows.values())
        if any(flow.multicast for flow in recording.lab.flows):
            _read_memberships(recording, _read[recording])
    return _read[recording]


def udp_traffic(recording: Recording) -> list[Traffic]:
    """A TCP flow has no numbered packets; `measure.streams` reads what became of it."""
    return [traffic for traffic in traffic_of(recording) if not traffic.flow.is_tcp]


def _read_memberships(recording: Recording, flows: list[Traffic]) -> None:
    for step in steps_taken(recording):
        if step.verb not in (Verb.JOIN, Verb.LEAVE):
            continue
        for flow, node in members(recording.lab, step.args["flows"], step.args["receivers"]):
            spans = flows[flow.index].memberships[node]
            inside = bool(spans) and spans[-1][1] == inf
            if step.verb == Verb.JOIN and not inside:
                spans.append((step.time, inf))
            elif step.verb == Verb.LEAVE and inside:
                spans[-1] = (spans[-1][0], step.time)
    for traffic in flows:
        for node, spans in traffic.memberships.items():
            if spans != [(-inf, inf)]:
                traffic.meant[node] = array("d", _while_a_member(traffic, node))


def _while_a_member(traffic: Traffic, node: str) -> Iterator[float]:
    """A packet that was still on its way when the receiver left is not lost."""
    spans, recent = deque(traffic.memberships[node]), deque([0.0], maxlen=RECENT_PACKETS)
    margin = min(1 / traffic.flow.rate, MAX_INTERVAL_SLACK)
    for departure, arrival in zip(traffic.departures, traffic.arrivals[node], strict=True):
        if arrival != NEVER:
            recent.append(arrival - departure)
        elif departure != NEVER:
            while spans and spans[0][1] < departure + max(recent) + margin:
                spans.popleft()
            if not spans or departure < spans[0][0]:
                departure = NEVER
        yield departure


def _read_sent(recording: Recording, flows: dict[str, Traffic]) -> None:
    for line, row in recording.numbered_rows("sent"):
        try:
            flow, number_text, time_text = row
            traffic, number, time = flows[flow], int(number_text), float(time_text)
            if number < 0 or not -LATEST < time < LATEST or traffic.departures[number] != NEVER:
                raise ValueError
        except (ValueError, LookupError):
            raise _damaged(recording, "sent", line, "flow,number,time") from None
        traffic.departures[number] = time
        traffic.sent += 1


def _read_received(recording: Recording, flows: dict[str, Traffic]) -> None:
    for line, row in recording.numbered_rows("received"):
        try:
            flow, number_text, time_text, node = row
            traffic, number, time = flows[flow], int(number_text), float(time_text)
            arrivals = traffic.arrivals[node]
            earlier = arrivals[number]
            if number < 0 or not -LATEST < time < LATEST:
                raise ValueError
        except (ValueError, LookupError):
            raise _damaged(recording, "received", line, "flow,number,time,node") from None
        if traffic.departures[number] == NEVER:
            # A killed run can leave received.csv ahead of sent.csv.
            if recording.info.status != "complete":
                continue
            path = recording.folder / "received.csv"
            raise BadInput(f"{path}:{line}: damaged: this packet is not in sent.csv")
        if earlier == NEVER:
            traffic.delivered += 1
        else:
            traffic.duplicates += 1
            traffic.duplicated[node].append(number)
            traffic.copy_arrivals.append(max(time, earlier))
        if time < earlier:
            arrivals[number] = time


def _damaged(recording: Recording, name: str, line: int, columns: str) -> BadInput:
    path = recording.folder / f"{name}.csv"
    return BadInput(f"{path}:{line}: damaged: not the {columns} of a packet of this lab")
