"""What became of each flow's packets, from `sent.csv` and `received.csv`."""

from array import array
from collections.abc import Iterator
from math import inf
from weakref import WeakKeyDictionary

from orchestrator.errors import BadInput
from orchestrator.lab.model import Flow
from orchestrator.recording.folder import Recording

NEVER = inf
# Beyond any clock, and small enough that a latency in nanoseconds fits 64 bits.
LATEST = 4e9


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
    return _read[recording]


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
