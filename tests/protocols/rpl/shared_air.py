"""Motes in one process, on the model of the shared channel that labs with airtime use."""

from functools import partial

from orchestrator.lab.propagation import Signal
from orchestrator.media.radio import air, transceiver
from orchestrator.protocols.rpl.wire import frames
from tests.protocols.rpl.air import Air

SECOND = 10**9


class SharedAir(Air):
    def __init__(self, links, seed=1, own=None, **common):
        self.channel = air.Air(seed, self._reach, self._record)
        self._radios, self._arrived = {}, []
        super().__init__(links, seed, own, airtime=True, **common)

    def _reach(self, sender, time):
        heard = self.rates[sender.name].items()
        return {self._radios[n]: Signal(rate, 0.0) for n, rate in heard if rate and n in self.motes}

    def _record(self, sender, time, data):
        self.raw.append(data := frames.without_fcs(data))
        self.log.append((time / SECOND, sender.name, frames.decode(data)))

    def _hand_over(self, name, data):
        self._arrived.append((name, data))

    def start(self, name):
        csma = self.settings[name].mac == "csma"
        keys = transceiver.Settings(True, csma, csma, promiscuous=False, reports=csma, retries=0)
        hand_over = partial(self._hand_over, name)
        if name not in self._radios:
            radio = transceiver.Transceiver(self.channel, name, self.eui[name], keys, hand_over)
            self._radios[name] = radio
        super().start(name)

    def transmit(self, name, data):
        self._radios[name].send(data + frames.fcs(data))

    def run(self, seconds):
        end = self.now + seconds
        while True:
            due = self.channel.deadline()
            moment = min(end, self._wakes[0][0], end if due is None else due / SECOND)
            self.now = max(self.now, moment)
            self.channel.advance(round(self.now * SECOND))
            while self._arrived:
                name, data = self._arrived.pop(0)
                if name in self.motes:
                    self.hear(name, data)
            super().run(0)
            if self.now >= end:
                return self

    @property
    def collisions(self):
        return sum(radio.counts["collisions"] for radio in self._radios.values())
