"""Gives a mote its sockets. In a guest each system call counts, so it makes few and never spins."""

import os
import select
import socket
import time
from contextlib import suppress

from orchestrator.protocols.rpl import control, log
from orchestrator.protocols.rpl.interfaces import Radio, Tunnel
from orchestrator.protocols.rpl.mote import status
from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire import Malformed, frames

LONGEST_SLEEP = 3600.0
# Linux lets `select` oversleep by a thousandth, which after a long sleep would miss the slot.
OVERSLEEP = 1.001


class Daemon:
    def __init__(self, interface: str, address: bytes, settings: Settings) -> None:
        self._radio = Radio(interface, address)
        self._mote = Mote(address, settings, time.monotonic())
        self._synchronised = self._mote.synchronised
        self._radio.listen(beacons=not self._synchronised)
        self._tunnel = Tunnel(self._mote.station.link_local, settings.root)
        self._control = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._control.bind(control.ADDRESS)
        self._logged: object = None
        self._lines = self._logged_drops = 0
        self._log(log.STARTED)

    def run(self) -> None:
        mote = self._mote
        readers = {
            self._radio.socket.fileno(): self._hear,
            self._tunnel.descriptor: self._take_from_host,
            self._control.fileno(): self._answer,
        }
        descriptors, now = list(readers), time.monotonic()
        while True:
            self._follow_mote()
            pause = min(max(mote.deadline() - now, 0), LONGEST_SLEEP) / OVERSLEEP
            ready = select.select(descriptors, (), (), pause)[0]
            now = time.monotonic()
            for descriptor in ready:
                readers[descriptor](now)
            mote.tick(now)

    def _hear(self, now: float) -> None:
        for frame in self._radio.heard():
            try:
                self._mote.receive(frames.without_fcs(frame), now)
            except Malformed:
                self._mote.station.counts["bad_fcs"] += 1

    def _take_from_host(self, now: float) -> None:
        """If the device was removed this raises, and the daemon ends."""
        with suppress(BlockingIOError):
            self._mote.send(os.read(self._tunnel.descriptor, 2048), now)

    def _answer(self, now: float) -> None:
        import json  # Most motes are never asked, and a hundred start at once.

        mote = self._mote
        question, asker = self._control.recvfrom(64)
        word = question.decode(errors="replace")
        mote.tick(now)
        if word == control.RADIO:
            answer = status.radio(mote) | {"lines": self._lines}
        else:
            answer = status.details(mote) if word == control.SHOW else status.summary(mote)
        if word == control.REPAIR and mote.station.settings.root:
            mote.repair_globally(now)
            answer = status.summary(mote)
        elif word == control.REPAIR:
            answer = {"error": "only the root can start a global repair"}
        with suppress(OSError):  # Whoever asked has gone.
            self._control.sendto(json.dumps(answer).encode(), asker or b"")

    def _follow_mote(self) -> None:
        mote, dodag = self._mote, self._mote.dodag
        if mote.synchronised != self._synchronised:
            self._synchronised = True
            self._radio.listen(beacons=False)
        try:
            if dodag.address != self._tunnel.address:
                self._tunnel.set_address(dodag.address)
            while mote.transmitted:
                self._radio.socket.send(mote.transmitted.pop(0))
            while mote.delivered:
                os.write(self._tunnel.descriptor, mote.delivered.pop(0))
        except OSError:
            # An interface is down or its queue is full, and that is a lost frame like any other.
            mote.station.counts["unwritable"] += 1
            mote.transmitted.clear()
        chosen = [found[:1] for found in dodag.alternatives.values()]
        if (state := (dodag.joined, dodag.parents[:1], chosen)) != self._logged:
            self._logged, told = state, status.summary(mote)
            keys = ("version", "rank", "preferred", "alternative")
            self._log(" ".join(f"{key}={told[key] or log.NOTHING}" for key in keys))
        if drops := mote.station.counts.get("queue_full", 0) - self._logged_drops:
            self._logged_drops += drops
            self._log(f"{log.QUEUE_DROPS}={drops}")

    def _log(self, line: str) -> None:
        self._lines += 1
        os.write(1, f"{time.time():.3f} {line}\n".encode())
