"""RPL and MRHOF, on motes in one process."""

from itertools import pairwise

import pytest

from orchestrator.protocols.rpl.mote import lollipop
from orchestrator.protocols.rpl.wire import frames, hop_options, ipv6, lowpan, messages
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK, Dao, DaoAck, Dio, Dis, Target
from tests.protocols.rpl.air import Air, udp

DIAMOND = "r-a r-b a-s b-s"


def test_a_chain_forms_and_carries_packets_both_ways_unchanged():
    air = Air("r-a a-b b-c", probe=1).run(120)
    assert [air.parent(name) for name in "abc"] == ["r", "a", "b"]
    assert [air[name].dodag.rank for name in "rabc"] == [128, 256, 384, 512]
    assert air["c"].dodag.address == air.address("c")
    up, down = air.send("c", "r", bytes(1232)), air.send("r", "c")
    air.run(10)
    assert air.received["r"] == [up[:7] + bytes([62]) + up[8:]]
    assert air.received["c"] == [down[:7] + bytes([62]) + down[8:]]


def test_the_settings_of_the_dodag_come_from_the_root():
    root = {"prefix": bytes.fromhex("20010db800000007"), "instance": 9, "dio_interval_min": 9}
    air = Air("r-a a-b", own={"r": root}).run(30)
    assert air["b"].dodag.address[:8] == root["prefix"]
    assert air["b"].dodag.configuration.interval_min == 9
    assert {dio.instance for dio in air.messages(Dio, "b")} == {9}


@pytest.mark.parametrize("stranger", [{"ocp": 7}, {"pan": 7}])
def test_a_mote_joins_no_dodag_of_an_unknown_objective_or_another_pan(stranger):
    air = Air("r-a r-b", own={"b": stranger}).run(60)
    assert (air.parent("a"), air.parent("b")) == ("r", None)


def test_trickle_doubles_up_to_its_limit_and_a_dis_resets_it():
    air = Air("r-a", dio_doublings=5).run(1500)
    longest = 4.096 * 2**5
    assert 5 <= len(air.messages(Dio, "r", since=700)) <= 800 / longest + 1
    air.inject("a", "r", Dis(instance=3), multicast=True)
    assert air["r"].dodag.announcer.trickle.interval == longest
    air.inject("a", "r", Dis(), multicast=True)
    assert len(air.run(30).messages(Dio, "r", since=1500)) == 3


def test_a_unicast_dis_is_answered_in_full_and_resets_nothing():
    air = Air("r-a r-b r-c a-s b-s c-s s-t").run(600)
    interval = air["s"].dodag.announcer.trickle.interval
    air.inject("t", "s", Dis())
    (dio,) = air.run(2).messages(Dio, "s", since=600)
    assert dio.prefix and dio.configuration and len(dio.container) == 8 + 3 * 16
    assert air["s"].dodag.announcer.trickle.interval == interval


def test_enough_consistent_dios_suppress_a_motes_own():
    def spoken(redundancy):
        links = " ".join(f"r-m{n} m{n}-s" for n in range(6))
        air = Air(links, dio_redundancy=redundancy, dio_doublings=2, objective="mrhof").run(900)
        return len(air.messages(Dio, "s", since=300))

    assert spoken(1) < spoken(0) / 2


@pytest.mark.parametrize(("there", "back"), [(1, 1), (0.8, 1), (1, 0.6), (0.7, 0.7)])
def test_etx_counts_the_loss_of_frames_and_of_acknowledgements(there, back):
    air = Air("a-r", probe=0.2, etx_weight=0.001)
    air.set_rate("r-a", there, back)
    etx = air.run(400)["r"].dodag.neighbours[air.eui["a"]].etx / 128
    assert etx == pytest.approx(1 / (there * back), rel=0.08)


@pytest.mark.parametrize(("threshold", "moves"), [(0.5, True), (1.5, False)])
def test_a_better_parent_must_win_by_the_threshold(threshold, moves):
    air = Air(DIAMOND, probe=0.5, etx_weight=0.01, switch_threshold=threshold).run(200)
    first = air.parent("s")
    air.set_rate(f"s-{first}", 0.52, 1)
    assert (air.run(400).parent("s") != first) == moves


def test_two_good_hops_beat_one_bad_one():
    air = Air("r-a r-s a-s", probe=1, etx_weight=0.02)
    air.set_rate("r-s", 0.4)
    assert air.run(400).parent("s") == "a"


def test_downward_routes_follow_a_move_with_all_that_lies_below():
    air = Air(f"{DIAMOND} s-t", probe=1).run(60)
    old = air.parent("s")
    air.set_rate(f"s-{old}", 0.45)
    new = air.run(200).parent("s")
    assert new != old
    assert air["r"].downward.next_hop(air.address("t")) == air.eui[new]
    assert set(air[new].downward.routes) == {air.address("s"), air.address("t")}


def test_a_move_withdraws_the_routes_from_the_former_parent():
    air = Air(f"{DIAMOND} s-t", probe=0.5, switch_threshold=0.25).run(60)
    old = air.parent("s")
    air.set_rate(f"{old}-s", 0.4, 1)
    assert air.run(100).parent("s") != old
    assert not air[old].downward.routes


def test_routes_are_refreshed_while_a_mote_lives_and_expire_after():
    air = Air("r-a a-b", route_lifetime=40).run(300)
    assert air.address("b") in air["r"].downward.routes
    air.kill("b")
    assert list(air.run(45)["r"].downward.routes) == [air.address("a")]


def test_a_dao_that_asks_is_acknowledged_and_one_from_the_parent_refused():
    air = Air("r-a a-b").run(60)
    dao = Dao(0, 7, (Target(air.address("b")[:15] + b"\x99", 1, 9),), wants_ack=True)
    air.inject("r", "a", dao)
    air.run(1).inject("b", "a", dao)
    assert air.run(5).messages(DaoAck, "a") == [DaoAck(0, 7, 128), DaoAck(0, 7, 0)]
    assert air["r"].downward.next_hop(dao.targets[0].address) == air.eui["a"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_former_parent_gets_no_dao_after_the_new_one(seed):
    # Idle motes make the slotframe long, so that a DAO waits for its cell.
    links = " ".join([DIAMOND, *(f"r-{name}" for name in "cdefghijklmn")])
    air = Air(links, seed, retries=7, probe=0.25, switch_threshold=0.01, etx_weight=0.2)
    air.set_rate("s-a", 0.5)
    air.set_rate("s-b", 0.5)
    daos = [dao for dao in air.run(200).messages(Dao, "s") if dao.targets[0].lifetime]
    # Each change of parent takes the next path sequence.
    sequences = [dao.targets[0].sequence for dao in daos]
    assert len(set(sequences)) > 5
    assert not [pair for pair in pairwise(sequences) if lollipop.newer(*pair)]


def test_a_straggling_dao_does_not_undo_a_newer_one():
    air = Air("r-a r-b").run(60)
    far = air.address("b")[:15] + b"\x99"
    air.inject("a", "r", Dao(0, 1, (Target(far, 5, 9),)))
    air.inject("b", "r", Dao(0, 1, (Target(far, 4, 9), Target(far, 5, 0))))
    assert air["r"].downward.next_hop(far) == air.eui["a"]


def test_a_late_dao_and_its_withdrawal_leave_the_other_route():
    air = Air("r-a r-b").run(60)
    far = air.address("b")[:15] + b"\x99"
    for sender, lifetime in (("a", 9), ("b", 9), ("b", 0)):
        air.inject(sender, "r", Dao(0, 1, (Target(far, 5, lifetime),)))
    assert air["r"].downward.next_hop(far) == air.eui["a"]


def test_a_packet_that_meets_a_lost_route_goes_back_and_clears_it():
    air = Air("r-a a-b").run(60)
    del air["a"].downward.routes[air.address("b")]
    air.send("r", "b")
    assert air.run(5).data_hops() == [("r", "a"), ("a", "r")]
    assert air.address("b") not in air["r"].downward.routes
    assert air.received["r"][0][40:42] == bytes([ipv6.UNREACHABLE, 3])


def test_a_spent_hop_limit_is_reported_to_the_source():
    air = Air("r-a a-b").run(60)
    air.send("b", "r", hop_limit=1)
    (error,) = air.run(5).received["b"]
    assert (error[ipv6.SOURCE], error[40]) == (air.address("a"), ipv6.TIME_EXCEEDED)
    assert not air.received["r"]


@pytest.mark.parametrize("down", [0, hop_options.DOWN])
def test_one_rank_error_is_marked_and_a_second_drops_the_packet(down):
    air = Air("r-a a-b", probe=1).run(600)
    ends = (air.address(name) for name in ("rb" if down else "br"))
    packet, wrong = udp(*ends, b"x"), 9 if down else 1
    air.inject("b", "a", hop_options.add(packet, hop_options.Marks(down, 0, wrong)))
    (passed,) = [p for _, _, p in air.run(1).packets(600) if not messages.is_message(p)]
    marks = hop_options.take(passed)[1]
    assert (marks.flags, marks.sender_rank) == (down | hop_options.RANK_ERROR, 2)
    air.inject("b", "a", hop_options.add(packet, marks._replace(sender_rank=wrong)))
    assert air["a"].dodag.announcer.trickle.interval == 4.096
    assert not air.run(1).data_hops(601)


def test_a_real_loop_is_detected_and_ends():
    air = Air("r-a a-b", probe=1, objective="mrhof").run(60)
    air.kill("r")
    # a's child seems to offer a way up, as a DIO from before a move can, and then a needs one.
    dio = air.messages(Dio, "r")[0]
    air.inject("b", "a", dio, multicast=True)
    air.inject("r", "a", dio._replace(rank=INFINITE_RANK), multicast=True)
    assert (air.parent("a"), air.parent("b")) == ("b", "a")
    air.send("b", "r")
    air.run(1)
    assert len(air.data_hops()) <= 6
    assert air["a"].station.counts["loops"] + air["b"].station.counts["loops"] == 1
    air.run(200)
    assert air["a"].dodag.rank == air["b"].dodag.rank == INFINITE_RANK


def test_local_repair_poisons_first_and_may_turn_a_child_into_a_parent():
    air = Air("r-a a-b b-c c-d d-e e-r", probe=1).run(120)
    assert air.parent("b") == "a"
    air.set_rate("r-a", 0)
    air.run(120)
    assert air.messages(Dio, "a", since=120)[-1].rank < INFINITE_RANK
    assert INFINITE_RANK in [dio.rank for dio in air.messages(Dio, "a", since=120)]
    assert [air.parent(name) for name in "abc"] == ["b", "c", "d"]
    air.send("r", "a")
    assert air.run(5).received["a"]


def test_only_a_global_repair_lifts_the_limit_on_rank():
    air = Air("r-a a-b b-c c-d d-e e-r", probe=1, max_rank_increase=128).run(120)
    air.set_rate("r-a", 0)
    assert air.run(300).parent("a") is None
    air["r"].repair_globally(air.now)
    air.follow("r")
    assert air.run(60).parent("a") == "b"
    assert air["a"].dodag.joined.version == 241


@pytest.mark.parametrize("name", "rab")
def test_routes_come_back_after_any_mote_restarts(name):
    air = Air("r-a a-b b-c").run(60)
    air["r"].repair_globally(air.now)
    air.follow("r")
    air.run(300).start(name)
    air.run(120).send("r", "c")
    air.send("c", "r")
    assert air.run(5).received["c"] and air.received["r"]
    assert len({mote.dodag.joined.version for mote in air.motes.values()}) == 1


def test_a_parent_that_cannot_hear_is_left_and_taken_again_when_it_can():
    air = Air("r-a", probe=5).run(60)
    air.set_rate("a-r", 0, 1)
    assert air.run(100).parent("a") is None
    assert air.run(200)["a"].station.counts["local_repairs"] == 1
    air.set_rate("a-r", 1)
    assert air.run(60).parent("a") == "r"


@pytest.mark.parametrize("seed", range(6))
def test_a_random_lossy_mesh_heals_without_loops(seed):
    names = [f"m{n}" for n in range(12)]
    chance = Air("a-b", seed).chance
    extra = {tuple(sorted(chance.sample(names, 2))) for _ in range(10)}
    links = sorted({f"{a}-{b}" for a, b in [*pairwise([*names, names[0]]), *extra]})
    air = Air(" ".join(links), seed, probe=5, max_rank_increase=4096, retries=7)
    for link in links:
        air.set_rate(link, chance.uniform(0.8, 1))
    air.run(200).kill(chance.choice(names[1:]))
    air.run(300)
    for name in air.motes:
        air.send(name, air.root)
        air.send(air.root, name, b"down")
        air.run(5)
        assert name == air.root or len(air.received[name]) == 1
    assert len({packet[ipv6.SOURCE] for packet in air.received[air.root]}) >= 10


def test_a_mote_reads_addresses_that_are_compressed_with_the_dodags_prefix():
    air = Air("r-a").run(30)
    header = bytes([0x7A, 0x77, ipv6.UDP])
    packet = udp(air.address("a"), air.address("r"), b"hello")
    air.hear("r", frames.data(0, 0xABCD, air.eui["r"], air.eui["a"], header + packet[40:]))
    assert air.received["r"] == [packet]
    assert len(lowpan.payloads(packet, air.eui["a"], air.eui["r"], 0)[0]) > 32


def test_lollipop_counters():
    assert [lollipop.following(n) for n in (240, 255, 127)] == [241, 0, 0]
    for number in range(256):
        assert lollipop.newer(lollipop.following(number), number)
        assert not lollipop.newer(number, lollipop.following(number))
        assert not lollipop.newer(number, number)
    # The two examples of RFC 6550, section 7.2.
    assert lollipop.newer(240, 5) and lollipop.newer(5, 250)
    assert not lollipop.newer(10, 60) and not lollipop.newer(60, 10)


def test_a_relayed_configuration_keeps_its_flags_and_a_router_address_is_replaced():
    air = Air("r-a a-b", objective="mrhof")
    air.settings["r"] = air.settings["r"]._replace(dio_interval_min=20)
    air.start("r")
    air.run(1)
    given = messages.Configuration(8, 12, 10, 896, 128, 1, 30, 60, flags=0x17, reserved=5)
    prefix = messages.Prefix(64, 0x60, 600, 600, air.address("r"))
    dio = Dio(0, 240, 128, 240, air.address("r"), configuration=given, prefix=prefix)
    assert messages.encode(dio, bytes(16), bytes(16))[68:71] == bytes([4, 14, 0x17])
    air.inject("r", "a", dio, multicast=True)
    relayed = air.run(30).messages(Dio, "b")[-1]
    assert (relayed.configuration, relayed.prefix.address) == (given, air.address("b"))
    # The flag 0x10 asks for the RPL option's newer type.
    air.send("b", "r")
    data = [packet for _, _, packet in air.run(1).packets(31) if not messages.is_message(packet)]
    assert [packet[42] for packet in data] == [0x23, 0x23]


@pytest.mark.parametrize(
    ("kind", "forwarded", "answered"),
    [(0x3E, True, False), (0x7E, False, False), (0x9E, False, True), (0xDE, False, True)],
)
@pytest.mark.parametrize("to", "ra")
def test_an_unknown_hop_by_hop_option_is_handled_as_its_type_says(kind, forwarded, answered, to):
    air = Air("r-a a-b").run(60)
    marks = hop_options.Marks(0, 0, others=((kind, b"ab"),))
    air.inject("b", "a", hop_options.add(udp(air.address("b"), air.address(to), b"x"), marks))
    assert bool(air.run(5).received[to]) == forwarded
    problems = [(error[40:42], error[47]) for error in air.received["b"]]
    assert problems == [(b"\4\2", 48)] * answered
