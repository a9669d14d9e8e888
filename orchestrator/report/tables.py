"""Writes a run as tidy tables: a header, one observation a row, and an empty cell for no value."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from orchestrator.errors import CannotRun
from orchestrator.measure.judge import judge, open_recording
from orchestrator.measure.result import Result
from orchestrator.measure.traffic import NEVER, udp_traffic
from orchestrator.plugins.meter import Frame
from orchestrator.recording.folder import Recording

Row = Iterable[object]
FLOW_METRICS = (
    *("sent", "delivery", "duplicates", "goodput", "retransmissions"),
    *("latency.p50", "latency.p99", "jitter", "loops"),
)
NODE_COUNTS = ("flow_frames", "flow_bytes", "control_frames", "control_bytes")


class NodeCounts:
    """What each node sent from time zero."""

    def __init__(self, recording: Recording) -> None:
        self.whole, self.counts = False, Counter[tuple[str, str]]()
        self._until = (recording.info.judged or NEVER) - recording.info.origin

    def frame(self, frame: Frame) -> None:
        if 0 <= frame.time <= self._until:
            kind = "control" if frame.flow is None else "flow"
            self.counts[frame.sender, f"{kind}_frames"] += 1
            self.counts[frame.sender, f"{kind}_bytes"] += len(frame.data)


def write_tables(folder: str | Path, out: str | Path | None = None) -> list[Path]:
    recording = open_recording(folder)
    result = judge(recording, counts := NodeCounts(recording))
    tables = {
        "packets.csv": _packets(recording, result),
        "flows.csv": _flows(recording, result),
        "nodes.csv": _nodes(recording, counts),
    }
    target = Path(out or folder)
    try:
        target.mkdir(parents=True, exist_ok=True)
        for name, rows in tables.items():
            with (target / name).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
    except OSError as error:
        raise CannotRun(f"cannot write to {target}: {error.strerror}") from None
    return [target / name for name in tables]


def _packets(recording: Recording, result: Result) -> Iterator[Row]:
    yield "flow", "number", "receiver", "sent", "received", "latency", "copies"
    zero = recording.info.origin
    # Where the run cannot know a flow's delivery, its rows would show losses that may be none.
    known = {
        f.name for f in recording.lab.flows if result.metrics.get(f"{f.name}.delivery") is not None
    }
    for traffic in udp_traffic(recording) if known else ():
        name = traffic.flow.name
        for node, arrivals in traffic.arrivals.items() if name in known else ():
            extra = Counter(traffic.duplicated[node])
            for number, (sent, got) in enumerate(zip(traffic.meant[node], arrivals, strict=True)):
                if got != NEVER:
                    times = [f"{time:.7f}" for time in (sent - zero, got - zero, got - sent)]
                    yield name, number, node, *times, 1 + extra[number]
                elif sent != NEVER:
                    yield name, number, node, f"{sent - zero:.7f}", None, None, 0


def _flows(recording: Recording, result: Result) -> Iterator[Row]:
    columns = [metric.replace(".", "_") for metric in FLOW_METRICS]
    yield "flow", "family", "protocol", "source", "receivers", "address", "port", *columns
    for flow in recording.lab.flows:
        ends = (flow.source, " ".join(flow.receivers), flow.address, flow.port)
        values = [result.metrics.get(f"{flow.name}.{metric}") for metric in FLOW_METRICS]
        yield flow.name, flow.family, flow.protocol, *ends, *values


def _nodes(recording: Recording, sent: NodeCounts) -> Iterator[Row]:
    yield "node", "kind", "router", "ipv4", "ipv6", *NODE_COUNTS
    lab = recording.lab
    for name, node in lab.nodes.items():
        counts = [sent.counts[name, column] if sent.whole else None for column in NODE_COUNTS]
        yield name, node.kind, node.router, lab.address(name, 4), lab.address(name, 6), *counts
