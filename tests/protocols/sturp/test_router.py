"""What the draft asks of a router, on simulated links."""

import hashlib

import pytest

from orchestrator.protocols.sturp import requests, wire
from orchestrator.protocols.sturp.traffic import MAX_FLOWS
from tests.protocols.sturp.simulation import HELLO, HOLD, REFRESH, Network, ident, line

# A short way 0-1-2, a long way 0-3-4-2, and a tail 4-5-6.
KITE = dict.fromkeys([(0, 1), (1, 2), (0, 3), (3, 4), (2, 4), (4, 5), (5, 6)], 10)


def radii(network):
    return [router.radius for _, router in sorted(network.routers.items())]


def ask(network, node, text, privileged=True):
    pending = requests.begin(network.routers[node], network.now, text, privileged)
    network.poke(node)
    while (answer := pending(network.now)) is None:
        network.run(0.1)
    return answer


def test_two_nodes_meet_as_in_the_drafts_workflow():
    network = Network(line(2))
    assert [(r.view.hash, r.radius) for r in network.routers.values()] == [(0, 0)] * 2
    network.run(1.2 * HELLO)
    assert min(radii(network)) >= 1
    a = network.routers[0]
    records = [r for n in (0, 1) for r in wire.encode_table(a.view.entries[ident(n)].table)]
    assert a.view.hash == int.from_bytes(hashlib.sha256(b"".join(records)).digest()[:4])
    network.assert_converged()
    tsms = [(sender, wire.decode_tsm(data)) for sender, _, data in network.tsms]
    asked = {(sender, tsm.nonce) for sender, tsm in tsms if tsm.type == wire.REQUEST}
    assert asked == {(1 - sender, tsm.nonce) for sender, tsm in tsms if tsm.type == wire.RESPONSE}


def test_the_radius_saturates():
    network = Network(line(2))
    network.run(300 * HELLO)
    assert radii(network) == [255, 255]


def test_a_departure_changes_the_hash_with_no_tsm_and_waits_for_the_refresh():
    network = Network(line(6)).settled()
    before = network.routers[0].view.hash
    network.stop(5)
    network.run(HOLD + 6 * HELLO)
    assert not network.tsms
    assert [network.routers[n].view.hash == before for n in range(5)] == [True] * 4 + [False]
    assert radii(network) == [3, 2, 1, 0, 0]
    network.run(REFRESH - HOLD - 6 * HELLO)
    network.assert_converged()
    assert network.floods("refresh") and not network.floods("traffic")


def test_a_join_is_told_to_the_new_neighbour_alone():
    network = Network(line(5), down=[(3, 4)]).settled()
    network.repair(3, 4)
    network.run(5 * HELLO)
    assert {frozenset(tsm[:2]) for tsm in network.tsms} == {frozenset((3, 4))}
    assert network.walk(4, 0) == [4, 3, 2, 1, 0]
    assert network.walk(0, 4) == [0]


@pytest.mark.parametrize(("leaver", "spreads"), [(1, True), (6, False)])
def test_only_a_change_that_touches_traffic_spreads(leaver, spreads):
    network = Network(KITE).settled()
    network.stream(0, 2, HELLO)
    network.stop(leaver)
    network.stream(0, 2, HOLD + HELLO)
    assert bool(network.tsms) == spreads
    assert (ident(leaver) not in network.routers[3].view.paths) == spreads
    assert network.walk(0, 2) == ([0, 3, 4, 2] if spreads else [0, 1, 2])


def test_traffic_that_has_ended_is_not_touched():
    network = Network(KITE).settled()
    network.stream(0, 2, HELLO)
    network.run(3 * HELLO)
    network.stop(1)
    network.run(HOLD + HELLO)
    assert not network.tsms


def test_with_too_many_flows_to_follow_every_change_spreads():
    network = Network(KITE).settled()
    network.stop(6)
    for _ in range(6):
        for number in range(2 * MAX_FLOWS):
            network.routers[5].see_traffic(network.now, (ident(1000 + number), ident(5)))
        network.run(HELLO)
    assert len(network.routers[5].traffic.flows) == MAX_FLOWS
    network.assert_converged()


def test_a_relay_speaks_up_when_new_traffic_trusts_a_stale_radius():
    network = Network(KITE).settled()
    network.fail(1, 2)
    network.routers[1].set_carrier(network.now, "2", False)
    network.poke(1)
    assert network.routers[0].in_radius(ident(2))
    network.stream(0, 2, 1)
    assert (network.floods("launch"), network.walk(0, 2)) == (0, [0, 3, 4, 2])


def test_eager_routers_flood_a_departure_with_no_traffic():
    network = Network(KITE, eager=True).settled()
    network.stop(6)
    network.run(HOLD + 0.5)
    network.assert_converged()
    news = [wire.decode_tsm(data).tables for _, _, data in network.tsms]
    assert {table.node for tables in news for table in tables} == {ident(5)}


@pytest.mark.parametrize(("destination", "exchange"), [(3, False), (4, True)])
def test_a_launch_takes_an_exchange_only_beyond_the_radius(destination, exchange):
    network = Network(line(6)).settled()
    network.stop(5)
    network.run(HOLD + 6 * HELLO)
    answer = ask(network, 0, f"launch fd00::{destination + 1}")
    assert (answer["exchange"], answer["hops"]) == (exchange, destination)
    assert bool(network.tsms) == exchange


def test_the_search_for_a_node_that_does_not_exist_ends():
    network = Network(line(3)).settled()
    network.stream(0, 99, 40)
    assert network.floods("launch") == 1
    assert "no route" in ask(network, 0, "launch fd00::64")["error"]


def test_services_are_found_nearest_first_and_can_be_withdrawn():
    network = Network(line(5)).settled()
    for node in (4, 2):
        assert ask(network, node, "offer büro-printer") == {"offered": "büro-printer"}
    network.run(HELLO)
    assert not network.tsms
    found = ask(network, 0, "lookup büro-printer")
    assert (found["exchange"], [each["hops"] for each in found["providers"]]) == (True, [2, 4])
    ask(network, 2, "withdraw büro-printer")
    network.run(REFRESH)
    found = ask(network, 0, "lookup büro-printer")
    assert (found["exchange"], [each["hops"] for each in found["providers"]]) == (False, [4])


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "the requests are"),
        ("launch nowhere", "not an IP address"),
        ("launch \udcff", "not an IP address"),
        ("offer " + "x" * 64, "1 to 63 bytes"),
        ("withdraw tv", "does not offer"),
    ],
)
def test_a_bad_request_is_explained(text, error):
    assert error in ask(Network(line(2)), 0, text)["error"]


def test_services_are_limited_and_need_privileges():
    network = Network(line(2))
    assert "is for root" in ask(network, 0, "offer tv", privileged=False)["error"]
    answers = [ask(network, 0, f"offer s{number}") for number in range(65)]
    assert ["error" in answer for answer in answers] == [False] * 64 + [True]
