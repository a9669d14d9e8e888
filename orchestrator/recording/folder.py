"""A run folder. Every `time` in it is seconds on the lab's clock, as in the capture.

events.jsonl    {time, name, step, text}    each step of an event, as it began; by hand, also call.
                A slow change to links has the time by which it was made, and also began
routes.jsonl    {time, node, change, prefix, via}    change: add or del; via: a list of texts
states.jsonl    {time, node, name, value}    a plug-in's samples, when they change
commands.jsonl  {time, name, node, status, output}    the last attempt of each command check;
                late, if it was ended for taking too long
sent.csv        flow,number,time    flow is its index; there is no header
received.csv    flow,number,time,node    a row for each copy
tcp.csv         flow,time,what,amount    bytes that were received; last, how many segments were
                retransmitted; runaway, if the flow was stopped for want of a limit
capture.pcapng  what each link end sent, on an interface named node:interface
carried.csv     frame,flow,number    only where packets have no marker; frames count from 1
"""

import contextlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from io import TextIOWrapper
from pathlib import Path
from typing import TypeVar

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json, dumps, restore, write_atomically
from orchestrator.lab.model import Lab
from orchestrator.recording.journal import LOGS
from orchestrator.textfile import wide_encoding

T = TypeVar("T")
FORMAT = 1
CAPTURE, CARRIED, STREAMS = "capture.pcapng", "carried.csv", "tcp.csv"
# The files of each source of metrics. A run makes them even if they stay empty, so that a file
# which was lost is not read as "nothing happened".
SOURCES = {"capture": [CAPTURE], "flows": ["sent.csv", "received.csv"], "routes": ["routes.jsonl"]}
COUNTED = ("sent.csv", "received.csv", STREAMS, *(f"{log}.jsonl" for log in LOGS))


@dataclass
class RunInfo:
    """`run.json`: how the run went."""

    format: int = FORMAT
    # running (also after kill -9), complete, interrupted or failed. Only complete can pass.
    status: str = "running"
    reason: str = ""
    kernel: str = "host"
    runtime: str = "netns"
    clock: str = "real"
    # On the lab's clock. `zero` is None if the lab never got ready.
    started: float = 0.0
    zero: float | None = None
    ended: float = 0.0
    # Where flows and scenario began. It is `zero`, unless a lab that was up played them later.
    played: float | None = None
    wall_seconds: float = 0.0
    # Why a source of metrics is not whole, by its name: capture, flows or routes.
    gaps: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    # When the run's end was decided. It then closes its recording until `ended`.
    closing: float | None = None
    # Whether the same lab and seed give the same bytes again, and if not, why.
    repeatable: bool = False
    unrepeatable: str = ""
    # Whose programs the nodes ran, but for those with a `system` of their own.
    system: str = "host"

    @property
    def origin(self) -> float:
        """Time zero, or the start of a lab that never got ready."""
        return self.started if self.zero is None else self.zero

    # When a lab that was up had played its scenario. What came later does not count to the verdict.
    judged: float | None = None
    later_gaps: dict[str, str] = field(default_factory=dict)
    # What the runner had to tell its user.
    notices: list[str] = field(default_factory=list)
    # By an event's name, its step that had to succeed and had not ended with the run.
    unfinished: dict[str, str] = field(default_factory=dict)
    # By a flow's name, why its address does not lead to its receiver.
    misaddressed: dict[str, str] = field(default_factory=dict)
    # By a file's name, the lines or frames that it held at the end. With fewer, it is damaged.
    records: dict[str, int] = field(default_factory=dict)

    def count_records(self, folder: Path) -> None:
        for name in COUNTED:
            with contextlib.suppress(OSError), (folder / name).open("rb") as file:
                self.records[name] = sum(
                    chunk.count(b"\n") for chunk in iter(partial(file.read, 1 << 20), b"")
                )

    def save(self, folder: Path) -> None:
        write_atomically(folder / "run.json", dumps(self, indent=1))


class Recording:
    """Reads a run folder. Damage raises `BadInput`, which names the file."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        # Its logs leave out what came later.
        self.until = math.inf

    def as_judged(self) -> "Recording":
        """As it stood when a lab that was up had played its scenario."""
        if self.info.judged is None:
            return self
        earlier = Recording(self.folder)
        earlier.lab, earlier.until = self.lab, self.info.judged
        earlier.info = replace(self.info, ended=self.info.judged)
        return earlier

    def _document(self, name: str, kind: type[T]) -> T:
        path = self.folder / name
        try:
            data = json.loads(path.read_bytes())
            if data.get("format", FORMAT) != FORMAT:
                raise BadInput(f"{path} has format {data['format']!r}; it needs a newer netrig")
            return restore(kind, data)
        except OSError as error:
            raise BadInput(f"{self.folder} is no run folder: {name}: {error.strerror}") from None
        except json.JSONDecodeError as error:
            raise BadInput(f"{path}:{error.lineno}: damaged: {error.msg}") from None
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise BadInput(f"{path} is damaged: it is not what netrig writes there") from None

    @cached_property
    def lab(self) -> Lab:
        return self._document("lab.json", Lab)

    @cached_property
    def info(self) -> RunInfo:
        return self._document("run.json", RunInfo)

    def log(self, name: str) -> Iterator[Json]:
        """The records of `events`, `routes`, `states` or `commands`."""
        return (record for _, record in self.numbered_log(name))

    def numbered_log(self, name: str) -> Iterator[tuple[int, Json]]:
        """The same, each after its line number."""
        path = self.folder / f"{name}.jsonl"
        for number, line in self._lines(path):
            try:
                record = json.loads(line)
            except (ValueError, RecursionError):
                record = None
            if not isinstance(record, dict):
                raise BadInput(f"{path}:{number}: damaged: not a JSON object")
            time = record.get("time")
            if not isinstance(time, float) or not time > self.until:
                yield number, record

    def rows(self, name: str) -> Iterator[list[str]]:
        """The rows of `sent` or `received`."""
        return (row for _, row in self.numbered_rows(name))

    def numbered_rows(self, name: str) -> Iterator[tuple[int, list[str]]]:
        """The same, each after its line number."""
        lines = self._lines(self.folder / f"{name}.csv")
        return ((number, line.split(",")) for number, line in lines)

    def _lines(self, path: Path) -> Iterator[tuple[int, str]]:
        """Those that hold text. Only a run that did not complete may end in half a line."""
        count = 0
        try:
            with path.open("rb") as file:
                encoding = wide_encoding(file.peek(4)[:4]) or "utf-8-sig"
                with TextIOWrapper(file, encoding, errors="replace") as lines:
                    for number, line in enumerate(lines, 1):
                        if not (text := line.strip()):
                            continue
                        if line[-1] != "\n":
                            if self.info.status != "complete":
                                return
                            # A JSON record shows that it is whole; a row of numbers cannot.
                            if text[-1] != "}":
                                raise BadInput(f"{path}:{number}: damaged: the line has no end")
                        if "\ufffd" in text:
                            raise BadInput(f"{path}:{number}: damaged: not Unicode text")
                        count += 1
                        yield number, text
        except FileNotFoundError:
            return
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None
        if count < (written := self.info.records.get(path.name, 0)):
            raise BadInput(
                f"{path}: damaged: it has {count} of the {written} lines that were written"
            )
