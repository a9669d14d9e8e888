"""The link layer keeps to its schedule, and sleeps through slots without work."""

from collections import Counter

import pytest

from orchestrator.protocols.rpl.mote.slots import LONGEST_QUEUE, SLOT
from orchestrator.protocols.rpl.schedule import static_schedule
from orchestrator.protocols.rpl.wire import frames
from tests.protocols.rpl.air import Air


def test_the_grid_has_the_drafts_slots_and_none_is_given_twice():
    rows = [["R"], *([f"{row}{column}" for column in range(6)] for row in range(5)), ["S"]]
    beside = [[], *rows, []]
    neighbours = {name: beside[n] + beside[n + 2] for n, row in enumerate(rows) for name in row}
    slotframe, shared, cells = static_schedule("R", neighbours)
    dedicated = [slot for own in cells.values() for pair in own.values() for slot in pair]
    assert slotframe == 1 + 32 + 2 * 156
    assert sorted([*shared.values(), *dedicated]) == list(range(1, slotframe))
    assert list(cells["31"]) == rows[3]


def test_every_frame_is_sent_in_a_slot_of_its_own_kind():
    air = Air("r-a r-b a-b a-s b-s", policy=("second-etx",), probe=2)
    for link in ("a-s", "b-s"):
        air.set_rate(link, 0.8)
    for _ in range(50):
        air.run(2).send("s", "r")
        air.send("r", "s")
    used = Counter()
    for time, sender, frame in air.log:
        number = round(time / SLOT)
        assert time == pytest.approx(number * SLOT, abs=1e-6)
        slot, to = number % air.schedule.slotframe, air.names.get(frame.destination)
        if frame.kind == frames.BEACON:
            assert slot == 0 and frames.read_beacon(frame).slot_number == number
        elif frame.kind == frames.DATA:
            assert slot in air.schedule.cells[sender].get(to, [air.schedule.shared[sender]])
            used[number] += 1
    assert len(used) > 300 and max(used.values()) == 1


def test_a_mote_is_silent_until_it_hears_a_beacon():
    air = Air("r-a")
    air.set_rate("r-a", 0, 1)
    air.run(100).send("a", "r")
    assert {sender for _, sender, _ in air.run(10).log} == {"r"}


@pytest.mark.parametrize("retries", [0, 1, 3])
def test_a_frame_is_tried_up_to_the_limit_and_passed_up_once(retries):
    air = Air("r-a", retries=retries).run(60)
    air.set_rate("a-r", 1, 0)
    air.send("a", "r")
    assert air.run(1).data_hops() == [("a", "r")] * (1 + retries)
    assert len(air.received["r"]) == 1


def test_a_full_queue_drops_the_newest():
    air = Air("r-a").run(60)
    for number in range(LONGEST_QUEUE + 4):
        air.send("a", "r", bytes([number]))
    assert [packet[-1] for packet in air.run(5).received["r"]] == list(range(LONGEST_QUEUE))
    assert air["a"].station.counts["queue_full"] == 4


def test_a_mote_that_wakes_late_still_sends():
    air = Air("r-a").run(60)
    air.send("a", "r")
    air.now += 0.5
    assert air.run(1).received["r"]
    assert air["a"].station.counts["late"] == 1


def test_an_idle_mote_sleeps_through_nearly_every_slot():
    air = Air("r-a a-b").run(1000)
    before = air.ticks
    assert air.run(1000).ticks - before < 3 * 1000 / SLOT / 500
