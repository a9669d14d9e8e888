"""Radios with airtime, or in a field. The runner carries each frame, through a model of the air.

A node's radio and its twin in the hub hear only each other. What the node sends enters its
`Transceiver`, and what that receives is sent back by the twin.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Mapping

from orchestrator.jsonable import Json
from orchestrator.lab.model import Interface
from orchestrator.lab.propagation import Signal
from orchestrator.media.radio import hwsim, twins
from orchestrator.media.radio.air import Air, Antenna
from orchestrator.media.radio.driver import Radios
from orchestrator.media.radio.names import COUNTS, SECONDS
from orchestrator.media.radio.reach import Reach
from orchestrator.media.radio.schedule import MEDIUM
from orchestrator.media.radio.transceiver import Settings, Transceiver
from orchestrator.media.radio.twins import BILLION
from orchestrator.recording import marker
from orchestrator.runner.links.driver import LinkState
from orchestrator.runner.node import LiveNode


class SharedRadios(Radios):
    query_gap = 0.02
    _listener: twins.Listener | None = None

    def _prepare(self) -> None:
        rig = self.rig
        self._settings = rig.plan.media[MEDIUM]
        self._reach = Reach(rig.lab, rig.motion, rig.channel.beat)
        self._air = Air(rig.lab.seed, self._reached, self._record, self._settings["airtime"])
        self._transceivers: dict[str, Transceiver] = {}
        self._by_twin: dict[int, Transceiver] = {}
        self._captured_as: dict[Antenna, int] = {}
        # By sender: the period that `Reach` answered for, and its answer.
        self._known: dict[Antenna, tuple[int, dict[Antenna, Signal]]] = {}
        # The time zero that the counts start from.
        self._zero: float | None = None
        self._listener, self._alarm = twins.Listener(), twins.Alarm()
        loop = asyncio.get_running_loop()
        loop.add_reader(self._listener.socket, self._bring_up_to_date)
        loop.add_reader(self._alarm.descriptor, self._bring_up_to_date)

    def _join(self, end: Interface, number: int, wpan: int) -> None:
        settings = Settings(**self._settings["radios"][end.node])
        if settings.ack and not settings.raw:
            with self.rig.nodes[end.node].inside():
                hwsim.request_acks(wpan)
        twin, index, captured_as = self._add_twin(end, number)
        self._simulator.set_edges([(twin, number, True)])
        address, speaker = bytes.fromhex(end.mac.replace(":", "")), twins.speaker(f"twin{twin}")
        transceiver = Transceiver(self._air, end.node, address, settings, speaker.send)
        self._transceivers[end.node] = self._by_twin[index] = transceiver
        self._captured_as[transceiver] = captured_as

    def _reached(self, sender: Antenna, nanoseconds: int) -> Mapping[Antenna, Signal]:
        seconds = nanoseconds / BILLION
        period, known = self._reach.period(seconds), self._known.get(sender)
        if known is None or known[0] != period:
            heard = self._reach.of(sender.name, seconds).items()
            known = period, {self._transceivers[name]: signal for name, signal in heard}
            self._known[sender] = known
        return known[1]

    def _record(self, sender: Antenna, nanoseconds: int, frame: bytes) -> None:
        self.rig.capture.write(self._captured_as[sender], nanoseconds, frame)

    def _bring_up_to_date(self) -> None:
        assert self._listener
        now = time.time_ns()
        for index, written, frame in self._listener.heard():
            self._advance(min(written, now))
            # Until every link has its first state, there is no air to send on.
            if len(self._states) == len(self.links) and index in self._by_twin:
                self._by_twin[index].send(frame)
        self._advance(now)
        self._alarm.set(self._air.deadline())

    def _advance(self, nanoseconds: int) -> None:
        zero = self.rig.info.zero
        if zero is not None and zero != self._zero and zero * BILLION <= nanoseconds:
            self._zero = zero
            self._air.advance(round(zero * BILLION))
            for transceiver in self._transceivers.values():
                transceiver.counts = Counter()
        self._air.advance(nanoseconds)

    def totals(self, node: str) -> Counter[str]:
        """Since time zero."""
        self._bring_up_to_date()
        return self._transceivers[node].counts if self._zero == self.rig.info.zero else Counter()

    def waiting(self, node: str) -> list[bytes]:
        self._bring_up_to_date()
        return self._transceivers[node].backlog

    async def apply(self, states: list[LinkState]) -> None:
        self._bring_up_to_date()
        for state in states:
            self._states[state.link.index] = state
            self._reach.set(state, self._rates[state.link.index])
        self._known.clear()

    async def catch_up(self) -> int:
        if self._listener is None:
            return 0
        self._bring_up_to_date()
        return self._listener.dropped()


def _driver(node: LiveNode) -> SharedRadios:
    drivers = node.rig.network.drivers.values()
    return next(each for each in drivers if isinstance(each, SharedRadios))


async def counts(node: LiveNode) -> Json:
    """The sample `radio`: totals since time zero."""
    totals = _driver(node).totals(node.name)
    seconds = {name: totals[name] / BILLION for name in SECONDS}
    return {name: totals[name] for name in COUNTS} | seconds


async def backlog(node: LiveNode) -> int:
    """How many frames of flows the node's radio has yet to send."""
    return sum(marker.MAGIC in frame for frame in _driver(node).waiting(node.name))
