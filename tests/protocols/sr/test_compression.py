"""SID-list compression, judged by networkx."""

import random
from dataclasses import replace
from itertools import combinations, islice

import networkx as nx
import pytest

from orchestrator.protocols.sr.pce.segments import NoPath, compress, expand, labels_of
from orchestrator.protocols.sr.pce.topology import Hop, Link, Router, Topology, nodes_of
from tests.protocols.sr.networks import FIGURE_1, FIGURE_3, network, path, without


@pytest.mark.parametrize(
    ("links", "intended", "segments"),
    [(FIGURE_1, "ABDEZ", "BEZ"), (FIGURE_1, "ACDFZ", "CFZ"), (FIGURE_3, "ABDEZ", "BDEZ")],
)
def test_the_lists_of_the_drafts_figures(links, intended, segments):
    assert compress(network(links), path(intended)) == list(segments)


def test_the_deviations_of_the_drafts_figures():
    labels = labels_of(network(FIGURE_1), "A", list("BEZ"))
    assert expand(without(network(FIGURE_1), "BD"), "A", labels) == path("ABGDEZ")
    assert expand(network(FIGURE_3), "A", labels) == path("ABEZ")


def test_an_overloaded_router_carries_no_transit_until_it_is_restored():
    whole = network("AB BC AD DC", {"AD": 20})
    busy = Topology(
        whole.routers | {"B": replace(whole.routers["B"], overloaded=True)}, whole.links
    )
    assert busy.only_shortest_path("A", "C") == path("ADC")
    assert busy.with_memory(whole).only_shortest_path("A", "C") == path("ABC")


def test_a_router_that_is_gone_loses_its_node_sid_when_another_takes_it():
    whole = network("AB AC")
    routers = {"A": whole.routers["A"], "B": replace(whole.routers["B"], index=3)}
    restored = Topology(routers, without(whole, "AC").links).with_memory(whole)
    assert expand(restored, "A", [16003]) == path("AB")
    assert compress(restored, path("AC")) == [Hop("A", "C")]


def test_a_hop_that_no_sid_can_force_is_refused():
    view = network("AB BC AC", {"AC": 50})
    bare = Topology(view.routers, view.links | {Hop("A", "C"): Link(50)})
    with pytest.raises(NoPath, match="no SID leads from A to C"):
        compress(bare, path("AC"))


def random_network(chance):
    """Few metrics, so many ties; parallel links; metrics that differ by direction; mixed blocks."""
    names = [f"r{number}" for number in range(chance.randint(4, 10))]
    pairs = [(name, chance.choice(names[:place])) for place, name in enumerate(names) if place]
    pairs += [chance.sample(names, 2) for _ in range(chance.randint(2, 9))]
    routers = {
        name: Router(name, None if chance.random() < 0.1 else n, chance.choice([16000, 30000]), 100)
        for n, name in enumerate(names)
    }
    most, links = chance.choice([1, 3, 10]), {}
    for number, (a, b) in enumerate(pairs):
        there = chance.randint(1, most)
        back = there if chance.random() < 0.7 else chance.randint(1, most)
        links[Hop(a, b, str(number))] = Link(there, 15000 + number)
        links[Hop(b, a, str(number))] = Link(back, 15000 + number)
    return Topology(routers, links)


def graph_of(topology, down=()):
    """Each hop is a vertex too, so that parallel links make different paths."""
    graph = nx.DiGraph()
    graph.add_nodes_from(topology.routers)
    for hop, link in topology.links.items():
        if hop.subnet not in down:
            graph.add_edge(hop.source, hop, weight=link.metric)
            graph.add_edge(hop, hop.target, weight=0)
    return graph


def ways(graph, at, segment):
    """Up to two of the ways that packets can take for one segment."""
    if isinstance(segment, Hop):
        return [(segment,)] if graph.has_edge(at, segment) else []
    found = nx.all_shortest_paths(graph, at, segment, weight="weight")
    return [tuple(vertices[1::2]) for vertices in islice(found, 2)]


def shortest_list(topology, intended):
    """By a search over every SID of the network from every point of the path."""
    graph, steps = graph_of(topology), nx.DiGraph()
    sids = [*topology.by_index.values(), *topology.links]
    for start, hop in enumerate(intended):
        for sid in sids:
            found = ways(graph, hop.source, sid)
            if len(found) == 1 and found[0] == intended[start : start + len(found[0])]:
                steps.add_edge(start, start + len(found[0]))
    return nx.shortest_path_length(steps, 0, len(intended))


def wander(chance, topology):
    hops = [chance.choice(sorted(topology.links))]
    for _ in range(chance.randint(0, 8)):
        onward = [h for h, _ in topology.leaving[hops[-1].target] if h.target not in nodes_of(hops)]
        hops += chance.sample(onward, min(1, len(onward)))
    return tuple(hops)


@pytest.mark.parametrize("batch", range(5))
@pytest.mark.slow
def test_a_list_holds_under_every_subset_of_repairs_and_none_is_shorter(batch):
    naive_faults = 0
    for seed in range(batch * 100, batch * 100 + 100):
        chance = random.Random(seed)
        whole = random_network(chance)
        intended = wander(chance, whole)
        spare = sorted({h.subnet for h in whole.links} - {h.subnet for h in intended})
        down = chance.sample(spare, min(len(spare), 4))
        now = Topology(
            whole.routers, {h: v for h, v in whole.links.items() if h.subnet not in down}
        )
        restored = now.with_memory(whole)
        segments = compress(restored, intended)
        labels = labels_of(restored, intended[0].source, segments)
        assert len(segments) == shortest_list(whole, intended), seed
        for still_down in (s for n in range(len(down) + 1) for s in combinations(down, n)):
            graph, taken = graph_of(whole, still_down), ()
            for segment in segments:
                found = ways(graph, taken[-1].target if taken else intended[0].source, segment)
                assert len(found) == 1, seed
                taken += found[0]
            assert taken == intended, seed
            left = {h: v for h, v in whole.links.items() if h.subnet not in still_down}
            assert expand(Topology(whole.routers, left), taken[0].source, labels) == intended, seed
        naive = labels_of(now, intended[0].source, compress(now, intended))
        naive_faults += expand(whole, intended[0].source, naive) != intended
    # The graphs are hard enough to catch a list that ignores the links that are down.
    assert naive_faults >= 10
