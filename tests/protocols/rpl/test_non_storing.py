"""Non-storing mode, and the source routing header of RFC 6554."""

import pytest

from orchestrator.protocols.rpl.mote import status
from orchestrator.protocols.rpl.wire import Malformed, hop_options, ipv6, messages, source_route
from orchestrator.protocols.rpl.wire.messages import Dao, Target
from tests.protocols.rpl.air import Air, udp

CHAIN = "r-a a-b b-c"


def mesh(links=CHAIN, **settings):
    return Air(links, mode="non-storing", **settings).run(90)


def on_air(air, sender, since):
    return [packet for name, to, packet in air.packets(since) if name == sender and to]


def test_only_the_root_holds_routes_and_it_sends_by_source():
    air = mesh()
    assert [len(status.details(air[name])["routes"]) for name in "rabc"] == [3, 0, 0, 0]
    packet = air.send("r", "c")
    assert air.run(5).received["c"] == [packet[:7] + bytes([62]) + packet[8:]]
    seen = [source_route.take(on_air(air, name, 90)[0]) for name in "rab"]
    assert [bare[ipv6.DESTINATION] for bare, _ in seen] == [air.address(n) for n in "abc"]
    assert [header.segments_left for _, header in seen] == [2, 1, 0]
    assert seen[1][1].addresses == [air.address("a"), air.address("c")]


@pytest.mark.parametrize(("compatibility", "tunnelled"), [("none", True), ("contiki-ng", False)])
def test_the_root_tunnels_a_packet_that_is_not_its_own(compatibility, tunnelled):
    air = mesh(f"{CHAIN} r-d", compatibility=compatibility)
    packet = air.send("d", "c", bytes(1232))
    assert air.run(20).received["c"] == [packet[:7] + bytes([61]) + packet[8:]]
    bare = source_route.take(on_air(air, "r", 90)[-1])[0]
    assert (bare[ipv6.NEXT_HEADER] == ipv6.IPV6) == tunnelled


def test_a_path_follows_a_move_further_up():
    air = mesh("r-a r-b a-s b-s s-t", probe=1)
    air.kill(old := air.parent("s"))
    air.run(60).send("r", "t")
    assert air.run(5).received["t"]
    assert air.address(old) not in air["r"].non_storing.path(air.address("t"))


def test_a_dao_is_repeated_until_the_root_acknowledges_it():
    air = Air(CHAIN, mode="non-storing", dio_doublings=2)
    air["r"].non_storing.hear_dao, hear = (lambda *_: None), air["r"].non_storing.hear_dao
    air.run(60)["r"].non_storing.hear_dao = hear
    assert air.run(200)["r"].non_storing.path(air.address("c"))
    assert not on_air(air.run(300), "c", 300)


@pytest.mark.parametrize("name", "rab")
def test_routes_come_back_after_any_mote_restarts(name):
    air = mesh().run(300)
    air.start(name)
    air.run(200).send("r", "c")
    assert air.run(5).received["c"]


def test_routes_are_refreshed_and_expire():
    air = mesh(route_lifetime=40).run(200)
    air.kill("c")
    air.run(45).send("r", "c")
    assert air.received["r"][0][40:42] == bytes([ipv6.UNREACHABLE, 3])
    assert air["r"].non_storing.path(air.address("b"))


def test_parents_that_name_each_other_give_no_path():
    air = mesh()
    one, two = (air.address("c")[:15] + bytes([n]) for n in (0x98, 0x99))
    targets = Target(one, 1, 9, parent=two), Target(two, 1, 9, parent=one)
    air["r"].non_storing.hear_dao(one, Dao(0, 1, targets))
    assert one in air["r"].non_storing.entries and air["r"].non_storing.path(one) == []


def test_daos_are_not_replicated():
    air = mesh("r-a r-b a-s b-s", policy=("second-etx",), route_lifetime=20)
    sent = [(to, hop_options.take(p)[0]) for name, to, p in air.packets(30) if name == "s" and to]
    assert {to for to, packet in sent if messages.is_message(packet)} == {air.parent("s")}


def test_the_header_is_laid_out_as_the_rfc_draws_it():
    first, second, last = (bytes.fromhex(f"fd00{n:028x}") for n in (0x0102, 0x0203, 0x0304))
    packet = source_route.add(bare := udp(first, last, b""), first, [second, last], 2)
    assert packet[40:56].hex(" ", 4) == "11010302 ee400000 02030304 00000000"
    assert source_route.take(packet) == (bare[:24] + first + bare[40:], (3, 2, [second, last]))
    uneven = packet[:44] + bytes.fromhex("fe500000 03030400 00000000") + packet[56:]
    assert source_route.take(uneven)[1].addresses == [first[:15] + b"\3", last]
    with pytest.raises(Malformed):
        source_route.take(packet[:45] + b"\xf0" + packet[46:])


@pytest.mark.parametrize(("place", "value"), [(42, 0), (43, 9)])
def test_a_bad_routing_header_gets_a_parameter_problem(place, value):
    air = mesh()
    ends = air.address("r"), air.address("b")
    packet = source_route.add(udp(*ends, b"x"), air.address("a"), ends[1:], 1)
    air.inject("r", "a", packet[:place] + bytes([value]) + packet[place + 1 :])
    (error,) = air.run(5).received["r"]
    assert (error[40:42], error[47], air.received["b"]) == (b"\4\0", place, [])


def test_a_source_route_that_comes_back_is_dropped():
    air = mesh()
    a, b, c = map(air.address, "abc")
    air.inject("r", "a", source_route.add(udp(air.address("r"), c, b"x"), a, [b, a, b, c], 4))
    assert not air.run(5).received["c"] and air["a"].station.counts["loops"] == 1
