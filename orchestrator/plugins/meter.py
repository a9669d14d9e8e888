"""The seam for metrics. A meter sees each frame once, and then the rest of the recording."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import ClassVar, NamedTuple

from orchestrator.lab.model import Flow, Lab
from orchestrator.recording.folder import Recording

# The flow that a frame carries, and the packet's number.
Carried = tuple[Flow | None, int]
NO_FLOW: Carried = (None, -1)
# Tells that from a frame's link type and bytes.
Recognizer = Callable[[int, bytes], Carried]


class Frame(NamedTuple):
    """One transmission. `time` counts from time zero, and is negative during start-up."""

    time: float
    sender: str
    interface: str
    # The neighbours that it was meant for.
    addressees: Sequence[str]
    link_type: int
    data: bytes
    # The flow that it carries and the packet's number, or None and -1.
    flow: Flow | None
    number: int


class Missing(NamedTuple):
    """Why a metric has no value."""

    reason: str


Value = float | str | Missing
# A ratio is a share from 0 to 1, and a count is whole. A number, such as a mean count, is neither.
UNITS = ("seconds", "ratio", "bytes", "bits/s", "count", "number", "text")


class Meter:
    # Whether its values are text, such as a node's name.
    textual: ClassVar[bool] = False
    # The sources that it reads: capture, flows or routes. A gap in one voids its values.
    sources: ClassVar[tuple[str, ...]] = ()

    def __init__(self, lab: Lab) -> None:
        self.lab = lab

    def names(self) -> Iterable[str]:
        """Every metric that an expectation may name."""
        raise NotImplementedError

    def known(self, wanted: Set[str]) -> Iterable[str]:
        """Those of `wanted` that it measures. For a meter with more names than it can list."""
        return (name for name in self.names() if name in wanted)

    def suggestions(self) -> Iterable[str]:
        """The names to offer in place of a misspelt one."""
        return self.names()

    def unit(self, name: str) -> str | None:
        """One of `UNITS`, for one of its metrics. With None, a bound may have any unit."""
        return "text" if self.textual else None

    def frame(self, frame: Frame) -> None:
        """Called for each captured frame, in the file's order, if `sources` has capture."""

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        raise NotImplementedError


def units_of(meters: Iterable[Meter], names: Set[str]) -> dict[str, str]:
    """The units that are stated for any of these metrics, in their order."""
    stated = {name: meter.unit(name) for meter in meters for name in meter.known(names)}
    return {name: unit for name in names if (unit := stated.get(name))}
