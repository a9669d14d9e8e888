"""The unslotted link layer. Its receiver is always on.

The transceiver senses the carrier, backs off and acknowledges, and reports on each frame. This
hands it one frame at a time, and repeats those that failed.
"""

from random import Random

from orchestrator.protocols.rpl.mote.link import Link
from orchestrator.protocols.rpl.mote.radio_time import airtime
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.mote.timers import Timers
from orchestrator.protocols.rpl.wire import frames, reports
from orchestrator.protocols.rpl.wire.frames import BROADCAST, Frame

# Hidden senders would collide again within the transceiver's back-off, which is shorter than a
# frame. So a random pause follows each failure, of up to this long, and doubles with each in a row.
FIRST_PAUSE, LONGEST_PAUSE = 0.04, 0.64
# How often a packet may find the channel busy. That is no attempt, and says nothing of the link.
MOST_DEFERRALS = 8
# No report comes while the interface is down.
REPORT_TIMEOUT = 2.0
ACK_AIRTIME = airtime(bytes(3))


class CsmaLink(Link):
    def __init__(self, address: bytes, settings: Settings, timers: Timers, chance: Random) -> None:
        super().__init__(address, settings, timers, chance)
        self._pause, self._pausing = FIRST_PAUSE, False

    def _frame(self, to: bytes, payload: bytes) -> bytes:
        return frames.data_2006(
            self._next_sequence(), self._settings.pan, to, self.address, payload
        )

    def receive(self, data: bytes) -> Frame | None:
        if report := reports.decode(data, self.address):
            if self._awaited and self._on_air()[2] == report.sequence:
                self._conclude(report)
            return None
        frame = frames.decode(data)
        if frame.kind != frames.DATA or frame.pan != self._settings.pan:
            return None
        if len(frame.source) != 8 or frame.source == self.address:
            return None
        if frame.destination != self.address:
            return frame if frame.destination == BROADCAST else None
        if frame.wants_ack:
            self.sending += ACK_AIRTIME
        return None if self._is_a_repeat(frame) else frame

    def _on_air(self) -> bytes:
        return self._queues[self._awaited][0].fragments[0]

    def _plan(self) -> None:
        if self._queues and not self._awaited and not self._pausing:
            self._awaited = next(iter(self._queues))
            self.transmitted.append(self._take_turn(self._awaited).fragments[0])
            self._timers.after(REPORT_TIMEOUT, self._unreported)

    def _unreported(self) -> None:
        self.counts["unreported"] += 1
        self._conclude(reports.Report(self._on_air()[2], sent=False, transmissions=0))

    def _conclude(self, report: reports.Report) -> None:
        self._timers.cancel(self._unreported)
        self.sending += report.transmissions * airtime(self._on_air())
        # Nothing more is sent until RPL has heard the outcome, which may recall a packet.
        to, self._awaited, self._pausing = self._awaited, b"", True
        packet = self._queues[to][0]
        packet.attempts += report.transmissions
        packet.deferrals += not report.transmissions
        if report.sent:
            self._advance(to, True)
        elif packet.attempts > self._settings.retries or packet.deferrals > MOST_DEFERRALS:
            self.counts["gave_up"] += 1
            self._advance(to, False)
        if to != BROADCAST:
            for number in range(1, report.transmissions + 1):
                self.attempted(to, report.sent and number == report.transmissions)
        if report.sent:
            self._pause = max(self._pause / 2, FIRST_PAUSE)
            self._resume()
        else:
            self._timers.after(self._chance.uniform(0, self._pause), self._resume)
            self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _resume(self) -> None:
        self._pausing = False
        self._plan()
