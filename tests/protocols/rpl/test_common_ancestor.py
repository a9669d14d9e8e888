"""The draft: its TLV, its policies, and replication and elimination."""

import pytest

from orchestrator.protocols.rpl.mote import objective
from orchestrator.protocols.rpl.mote.neighbours import Neighbour
from orchestrator.protocols.rpl.mote.settings import Handling
from orchestrator.protocols.rpl.wire import frames, hop_options, ipv6, messages, parent_set
from orchestrator.protocols.rpl.wire.messages import Configuration, Dio
from tests.protocols.rpl.air import Air

FIGURE_1 = {"C": "YXZ", "A": "XW", "B": "YWX", "D": "ZY"}
LADDER = "r-a r-b a-c a-d b-c b-d c-s d-s"
ONE, TWO = bytes(15) + b"\1", bytes(15) + b"\2"


def neighbour(name, parents="", rank=256):
    found = Neighbour(name.encode() * 8)
    found.parents = tuple(parent.encode() * 16 for parent in parents)
    found.set_rank(rank)
    return found


def chosen(parents, *policies, current=None):
    found = objective.choose_alternatives(parents, policies, current, 192)
    return "".join(chr(each.link_address[0]) for each in found)


@pytest.mark.parametrize(
    ("policy", "wanted"),
    [("strict", "B"), ("medium", "BD"), ("relaxed", "ABD"), ("second-etx", "ABD")],
)
def test_the_alternative_parent_sets_of_figure_1(policy, wanted):
    assert chosen([neighbour(*item) for item in FIGURE_1.items()], policy) == wanted


@pytest.mark.parametrize(("others", "wanted"), [("ABD", "B"), ("AD", "D"), ("A", "A"), ("", "")])
def test_a_list_of_policies_falls_back_in_order(others, wanted):
    parents = [neighbour(name, FIGURE_1[name]) for name in "C" + others]
    assert chosen(parents, "strict", "medium", "relaxed") == wanted


@pytest.mark.parametrize("policy", ["strict", "medium", "relaxed"])
@pytest.mark.parametrize("sets", [("Y", ""), ("", "Y"), ("", "")])
def test_an_empty_parent_set_matches_nothing(policy, sets):
    assert chosen([neighbour("C", sets[0]), neighbour("B", sets[1])], policy) == ""


def test_no_preferred_parent_means_no_alternative():
    assert chosen([], "second-etx") == ""


@pytest.mark.parametrize(("gain", "wanted"), [(191, "BD"), (192, "DB")])
def test_the_alternative_parent_has_hysteresis(gain, wanted):
    parents = [neighbour("C", "Y"), neighbour("D", "Y", 500 - gain), neighbour("B", "Y", 500)]
    assert chosen(parents, "strict", current=parents[2]) == wanted


def test_hysteresis_keeps_no_parent_that_has_stopped_matching_or_become_preferred():
    parents = [neighbour("C", "Y"), neighbour("B", "Z"), neighbour("D", "Y", 400)]
    assert chosen(parents, "strict", current=parents[1]) == "D"
    assert chosen(parents, "strict", current=parents[0]) == "D"


def test_rank_lies_above_the_whole_parent_set_which_has_a_size():
    rules = Configuration(8, 12, 10, 896, 128, 1, 30, 60)
    heard = [neighbour("A", rank=256), neighbour("B", rank=400), neighbour("C", rank=600)]
    assert objective.choose_parents(heard, None, rules, 3, 0) == (heard[:2], 512)
    heard[0].etx, heard[0].cost = 150, 406
    assert objective.choose_parents(heard, None, rules, 1, 0) == (heard[:1], 406)
    assert objective.choose_parents(heard, None, rules, 3, 0) == (heard[:2], 512)


def test_the_tlv_is_laid_out_as_the_draft_draws_it():
    wanted = bytes.fromhex("01 0480 24  0000 07 20") + ONE + TWO
    assert parent_set.encode([ONE, TWO], 7) == wanted
    assert parent_set.decode(wanted, 7) == (ONE, TWO)
    assert parent_set.decode(wanted, 1) == ()


@pytest.mark.parametrize("flags", ["0680", "0400", "0080", "0200", "0000"])
def test_a_tlv_with_c_set_or_p_or_r_clear_is_an_empty_set(flags):
    assert parent_set.decode(bytes.fromhex(f"01 {flags} 14 0000 01 10") + ONE, 1) == ()


@pytest.mark.parametrize(("length", "count"), [(0, 0), (15, 0), (17, 0), (240, 15), (248, 0)])
def test_a_tlv_holds_whole_addresses_and_at_most_240_bytes(length, count):
    container = bytes([1, 4, 0x80, length + 4, 0, 0, 1, length]) + bytes(length)
    assert len(parent_set.decode(container, 1)) == count


def test_the_tlv_is_found_among_other_objects_and_tlvs():
    etx, other = bytes.fromhex("07 0000 02 0080"), bytes.fromhex("09 01 ff")
    container = etx + bytes.fromhex("01 0480 17 0000") + other + b"\x01\x10" + ONE
    assert parent_set.decode(container, 1) == (ONE,)


def test_a_dio_with_an_invalid_tlv_keeps_its_sender_as_a_parent_but_no_alternative():
    air = Air(LADDER, policy=("relaxed",)).run(200)
    (other,) = air.alternatives("s", "relaxed")
    dio = air.messages(Dio, other)[-1]
    air.inject(other, "s", dio._replace(container=b"\1\2\0" + dio.container[3:]), multicast=True)
    assert len(air["s"].dodag.parents) == 2
    assert air.alternatives("s", "relaxed") == []


def test_three_parents_and_the_configuration_fit_one_frame():
    air = Air(" ".join(f"r-m{n} m{n}-s" for n in range(5)), parent_set=5).run(300)
    dio = air.messages(Dio, "s")[-1]
    advertised = parent_set.decode(dio.container, 1)
    assert len(advertised) == 3 and dio.configuration
    assert advertised[0] == ipv6.link_local(air.eui[air.parent("s")])
    broadcasts = [f for _, _, f in air.log if f.destination == frames.BROADCAST and f.payload]
    assert all(frame.payload[0] >> 5 == 3 for frame in broadcasts)


@pytest.mark.parametrize("silent", [{"advertise": 0}, {"tlv_type": 9}])
def test_a_mote_without_the_tlv_is_preferred_at_most(silent):
    air = Air(LADDER, own={"c": silent}, policy=("relaxed",)).run(200)
    assert air.alternatives("s", "relaxed") == []
    air.kill("d")
    assert air.run(200).parent("s") == "c"


def test_under_mrhof_no_parents_are_advertised_and_only_second_etx_replicates():
    classes = {4: Handling(("second-etx",))}
    air = Air(LADDER, objective="mrhof", policy=("relaxed",), classes=classes).run(200)
    assert not any(dio.container for name in air.motes for dio in air.messages(Dio, name))
    assert air.alternatives("s", "relaxed") == []
    assert len(air.alternatives("s", "second-etx")) == 1


def cost_of(air, **options):
    """Frames sent and copies delivered, for one packet."""
    began, before = air.now, len(air.received["r"])
    air.send("s", "r", **options)
    return len(air.run(5).data_hops(began)), len(air.received["r"]) - before


def test_replication_and_elimination_are_switched_by_traffic_class():
    classes = {0xB8: Handling(("medium",)), 0x20: Handling(("medium",), eliminate=False)}
    air = Air(LADDER, classes=classes).run(200)
    assert cost_of(air) == (3, 1)
    assert cost_of(air, traffic_class=0xB8) == (8, 1)
    assert cost_of(air, traffic_class=0xB8 | 2) == (8, 1)
    assert cost_of(air, traffic_class=0x20) == (10, 4)
    assert {hop_options.take(packet)[0] for packet in air.received["r"]} == set(air.received["r"])


def test_each_class_has_its_own_alternative_parent():
    classes = {4: Handling(("strict",)), 8: Handling(("second-etx",))}
    air = Air("r-a r-b a-c b-d c-s d-s", classes=classes).run(200)
    assert cost_of(air, traffic_class=4) == (3, 1)
    assert cost_of(air, traffic_class=8) == (6, 1)


def test_a_policy_is_local_and_the_first_mote_that_replicates_names_the_packet():
    policy = {"policy": ("strict",)}
    air = Air(LADDER, own={"c": policy, "d": policy}).run(200)
    assert cost_of(air) == (5, 1)
    sent = [(a, p) for a, _, p in air.packets() if not messages.is_message(p)]
    identities = [hop_options.take(packet)[1].identity for _, packet in sent]
    assert identities[0] == b"" and len(set(identities[1:])) == 1
    assert identities[1][:2] == air.eui[sent[1][0]][-2:]


def test_equal_packets_are_not_taken_for_copies_even_after_a_restart():
    air = Air(LADDER, policy=("medium",)).run(200)
    assert cost_of(air) == cost_of(air) == (8, 1)
    air.start("s")
    assert cost_of(air.run(200)) == (8, 1)


def test_replicated_packets_are_fragmented_and_arrive_once():
    air = Air(LADDER, policy=("medium",)).run(200)
    packet = air.send("s", "r", bytes(range(256)) * 4)
    assert [got[8:] for got in air.run(20).received["r"]] == [packet[8:]]


@pytest.mark.parametrize(("cost", "kept"), [(398, True), (588, True), (589, False)])
def test_the_alternative_parent_keeps_its_place_in_a_full_parent_set(cost, kept):
    rules = Configuration(8, 12, 10, 896, 128, 1, 30, 60)
    heard = [neighbour(name, rank=128) for name in "ABCD"]
    for each, own in zip(heard, (384, 396, 397, cost), strict=True):
        each.cost = own
    parents = objective.choose_parents(heard, heard[0], rules, 3, 192, [heard[3]]).parents
    assert parents == [heard[0], heard[1], heard[3 if kept else 2]]
    if cost == 398:
        assert chosen(parents, "second-etx", current=heard[3]) == "DB"


def test_the_rule_of_rank_takes_the_lowest_rank_and_has_hysteresis_among_equals():
    parents = [
        neighbour(name, rank=rank) for name, rank in zip("PABC", (128, 300, 256, 256), strict=True)
    ]
    parents[2].cost, parents[3].cost = 700, 600

    def first(current, by_rank):
        found = objective.choose_alternatives(parents, ["second-etx"], current, 192, by_rank)
        return chr(found[0].link_address[0])

    assert [first(None, False), first(None, True)] == ["A", "C"]
    assert [first(parents[1], True), first(parents[2], True)] == ["C", "B"]
