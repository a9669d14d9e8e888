"""Both link layers on a channel where frames take time and collide."""

from collections import Counter
from itertools import pairwise

import pytest

from orchestrator.protocols.rpl.mote.mote import Mote
from orchestrator.protocols.rpl.mote.settings import Settings
from orchestrator.protocols.rpl.wire import frames, ipv6
from tests.protocols.rpl.shared_air import SharedAir

LAYERS = [{"mac": "csma"}, {"schedule": "autonomous"}]


def grid(rows, width):
    names = [["R"], *([f"n{row}{n}" for n in range(width)] for row in range(rows)), ["S"]]
    return " ".join(f"{a}-{b}" for above, below in pairwise(names) for a in above for b in below)


@pytest.mark.parametrize("mode", ["storing", "non-storing"])
@pytest.mark.parametrize("layer", LAYERS, ids=["csma", "slotted"])
def test_hidden_senders_that_send_together_all_get_through(layer, mode):
    air = SharedAir(links := grid(3, 4), objective="mrhof", retries=7, mode=mode, **layer)
    for link in links.split():
        air.set_rate(link, air.chance.uniform(0.7, 1))
    senders = list(air.motes)[1:]
    air.run(100)
    for number in range(20):
        for name in senders:
            air.send(name, "R", bytes([number]))
        air.run(10)
    delivered = Counter(packet[ipv6.SOURCE] for packet in air.received["R"])
    assert min(delivered[air.address(name)] for name in senders) >= 19
    assert max(delivered.values()) == 20 and air.collisions > 50
    assert not any(mote.station.counts["off_schedule"] for mote in air.motes.values())
    air.send("R", "S", bytes(500))
    assert air.run(20).received["S"]


@pytest.mark.parametrize("schedule", ["static", "minimal"])
def test_the_other_schedules_form_a_mesh_though_beacons_collide(schedule):
    air = SharedAir(grid(2, 3), schedule=schedule).run(200)
    air.send("S", "R")
    assert air.run(10).received["R"]


@pytest.mark.parametrize("retries", [0, 3])
def test_csma_tries_a_frame_up_to_the_limit_and_passes_it_up_once(retries):
    air = SharedAir("r-a", mac="csma", retries=retries).run(60)
    air.set_rate("a-r", 1, 0.0001)
    air.send("a", "r")
    assert air.run(2).data_hops() == [("a", "r")] * (1 + retries)
    assert len(air.received["r"]) == 1
    assert not [frame for _, _, frame in air.log if frame.kind == frames.BEACON]


def test_csma_gives_up_on_a_dead_parent():
    air = SharedAir("r-a r-b a-s b-s", mac="csma").run(60)
    air.kill(old := air.parent("s"))
    air.send("s", "r")
    assert air.run(10).parent("s") not in (old, None)


def test_csma_goes_on_when_no_report_comes():
    mote = Mote(bytes(8), Settings(root=True, mac="csma", retries=0), 0.0)
    while (now := mote.deadline()) < 60:
        mote.tick(now)
    assert len(mote.transmitted) >= mote.station.counts["unreported"] >= 3
