"""What became of each TCP flow, from `tcp.csv`: goodput, retransmissions and gaps."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from orchestrator.errors import BadInput
from orchestrator.lab.model import Flow
from orchestrator.measure.gaps import OVERDUE
from orchestrator.measure.outages import NOT_SENDING, not_back
from orchestrator.measure.timeline import NEVER_HAPPENED, Window, windows
from orchestrator.measure.traffic import LATEST
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import STREAMS, Recording

UNFINISHED = Missing(f"{STREAMS} does not hold the flow's end")
RUNAWAY = Missing(
    "it passed 10 Gbit/s and was stopped: on the virtual clock a link is infinitely fast,"
    ' unless it has a "rate"'
)


class Stream:
    """Times are on the lab's clock."""

    def __init__(self, flow: Flow, zero: float) -> None:
        self.flow, self.start, self.end = flow, zero + flow.start, zero + flow.end
        # Each time at which the receiver got new bytes in order, and how many.
        self.times, self.sizes = array("d"), array("q")
        self.retransmitted = 0
        self.closed = self.runaway = False

    def goodput(self) -> float:
        arriving = self.times[-1] - self.times[0] if self.times else 0.0
        return round(8 * sum(self.sizes) / max(self.flow.end - self.flow.start, arriving), 3)

    def gap(self, window: Window) -> Value:
        flow, times = self.flow, self.times
        if not flow.start <= window.event.at < flow.end:
            return NOT_SENDING
        inside = times[bisect_left(times, window.start) : bisect_left(times, window.end)]
        longest = max((b - a for a, b in pairwise([window.start, *inside])), default=0.0)
        # Silence after the last byte is no gap.
        whole = not flow.greedy and sum(self.sizes) == flow.count * flow.size
        due = times[-1] if whole else self.end if flow.greedy else self.end + flow.linger
        still_open = min(window.end, due) - (inside[-1] if inside else window.start)
        usual = 0.0 if flow.greedy else OVERDUE / flow.rate
        if not inside or still_open > max(OVERDUE * longest, usual):
            return not_back(flow.receivers[0], window)
        return round(max(longest, still_open), 9)


def streams_of(recording: Recording) -> list[Stream]:
    zero = recording.info.played or recording.info.origin
    streams = {str(flow.index): Stream(flow, zero) for flow in recording.lab.flows if flow.is_tcp}
    for line, row in recording.numbered_rows("tcp") if streams else ():
        try:
            flow, time, what, amount = row
            _add(streams[flow], float(time), what, int(amount))
        except (ValueError, LookupError, OverflowError):
            path = recording.folder / STREAMS
            raise BadInput(
                f"{path}:{line}: damaged: not the flow,time,what,amount of a flow"
            ) from None
    return list(streams.values())


def _add(stream: Stream, time: float, what: str, amount: int) -> None:
    if amount < 0 or not -LATEST < time < LATEST:
        raise ValueError
    if what == "received":
        stream.times.append(time)
        stream.sizes.append(amount)
    elif what == "retransmitted":
        stream.retransmitted, stream.closed = amount, True
    elif what == "runaway":
        stream.runaway = True
    else:
        raise ValueError


class StreamMeter(Meter):
    sources = ("flows",)

    def names(self) -> Iterable[str]:
        return (name for flow in self.lab.flows if flow.is_tcp for name in self._names(flow))

    def _names(self, flow: Flow) -> Iterator[str]:
        yield from (f"{flow.name}.goodput", f"{flow.name}.retransmissions")
        yield from (f"{flow.name}.gap.{event.name}" for event in self.lab.events)

    def unit(self, name: str) -> str:
        return {"goodput": "bits/s", "retransmissions": "count", "gap": "seconds"}[
            name.split(".")[1]
        ]

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self.names(), NEVER_HAPPENED)
        spans = windows(recording) if values else []
        for stream in streams_of(recording):
            name = stream.flow.name
            if stream.runaway or not stream.closed:
                reason = RUNAWAY if stream.runaway else UNFINISHED
                values |= dict.fromkeys(self._names(stream.flow), reason)
                continue
            values[f"{name}.goodput"] = stream.goodput()
            values[f"{name}.retransmissions"] = stream.retransmitted
            values |= {f"{name}.gap.{window.event.name}": stream.gap(window) for window in spans}
        return values
