"""Reads `trace.txt`, which our script in a simulator writes.

Each line starts with microseconds on the simulator's clock. Motes count from 1.

    T frame MOTE BASE64     a transmission, with its FCS
    T serial MOTE BASE64    a line of output
    T bytes MOTE BASE64     output as it is, from a serial line with SLIP on it
    T input MOTE BASE64     as in the orders, and so are the next two
    T step EVENT STEP
    T pause
    T tick                  the clock still runs
    T end
"""

from base64 import b64decode
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.simulators import slip


class Output(NamedTuple):
    time: float
    node: str
    data: bytes


@dataclass
class Trace:
    frames: list[Output] = field(default_factory=list)
    serial: list[Output] = field(default_factory=list)
    # The SLIP frames that motes were given, and those that they wrote.
    inputs: list[Output] = field(default_factory=list)
    packets: list[Output] = field(default_factory=list)
    # As records of events.jsonl.
    steps: list[Json] = field(default_factory=list)
    time: float = 0.0
    ended: bool = False


class TraceReader:
    """Reads on from where it left off, as the file grows. Half a line waits for the rest."""

    def __init__(self, path: Path, lab: Lab) -> None:
        self.trace = Trace()
        self._path, self._lab = path, lab
        self._nodes = {b"%d" % (node.index + 1): node.name for node in lab.nodes.values()}
        self._offset = self._lines = 0
        self._decoders: defaultdict[str, slip.Decoder] = defaultdict(slip.Decoder)

    def read(self) -> Trace:
        if self._path.exists():
            with self._path.open("rb") as file:
                file.seek(self._offset)
                for line in file:
                    if not line.endswith(b"\n"):
                        break
                    self.take(line)
                    self._offset += len(line)
        return self.trace

    def take(self, line: bytes) -> None:
        try:
            self._take(line.split())
        except (ValueError, LookupError, OverflowError):
            raise CannotRun(f"{self._path}:{self._lines + 1}: damaged") from None
        self._lines += 1

    def _take(self, words: list[bytes]) -> None:
        trace, time = self.trace, int(words[0]) / 1e6
        if not 0 <= time < 1e9:
            raise ValueError
        match words[1:]:
            case [b"frame" | b"serial" as kind, mote, *data]:
                output = Output(time, self._nodes[mote], b64decode(b"".join(data), validate=True))
                (trace.frames if kind == b"frame" else trace.serial).append(output)
            case [b"bytes", mote, data]:
                node = self._nodes[mote]
                for is_text, piece in self._decoders[node].feed(b64decode(data, validate=True)):
                    (trace.serial if is_text else trace.packets).append(Output(time, node, piece))
            case [b"input", mote, data]:
                frame = slip.unescaped(b64decode(data, validate=True).strip(slip.END))
                trace.inputs.append(Output(time, self._nodes[mote], frame))
            case [b"step", index, number]:
                event, step = self._lab.events[int(index)], int(number)
                text = event.steps[step].text
                trace.steps.append({"time": time, "name": event.name, "step": step, "text": text})
            case [b"tick" | b"pause" | b"end" as kind]:
                trace.ended |= kind == b"end"
            case _:
                raise ValueError
        trace.time = max(trace.time, time)
