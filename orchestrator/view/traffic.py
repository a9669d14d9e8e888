"""Follows a capture as it grows, and knows the recent rate on each link."""

import threading
from collections import Counter
from collections.abc import Iterator
from io import BufferedReader
from typing import cast

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.measure.frames import frames
from orchestrator.recording.capture_reader import CaptureReader, Packet
from orchestrator.recording.folder import CAPTURE, Recording
from orchestrator.report.diagram import Crossing, Diagram

OTHER = -1
# Seconds. The runner flushes the capture once in each, so the last one is not whole yet.
LAG, WINDOW, KEPT = 1.25, 2, 30
TICKS = 4
PAUSE = 0.2

# A flow's index, a sender, its interface, and the addressees.
Hop = tuple[int, str, str, tuple[str, ...]]


class _Growing:
    """A file whose reads wait for more, until `stop`."""

    def __init__(self, file: BufferedReader, stop: threading.Event) -> None:
        self._file, self._stop = file, stop

    def read(self, size: int) -> bytes:
        while not self._stop.is_set():
            if data := self._file.read(size):
                return data
            self._stop.wait(PAUSE)
        return b""


class _Follower(CaptureReader):
    def follow(self, stop: threading.Event) -> Iterator[Packet]:
        with self.path.open("rb") as file:
            yield from self._packets(cast(BufferedReader, _Growing(file, stop)))


class Rates:
    def __init__(self, recording: Recording, diagram: Diagram, since: float) -> None:
        self._recording, self._diagram, self._since = recording, diagram, since
        self._ticks: dict[int, Counter[Hop]] = {}
        self._lock, self._stop = threading.Lock(), threading.Event()
        # Why no traffic is shown.
        self.trouble = ""
        threading.Thread(target=self._follow, daemon=True).start()

    def close(self) -> None:
        self._stop.set()

    def _follow(self) -> None:
        packets = _Follower(self._recording.folder / CAPTURE).follow(self._stop)
        recent = (packet for packet in packets if packet[1] > self._since - LAG - WINDOW)
        try:
            for frame in frames(self._recording.lab, recent, 0):
                flow, tick = frame.flow.index if frame.flow else OTHER, int(frame.time * TICKS)
                with self._lock:
                    if tick not in self._ticks:
                        kept = {t: c for t, c in self._ticks.items() if t > tick - KEPT * TICKS}
                        self._ticks = kept | {tick: Counter()}
                    hop = flow, frame.sender, frame.interface, tuple(frame.addressees)
                    self._ticks[tick][hop] += 1
        except (BadInput, OSError) as error:
            self.trouble = f"Traffic is not shown: {error}"

    def at(self, now: float) -> list[Json]:
        """Frames a second, just before this time on the lab's clock."""
        end, total = int((now - LAG) * TICKS), Counter[Hop]()
        with self._lock:
            for tick in range(end - WINDOW * TICKS, end):
                total.update(self._ticks.get(tick, {}))
        # Added up by crossing, since each host's broadcast crosses every port of its LAN.
        crossed = Counter[tuple[int, Crossing]]()
        for (flow, sender, interface, addressees), count in total.items():
            for crossing in self._diagram.crossings(sender, addressees, interface):
                crossed[flow, crossing] += count
        return [
            {"flow": flow, "crossings": [crossing], "rate": count / WINDOW}
            for (flow, crossing), count in crossed.items()
        ]
