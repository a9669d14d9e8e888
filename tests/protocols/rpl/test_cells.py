"""Autonomous cells follow the parents and the load, and both ends of a link agree on them."""

import pytest

from orchestrator.protocols.rpl.mote import cells, status
from orchestrator.protocols.rpl.mote.radio_time import RX_WAIT, airtime
from orchestrator.protocols.rpl.mote.slots import SLOT
from orchestrator.protocols.rpl.wire import frames
from tests.protocols.rpl.air import Air

PERIOD = 23 * SLOT


def cells_of(air, sender, to):
    air[sender].tick(air.now)
    return air[sender].station.link.cells_towards(air.eui[to])


def stream(air, source, rate, seconds):
    for number in range(rate * seconds):
        air.send(source, air.root, number.to_bytes(2))
        air.run(1 / rate)


def test_links_that_carry_nothing_take_no_cells():
    air = Air("r-a a-b b-c r-b r-c", schedule="autonomous")
    air.set_rate("r-b", 0)
    air.set_rate("r-c", 0)
    stream(air.run(60), "c", 6, 30)
    assert cells_of(air, "c", "b") and not cells_of(air, "c", "r")
    assert len(air.run(2).received["r"]) == 180


def test_cells_grow_with_the_load_and_go_with_it():
    air = Air("r-a", schedule="autonomous").run(60)
    assert cells_of(air, "a", "r") == 1
    stream(air, "a", 25, 20)
    assert cells_of(air, "a", "r") >= 25 * PERIOD
    assert len(air.run(1).received["r"]) == 500
    assert cells_of(air.run(10), "a", "r") == 1
    assert cells_of(air.run(120), "a", "r") == 0


def test_cells_move_to_a_new_parent():
    air = Air("r-a r-b a-s b-s", schedule="autonomous", probe=5).run(60)
    air.kill(old := air.parent("s"))
    stream(air, "s", 1, 150)
    assert air.parent("s") != old
    assert (cells_of(air, "s", old), bool(cells_of(air, "s", air.parent("s")))) == (0, True)


@pytest.mark.parametrize("schedule", ["autonomous", "minimal"])
def test_no_frame_comes_while_its_receiver_would_sleep(schedule):
    air = Air("r-a r-b a-s b-s", schedule=schedule, policy=("second-etx",), probe=2)
    for link in ("r-a", "r-b", "a-s", "b-s"):
        air.set_rate(link, 0.7)
    air.run(60)
    for rate, pause in ((10, 7), (1, 119), (5, 121), (2, 1)):
        stream(air, "s", rate, 10)
        air.send("r", "s", bytes(400))
        air.run(pause)
    counts = [mote.station.counts for mote in air.motes.values()]
    assert sum(each["heard"] for each in counts) > 700
    assert [each["off_schedule"] for each in counts] == [0] * 4


def test_a_sender_without_the_schedule_is_heard_and_noticed():
    air = Air("r-a", schedule="autonomous").run(60)
    for number in range(50):
        air.run(0.13).hear("r", frames.data(number, 0xABCD, air.eui["r"], air.eui["a"], b""))
    assert air["r"].station.counts["off_schedule"] > 35


def test_a_restarted_parent_is_reached_in_its_shared_cell():
    air = Air("r-a", schedule="autonomous").run(60)
    air.set_rate("a-r", 0)
    air.send("a", "r")
    slots = [round(t / SLOT) for t, name, f in air.run(3).log if t > 60 and f.wants_ack]
    forgetful = cells.AutonomousCells(air.eui["r"], air.settings["r"], 23, air.chance)
    assert any(forgetful.listens(air.eui["a"], slot, broadcast=False) for slot in slots)


def test_an_allocation_knows_the_sum_of_its_cells():
    allocation = cells.Allocation()
    for slot in (5, 40, 41, 700):
        allocation.renew(slot, backlog=True)
    for slot in (700, 1004, 1005, 3000, 20_000):
        assert allocation.remaining(slot) == sum(map(allocation.cells, range(slot, 20_000)))


def test_the_radios_times_follow_from_its_frames_and_cells():
    air = Air("r-a", schedule="autonomous", probe=80_000).run(300)
    air["a"].tick(air.now)
    before, logged = status.radio(air["a"]), len(air.log)
    air.run(400)["a"].tick(air.now)
    after = status.radio(air["a"])
    sent = [
        d for (_, name, _), d in list(zip(air.log, air.raw, strict=True))[logged:] if name == "a"
    ]
    assert after["sending"] - before["sending"] == pytest.approx(sum(map(airtime, sent)), abs=1e-5)
    # An idle leaf listens in the shared cell and in its own.
    idle = 2 * RX_WAIT * 400 / PERIOD
    assert after["listening"] - before["listening"] == pytest.approx(idle, rel=0.005)


def test_a_mote_that_has_heard_no_beacon_listens_all_the_time():
    air = Air("r-a", schedule="autonomous")
    air.set_rate("r-a", 0)
    air.run(50)["a"].tick(50)
    assert status.radio(air["a"])["listening"] == 50
