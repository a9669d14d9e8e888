"""The model of the channel and the transceivers, against answers that can be worked out by hand."""

import math
import random
from itertools import permutations

import pytest

from orchestrator.lab.propagation import Signal
from orchestrator.media.radio import frames
from orchestrator.media.radio.air import Air
from orchestrator.media.radio.transceiver import Settings, Transceiver

US, MS, SECOND = 10**3, 10**6, 10**9
LONGEST = 4256 * US
CHIP = {"csma": True, "ack": True, "promiscuous": False}
HIDDEN = {(0, 1): 1, (1, 0): 1, (2, 1): 1, (1, 2): 1}


def address(node):
    return (2 << 56 | node + 1).to_bytes(8)


def data(sender, to, sequence=0, size=127, ack=False):
    """With room for an FCS. `to` is a node, or None for all."""
    destination = b"\xff\xff" if to is None else address(to)[::-1]
    control = 0x41 | ack << 5 | (0xC800 if to is None else 0xCC00)
    head = control.to_bytes(2, "little") + bytes([sequence % 256]) + b"\xcd\xab"
    return (head + destination + address(sender)[::-1]).ljust(size, b"\0")


def everyone(count):
    return dict.fromkeys(permutations(range(count), 2), 1)


class Bench:
    """`links` maps a sender and a receiver to a rate or a `Signal`."""

    def __init__(self, links, seed=1, shared=True, **settings):
        self.air = Air(seed, lambda sender, _: reach[sender], self._record, shared)
        nodes = range(1 + max(max(pair) for pair in links))
        self.started, self.heard = [], [[] for _ in nodes]
        self.radios = [
            Transceiver(self.air, str(n), address(n), Settings(**settings), self._hand_over(n))
            for n in nodes
        ]
        reach = {radio: {} for radio in self.radios}
        for (a, b), rate in links.items():
            reach[self.radios[a]][self.radios[b]] = rate if type(rate) is Signal else Signal(rate)

    def _record(self, sender, time, frame):
        self.started.append((time, int(sender.name), frame))

    def _hand_over(self, node):
        return lambda frame: self.heard[node].append((self.air.now, frame))

    def play(self, *sends):
        """Each is a time, a sender and a frame."""
        for time, node, frame in sorted(sends, key=lambda send: send[0]):
            self.air.advance(time)
            self.radios[node].send(frame)
        while (deadline := self.air.deadline()) is not None:
            self.air.advance(deadline)
        return self

    def total(self, count):
        return sum(radio.counts[count] for radio in self.radios)


def test_a_frame_arrives_when_it_ends_at_250_kbit_per_second():
    bench = Bench(everyone(2)).play((0, 0, data(0, 1)), (0, 0, data(0, 1, size=30)))
    first = 192 * US + LONGEST
    assert [time for time, _ in bench.heard[1]] == [first, first + (192 + 36 * 32) * US]
    assert bench.radios[0].counts["airtime"] == bench.radios[1].counts["heard"] == 5408 * US


@pytest.mark.parametrize(("gap", "arrive"), [(0, 0), (LONGEST - 1, 0), (LONGEST, 2)])
def test_hidden_senders_collide_if_they_overlap_at_all(gap, arrive):
    bench = Bench(HIDDEN).play((0, 0, data(0, 1)), (gap, 2, data(2, 1)))
    assert (len(bench.heard[1]), bench.total("collisions")) == (arrive, 2 - arrive)


def test_a_radio_hears_nothing_while_it_sends():
    bench = Bench(HIDDEN).play((0, 0, data(0, None)), (4 * MS, 1, data(1, None)))
    assert [len(each) for each in bench.heard] == [0, 0, 1]


def test_a_bystanders_loss_is_no_collision_and_a_signal_can_interfere_unheard():
    links = {(0, 1): 1, (3, 4): 1, (0, 2): 1, (3, 2): 1}
    sends = (0, 0, data(0, 1)), (0, 3, data(3, 4))
    bench = Bench(links).play(*sends)
    assert ([len(each) for each in bench.heard], bench.total("collisions")) == ([0, 1, 0, 0, 1], 0)
    bench = Bench({**links, (3, 1): 0}).play(*sends)
    assert ([len(each) for each in bench.heard], bench.total("collisions")) == ([0, 0, 0, 0, 1], 1)


@pytest.mark.parametrize(("lead", "survivors"), [(2.9, []), (3, [0]), (-3, [2])])
def test_a_frame_survives_one_that_is_3_db_weaker(lead, survivors):
    bench = Bench({(0, 1): Signal(1, lead), (2, 1): Signal(1, 0)})
    bench.play((0, 0, data(0, 1, 0)), (MS, 2, data(2, 1, 2)))
    assert [frame[2] for _, frame in bench.heard[1]] == survivors


def poisson(senders, load, count, slotted=False):
    """`load` frames are offered in each frame's time, from senders picked at random."""
    chance, time, sends = random.Random(1), 0.0, []
    for _ in range(count):
        time += chance.expovariate(load / LONGEST)
        sender = chance.randrange(1, senders + 1)
        at = math.ceil(time / LONGEST) * LONGEST if slotted else round(time)
        sends.append((at, sender, data(sender, 0)))
    return sends, time


@pytest.mark.parametrize("load", [0.25, 0.5, 1.0])
@pytest.mark.parametrize(("slotted", "vulnerable"), [(False, 2), (True, 1)])
def test_aloha_has_its_textbook_throughput(load, slotted, vulnerable):
    sends, length = poisson(1000, load, 8000, slotted)
    bench = Bench({(sender, 0): 1 for sender in range(1, 1001)}).play(*sends)
    throughput = len(bench.heard[0]) * LONGEST / length
    assert throughput == pytest.approx(load * math.exp(-vulnerable * load), abs=0.012)
    assert bench.total("collisions") == len(sends) - len(bench.heard[0])


def test_carrier_sense_helps_only_senders_that_hear_each_other():
    sends, _ = poisson(10, 0.5, 2000)
    in_range = Bench(everyone(11), csma=True).play(*sends)
    hidden = Bench({(sender, 0): 1 for sender in range(1, 11)}, csma=True).play(*sends)
    assert len(in_range.heard[0]) / 2000 > 0.85
    # Each frame is exposed to the nine other senders for two frames' time.
    assert len(hidden.heard[0]) / 2000 == pytest.approx(math.exp(-2 * 0.5 * 0.9), abs=0.04)


def test_one_busy_sender_takes_the_standards_time_for_each_frame():
    sends = [(0, 0, data(0, 1, n, ack=True)) for n in range(2000)]
    bench = Bench(everyone(2), queue=2000, **CHIP).play(*sends)
    # A mean back-off of 3.5 periods, CCA, turnaround, the frame, turnaround and the ack.
    each = (3.5 * 320 + 128 + 192 + 4256 + 192 + 352) * US
    assert bench.started[-1][0] / 2000 == pytest.approx(each, rel=0.01)
    assert (len(bench.heard[1]), bench.total("retries")) == (2000, 0)


def test_two_senders_that_start_together_collide_when_they_draw_the_same_back_off():
    sends = [(n * SECOND, node, data(node, 2, size=30)) for n in range(4000) for node in (0, 1)]
    bench = Bench(everyone(3), csma=True).play(*sends)
    assert bench.total("collisions") / 8000 == pytest.approx(1 / 8, abs=0.02)


def test_retries_make_up_for_loss_and_a_repeat_is_dropped():
    sends = [(n * SECOND, 0, data(0, 1, n, ack=True)) for n in range(4000)]
    bench = Bench({(0, 1): 0.5, (1, 0): 0.5}, **CHIP).play(*sends)
    assert len(bench.heard[1]) / 4000 == pytest.approx(1 - 0.5**4, abs=0.015)
    assert bench.total("unacknowledged") / 4000 == pytest.approx(0.75**4, abs=0.025)
    assert bench.total("retries") / 4000 == pytest.approx(0.75 + 0.75**2 + 0.75**3, abs=0.06)


def test_reports_tell_what_became_of_each_frame():
    bench = Bench({(0, 1): 1, (1, 0): 1, (0, 2): 1}, reports=True, queue=3, **CHIP)
    sent = [data(0, 1, 1, ack=True), data(0, 2, 2, ack=True), data(0, None, 3), data(0, 1, 4)]
    bench.play(*((n, 0, frame) for n, frame in enumerate(sent)))
    told = [tuple(frame[2:5]) for _, frame in bench.heard[0]]
    assert told == [(4, 3, 0), (1, 0, 1), (2, 1, 4), (3, 0, 1)]
    assert {frame[:2] + frame[5:13] for _, frame in bench.heard[0]} == {b"\4\0" + address(0)[::-1]}


def test_a_sender_gives_up_on_a_channel_that_stays_busy():
    bench = Bench(everyone(2), csma=True, min_be=0, max_be=0)
    bench.play((0, 0, data(0, 1)), (MS, 1, data(1, 0)))
    assert (bench.total("access_failures"), len(bench.started)) == (1, 1)


def test_the_seed_decides_every_draw():
    sends, _ = poisson(5, 1, 300)
    lossy = dict.fromkeys(everyone(6), 0.8)
    first, again, other = (Bench(lossy, seed, csma=True).play(*sends) for seed in (7, 7, 8))
    assert (first.started, first.heard) == (again.started, again.heard)
    assert first.started != other.started


def test_without_airtime_nothing_collides():
    sends = [(0, node, data(node, 1, ack=True)) for node in (0, 2)]
    bench = Bench(HIDDEN, shared=False, **CHIP).play(*sends)
    assert (len(bench.heard[1]), bench.total("collisions")) == (2, 0)
    assert bench.air.now < 10 * US


def test_an_acknowledgement_is_the_standards_example():
    assert frames.immediate_ack(0x6A).hex() == "02006ae479"
