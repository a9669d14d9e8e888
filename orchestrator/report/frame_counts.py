"""Counts frames by link and by step of time, during the meters' pass over the capture."""

import math
from array import array
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from orchestrator.plugins.meter import Frame
from orchestrator.recording.folder import Recording

MAX_STEPS = 600
MAX_TRACKS = 5000
UNSEEN = 0xFFFF


def round_step(least: float) -> float:
    """1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least)


@dataclass
class Ruler:
    """Cuts a run into equal steps from time zero, which is `zero` on the lab's clock."""

    zero: float
    step: float
    count: int

    @classmethod
    def of(cls, recording: Recording) -> "Ruler":
        info = recording.info
        zero = info.started if info.zero is None else info.zero
        # A run that was killed has no end on record.
        length = info.ended - zero if info.ended > zero else recording.lab.duration
        step = round_step(max(length / MAX_STEPS, 0.01))
        return cls(zero, step, max(1, math.ceil(length / step)))

    def step_at(self, time: float) -> int:
        return max(0, min(int(time / self.step), self.count - 1))

    def end_of(self, step: int) -> float:
        return (step + 1) * self.step


class Track(NamedTuple):
    """One flow's frames from one interface to the same neighbours."""

    number: int
    flow: int
    sender: str
    interface: str
    addressees: tuple[str, ...]
    counts: "array[int]"


class FrameCounts:
    """Its memory grows with the packets sent, and not with the frames captured."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.ruler = recording, Ruler.of(recording)
        self.tracks: dict[tuple[object, ...], Track] = {}
        self.whole = self.overflowed = False
        self.control_bytes = [0] * self.ruler.count
        self.control_senders = Counter[str]()
        flows = recording.lab.flows
        # By flow and packet: the track of its latest frame, and that frame's time.
        self.last_tracks = [array("H", [UNSEEN]) * flow.count for flow in flows]
        self._last_times = [array("d", [0]) * flow.count for flow in flows]
        self._step, self._final = self.ruler.step, self.ruler.count - 1

    def frame(self, frame: Frame) -> None:
        time, sender, interface, addressees, _, data, flow, number = frame
        if time < 0:
            return
        if (step := int(time / self._step)) > self._final:
            step = self._final
        if flow is None:
            self.control_bytes[step] += len(data)
            self.control_senders[sender] += len(data)
            return
        index = flow.index
        if (track := self.tracks.get(key := (index, sender, interface, *addressees))) is None:
            if len(self.tracks) == MAX_TRACKS:
                self.overflowed = True
                return
            counts = array("I", [0]) * self.ruler.count
            track = Track(len(self.tracks), index, sender, interface, tuple(addressees), counts)
            self.tracks[key] = track
        track.counts[step] += 1
        if time >= (times := self._last_times[index])[number]:
            times[number], self.last_tracks[index][number] = time, track.number
