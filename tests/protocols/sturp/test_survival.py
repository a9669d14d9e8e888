"""Loss, restarts, partitions, size and bad datagrams, on simulated links."""

import random

import pytest

from orchestrator.protocols.sturp import wire
from orchestrator.protocols.sturp.topology import MAX_NODES, Entry
from orchestrator.protocols.sturp.wire import HELLO_PORT, TSM_PORT, Flood, Hello, Link, Table, Tsm
from tests.protocols.sturp.simulation import HELLO, HOLD, REFRESH, Network, ident, line

RING = {**line(6), (0, 5): 10}


def forge(network, node, peer, *tables, kind=wire.REQUEST, flood=None):
    tsm = Tsm(kind, ident(peer), network.chance.getrandbits(32), tables, flood)
    network.inject(node, peer, TSM_PORT, wire.encode_tsm(tsm))


@pytest.mark.parametrize("seed", range(5))
def test_a_refresh_gets_through_heavy_loss(seed):
    network = Network(line(8), seed, link_type="802.15.4", hold=1000)
    network.loss = 0.4
    network.run(2 * REFRESH)
    network.assert_converged()
    assert any(router.counters["repeats"] for router in network.routers.values())


@pytest.mark.parametrize("sequence", [0, 90, 100, 101, 102, 20000, 32868, 32870, 65535])
def test_a_restart_that_no_neighbour_notices_replaces_the_old_table(sequence):
    network = Network(line(4), sequence=100).settled()
    network.start(1, sequence=sequence, extensions=(wire.service_extension("new"),))
    network.run(HELLO / 2)
    assert network.walk(0, 3) == [0, 1, 2, 3]
    network.run(REFRESH)
    network.assert_converged()
    assert network.routers[3].view.providers("new") == [ident(1)]


@pytest.mark.parametrize("alive", [True, False])
def test_three_tables_that_each_replace_the_next_do_not_circle_for_ever(alive):
    # A ring of 18, in thirds. The tables are those of node 18, which hangs on it.
    network = Network({**line(19), (0, 17): 10}).settled()
    table = network.routers[18].database.own_table
    if not alive:
        network.stop(18)
    for node in range(18):
        for third in range(node // 6 + 1):
            sequence = (table.sequence + 1000 + third * 21845) % 65536
            network.routers[node].database.learn(Entry.of(table._replace(sequence=sequence)))
    for node in (0, 6, 12):
        network.refresh(node)
    network.run(10)
    assert len(network.tsms) < 1000
    network.run(3 * REFRESH)
    network.assert_converged()
    assert len(network.tsms) < 3000


def test_the_lives_of_a_node_start_within_half_the_sequence_numbers():
    network, firsts = Network(line(2)), set()
    for _ in range(50):
        network.start(0)
        firsts.add(network.routers[0].database.own_table.sequence)
    assert len(firsts) > 40 and max(firsts) < 8192


def test_sequence_numbers_wrap():
    network = Network(RING, sequence=65530).settled()
    for _ in range(4):
        for change in (network.fail, network.repair):
            change(0, 1)
            network.run(HOLD + HELLO)
            network.refresh(3)
            network.run(1)
            network.assert_converged()
    assert network.routers[3].view.entries[ident(0)].table.sequence < 10


@pytest.mark.parametrize(("apart", "remembered"), [(REFRESH + HOLD, 6), (5 * REFRESH, 3)])
def test_a_partition_and_a_merge(apart, remembered):
    network = Network(line(6)).settled()
    network.fail(2, 3)
    network.run(apart)
    network.assert_converged()
    assert {len(router.view.entries) for router in network.routers.values()} == {remembered}
    network.repair(2, 3)
    network.run(REFRESH + 2 * HELLO)
    network.assert_converged()


def test_a_link_that_works_one_way_carries_no_route():
    network = Network(line(3), down=[(1, 2)]).settled()
    for _ in range(10):
        network.inject(1, 2, HELLO_PORT, wire.encode_hello(Hello(ident(2), 0, 0)))
        network.run(HELLO)
    assert [prefix.address for prefix in network.routers[1].routes()] == [ident(0)]


def test_a_hub_with_forty_neighbours():
    network = Network({(0, leaf): 10 for leaf in range(1, 41)}).settled()
    network.assert_converged()
    assert len(network.routers[40].view.entries[ident(0)].table.links) == 40
    network.start(40)
    network.run(HELLO)
    sizes = [len(data) for *_, data in network.tsms]
    assert max(sizes) <= 1232 < sum(sizes)


def test_damaged_datagrams_leave_no_lasting_trace():
    network, chance = Network(RING), random.Random(1)
    network.run(3 * HELLO)
    hello = wire.encode_hello(Hello(ident(1), 1, 1))
    samples = [(TSM_PORT, data) for sender, _, data in network.tsms if sender == 1]
    for _ in range(1500):
        port, sample = chance.choice([*samples, (HELLO_PORT, hello)])
        data = bytearray(sample[: chance.choice([None, None, chance.randrange(1, len(sample))])])
        data[chance.randrange(len(data))] = chance.randrange(256)
        network.inject(0, 1, port, bytes(data))
        network.run(0.01)
    assert network.routers[0].counters["malformed"] > 300
    network.run(2 * REFRESH)
    network.assert_converged()


def test_strangers_and_wrong_nonces_are_not_heeded():
    network = Network(line(3)).settled()
    before, lie = network.routers[0].view, Table(ident(9), 1)
    forge(network, 0, 1, lie, kind=wire.RESPONSE)
    stranger = wire.encode_tsm(Tsm(wire.REQUEST, ident(9), 1, (lie,)))
    network.inject(0, 1, TSM_PORT, stranger, "fe80::99")
    network.inject(0, 1, TSM_PORT, stranger)
    assert network.routers[0].view is before
    assert (network.routers[0].counters["unexpected"], network.tsms) == (3, [])


@pytest.mark.parametrize("seed", range(5))
def test_forged_tables_whose_numbers_chase_each_other_are_overtaken(seed):
    network = Network(RING, seed, sequence=0).settled()
    for node, sequence in ((1, 20000), (3, 42000), (5, 64000)):
        lie = Table(ident(0), sequence, (Link(ident(1)[8:], 1, 1), Link(ident(5)[8:], 1, 1)))
        forge(network, node, node - 1, lie, flood=Flood(ident(0), node))
    network.run(REFRESH + 5 * HELLO)
    network.assert_converged()
    network.tsms.clear()
    network.run(REFRESH)
    assert not network.tsms


def test_memory_is_bounded_and_real_nodes_are_kept():
    network = Network(line(4), down=[(2, 3)]).settled()
    router = network.routers[0]
    for batch in range(80):
        junk = (Table(ident(1000 + 40 * batch + n), 1) for n in range(40))
        forge(network, 0, 1, *junk, flood=Flood(ident(1), batch))
    for n in range(300):
        hello = wire.encode_hello(Hello(ident(9000 + n), n, 0))
        network.inject(0, 1, HELLO_PORT, hello, f"fe80::{n}:1")
    assert len(router.database.entries) == MAX_NODES
    assert len(router.neighbours) == wire.MAX_LINKS
    assert max(len(each.holds) for each in router.neighbours.values()) <= MAX_NODES
    assert network.walk(0, 2) == [0, 1, 2]
    network.repair(2, 3)
    network.run(REFRESH + 2 * HELLO)
    network.assert_converged()
    network.run(3 * REFRESH)
    assert (len(router.database.entries), len(router.neighbours)) == (4, 1)
