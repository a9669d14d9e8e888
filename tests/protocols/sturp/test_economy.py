"""What a router saves in a dense network, and how it keeps packets out of loops."""

from itertools import combinations

import pytest

from orchestrator.protocols.sturp import status, wire
from orchestrator.protocols.sturp.wire import HELLO_PORT, Hello, Tsm
from tests.protocols.sturp.simulation import HELLO, HOLD, Network, ident, line

CLIQUE = dict.fromkeys(combinations(range(8), 2), 10)
# The short way from 0 to 4 is 0-1-2-3-4, and the long way 0-5-6-7-8-4.
RING = {**line(5), (0, 5): 10, (5, 6): 10, (6, 7): 10, (7, 8): 10, (4, 8): 10}


def tables_sent(network):
    return [table for *_, data in network.tsms for table in wire.decode_tsm(data).tables]


@pytest.mark.parametrize("eager", [False, True])
def test_a_flood_leaves_out_the_links_that_triangles_make_needless(eager):
    used = {}
    for reduction in (True, False):
        network = Network(CLIQUE, eager=eager, flood_reduction=reduction).settled()
        network.routers[5].set_extensions((wire.service_extension("new"),))
        network.refresh(5)
        network.run(3 * HELLO)
        network.assert_converged()
        used[reduction] = {frozenset(tsm[:2]) for tsm in network.tsms}
    assert used[True] == {frozenset((0, node)) for node in range(1, 8)}
    assert len(used[False]) == len(CLIQUE)


def test_a_flood_gets_past_a_triangle_that_has_silently_broken():
    network = Network(dict.fromkeys([(0, 1), (0, 2), (1, 2), (2, 3)], 10)).settled()
    network.fail(0, 2)
    network.run(HOLD + HELLO)
    network.refresh(1)
    network.run(1)
    network.assert_converged()


def test_radios_that_meet_send_only_the_tables_that_differ():
    sent = {}
    for reduction in (True, False):
        options = {"link_type": "802.15.4", "flood_reduction": reduction}
        network = Network({**line(12), (0, 11): 10}, down=[(0, 11)], **options).settled()
        network.repair(0, 11)
        network.run(4 * HELLO)
        assert network.walk(0, 11) == [0, 11] and network.walk(11, 0) == [11, 0]
        sent[reduction] = {table.node for table in tables_sent(network)}
    assert sent[True] == {ident(0), ident(11)}
    assert len(sent[False]) == 12


def test_a_summary_spans_records_and_must_be_whole():
    tsm = Tsm(wire.REQUEST, ident(0), 1, summary=tuple((n, 65535 - n) for n in range(100)))
    assert wire.decode_tsm(wire.encode_tsm(tsm)) == tsm
    data = bytearray(wire.encode_tsm(tsm._replace(summary=((1, 2),)))[:-1])
    data[wire.TSM_HEADER.size + 1] -= 1
    with pytest.raises(wire.Malformed, match="summary is cut short"):
        wire.decode_tsm(bytes(data))


def test_a_packet_waits_wherever_its_next_hop_would_send_it_back():
    network = Network(RING).settled()
    network.fail(3, 4)
    network.run(HOLD + HELLO)
    assert network.walk(0, 4) == [0, 1, 2, 3, 2] and not network.tsms
    assert network.routers[3].looping() == {ident(4), ident(8), ident(7)}
    path, waits = [3], 0
    while (node := path[-1]) != 4 and len(path) < 20:
        while ident(4) in network.routers[node].looping():
            network.routers[node].miss_route(network.now, (ident(0), ident(4)))
            network.poke(node)
            network.run(0.05)
            waits += 1
            assert waits < 10
        path.append(network.walk(node, 4)[1])
    assert path == [3, 2, 1, 0, 5, 6, 7, 8, 4]


def test_an_id_with_the_same_low_half_is_counted_once():
    network = Network(line(2)).settled()
    twin = b"\xfd\x99" + ident(0)[2:]
    for _ in range(3):
        network.inject(0, 1, HELLO_PORT, wire.encode_hello(Hello(twin, 0, 0)), "fe80::99")
    assert network.routers[0].clashes == [(ident(0), twin)]
    assert status.describe(network.routers[0])["counters"]["id_clashes"] == 1


def test_two_neighbours_with_the_same_low_half_are_noticed_by_the_node_between():
    network = Network(line(3))
    network.start(2, router=(twin := b"\xfd\x99" + ident(0)[2:]))
    network.run(4 * HELLO)
    assert network.routers[1].clashes == [(ident(0), twin)]
