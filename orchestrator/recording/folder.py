"""A run folder. Every `time` in it is seconds on the lab's clock, as in the capture.

events.jsonl    {time, name, step, text}    each step of an event, as it began
routes.jsonl    {time, node, change, prefix, via}    change: add or del; via: a list of texts
states.jsonl    {time, node, name, value}    a plug-in's samples, when they change
commands.jsonl  {time, name, node, status, output}    the last attempt of each command check
sent.csv        flow,number,time    flow is its index; there is no header
received.csv    flow,number,time,node    a row for each copy
capture.pcapng  what each link end sent, on an interface named node:interface
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json, dumps, read_lines, restore, write_atomically
from orchestrator.lab.model import Lab

FORMAT = 1
CAPTURE = "capture.pcapng"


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

    def save(self, folder: Path) -> None:
        write_atomically(folder / "run.json", dumps(self, indent=1))


class Recording:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def _document(self, name: str) -> Json:
        path = self.folder / name
        try:
            data = dict(json.loads(path.read_bytes()))
        except OSError as error:
            raise BadInput(f"{self.folder} is no run folder: {name}: {error.strerror}") from None
        except (ValueError, TypeError):
            raise BadInput(f"{path} is damaged") from None
        if data.get("format", FORMAT) != FORMAT:
            raise BadInput(f"{path} has format {data['format']}; it needs a newer netrig")
        return data

    @cached_property
    def lab(self) -> Lab:
        return restore(Lab, self._document("lab.json"))

    @cached_property
    def info(self) -> RunInfo:
        return restore(RunInfo, self._document("run.json"))

    def log(self, name: str) -> Iterator[Json]:
        """The records of `events`, `routes`, `states` or `commands`."""
        return read_lines(self.folder / f"{name}.jsonl")

    def rows(self, name: str) -> Iterator[list[str]]:
        """The rows of `sent` or `received`. A last one that was cut short is left out."""
        path = self.folder / f"{name}.csv"
        if path.exists():
            with path.open(encoding="ascii") as lines:
                yield from (line[:-1].split(",") for line in lines if line.endswith("\n"))
