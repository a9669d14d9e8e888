"""Computed paths: disjointness, bandwidth and depth."""

import random
from itertools import combinations, islice

import networkx as nx
import pytest

from orchestrator.protocols.sr.pce.search import disjoint_paths, paths_by_cost
from orchestrator.protocols.sr.pce.topology import Hop, Link, Topology, nodes_of
from tests.protocols.sr.networks import FIGURE_1, Bench, network, policy, without


def placed(igp, *policies, **keys):
    status = Bench(igp, *policies, **keys).run(2.1).pce.status()
    return ["".join(path["via"]) for path in status["paths"]], status["problems"]


def random_graph(seed):
    chance = random.Random(seed)
    graph = nx.relabel_nodes(nx.gnm_random_graph(7, chance.randint(8, 13), seed), str)
    for a, b in graph.edges:
        graph[a][b]["weight"] = chance.randint(1, 6)
    edges = graph.to_directed().edges(data="weight")
    return graph, {Hop(a, b): weight for a, b, weight in edges}


@pytest.mark.parametrize("nodes", [False, True])
def test_disjoint_pairs_are_the_cheapest_that_exist(nodes):
    def parts(route):
        links = {frozenset(link) for link in nx.utils.pairwise(route)}
        return links | set(route[1:-1] if nodes else ())

    for seed in range(150):
        graph, costs = random_graph(seed)
        pairs = combinations(nx.all_simple_paths(graph, "0", "6"), 2)
        totals = [
            sum(nx.path_weight(graph, route, "weight") for route in pair)
            for pair in pairs
            if parts(pair[0]).isdisjoint(parts(pair[1]))
        ]
        found = [nodes_of(path) for path in disjoint_paths(costs, "0", "6", 2, nodes)]
        assert (len(found) == 2) == bool(totals), seed
        if totals:
            assert parts(found[0]).isdisjoint(parts(found[1])), seed
            assert sum(nx.path_weight(graph, r, "weight") for r in found) == min(totals), seed


def test_every_simple_path_comes_once_and_in_order_of_cost():
    for seed in range(40):
        graph, costs = random_graph(seed)
        found = [nodes_of(path) for path in islice(paths_by_cost(costs, "0", "6"), 1000)]
        assert sorted(found) == sorted(nx.all_simple_paths(graph, "0", "6")), seed
        weights = [nx.path_weight(graph, route, "weight") for route in found]
        assert weights == sorted(weights), seed


def test_a_shortest_path_that_blocks_every_second_one_is_given_up():
    trap = network("AB BC CZ AC BZ", {"AC": 30, "BZ": 40})
    assert placed(trap, policy("", "")) == (["ACZ", "ABZ"], {})
    assert placed(trap, policy("", "", disjoint="none"))[0][0] == "ABCZ"


def test_figure_1_has_link_disjoint_paths_but_all_cross_d():
    assert placed(network(FIGURE_1, {"AG": 11}), policy("ABDEZ", "")) == (["ABDEZ", "ACDFZ"], {})
    assert placed(network(FIGURE_1), policy("", "", disjoint="node")) == (
        [],
        {"circuit": "found no 2 node-disjoint paths from A to Z"},
    )


def test_bandwidth_is_reserved_in_order_and_in_each_direction():
    igp = network("AB BZ AC CZ", {"AC": 20}, {"BZ": 100, "CZ": 100})
    asks = [policy("", name=f"c{n}", color=n, bandwidth=60) for n in (1, 2, 3)]
    back = policy("", name="back", ends="ZA", bandwidth=60)
    routes, problems = placed(igp, *asks, back, heads="AZ")
    assert routes == ["ABZ", "ACZ", "ZBA"]
    assert problems == {"c3": "found no link-disjoint path from A to Z with the bandwidth"}
    both = policy("", color=2, bandwidth=60, bidirectional=True)
    assert placed(igp, back, both, heads="AZ") == (["ZBA", "ACZ", "ZCA"], {})
    assert placed(igp, policy("ABZ", bandwidth=101))[1] == {
        "circuit": "p1: the link from B to Z lacks the bandwidth"
    }


def test_a_dearer_path_is_taken_when_the_cheapest_needs_too_many_labels():
    # The thin links tie with each stretch of A-B-C-Z, which so needs three labels.
    metrics = {"AZ": 30, "AC": 20, "BZ": 20, "AD": 16, "DZ": 16}
    igp = network("AB BC CZ AZ AC BZ AD DZ", metrics, {"AZ": 1, "AC": 1, "BZ": 1})
    assert placed(igp, policy("", bandwidth=5)) == (["ABCZ"], {})
    assert placed(igp, policy("", bandwidth=5, max_depth=2)) == (["ADZ"], {})
    assert placed(igp, policy("", bandwidth=5), max_depth=2) == (["ADZ"], {})
    assert (
        "within the maximum depth"
        in placed(igp, policy("", bandwidth=5), max_depth=1)[1]["circuit"]
    )
    assert placed(igp, policy("ABCZ", max_depth=2))[1] == {
        "circuit": "p1: it needs more labels than the maximum depth"
    }


def test_a_computed_path_avoids_a_link_that_is_down_and_stays_after_its_repair():
    whole = network("AB BZ AZ")
    bench = Bench(whole, policy("")).run(0.5)
    bench.igp = without(whole, "AZ")
    assert bench.run(3).first()["labels"] == [16002, 16026]
    bench.igp = whole
    assert bench.run(5).pce.status()["paths"][0]["via"] == list("ABZ")
    assert bench.active() == "p1"


def test_a_given_path_that_no_sid_can_force_says_so():
    igp = network("AB BZ AZ")
    bare = Topology(igp.routers, igp.links | {Hop("A", "Z"): Link(50)})
    assert placed(bare, policy("AZ")) == ([], {"circuit": "p1: no SID leads from A to Z"})


def test_a_policy_waits_for_what_it_lacks():
    bench = Bench(network("AB BZ"), policy("AZ")).run(2.1)
    assert bench.pce.status()["problems"] == {"circuit": "p1: IS-IS shows no link from A to Z"}
    bench.igp = network("AB BZ AZ")
    assert bench.run(2.5).active() == "p1"
    assert placed(bench.igp, policy("", bidirectional=True))[1] == {
        "circuit": "no PCEP session with Z"
    }
