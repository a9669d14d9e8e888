"""The core's promises, over random graphs and histories."""

from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.protocols.sturp.simulation import HELLO, HOLD, REFRESH, Network

SEEDED = settings(max_examples=60, derandomize=True, database=None, deadline=None)
VERBS = ["fail", "repair", "stop", "start", "stream", "refresh"]


@st.composite
def histories(draw):
    size = draw(st.integers(2, 9))
    links = {(draw(st.integers(max(0, b - 3), b - 1)), b) for b in range(1, size)}
    links |= draw(st.sets(st.sampled_from(list(combinations(range(size), 2))), max_size=6))
    costs = {link: draw(st.sampled_from([1, 10, 10, 30, 200, 65535])) for link in sorted(links)}
    node, pause = st.integers(0, size - 1), st.sampled_from([0, 0.03, 1, 4, 12, 200])
    event = st.tuples(st.sampled_from(VERBS), st.sampled_from(sorted(links)), node, pause)
    options = {
        "seed": draw(st.integers(0, 1000)),
        "eager": draw(st.sampled_from([False, False, True])),
        "sequence": draw(st.sampled_from([None, None, 65533, 32766])),
        "link_type": draw(st.sampled_from(["ethernet", "802.15.4"])),
    }
    return costs, options, draw(st.sampled_from([0, 0.1, 0.4])), draw(st.lists(event, max_size=10))


def play(history, **overrides):
    """Until every lost neighbour has been noticed. Loss and reordering end with the history."""
    costs, options, loss, events = history
    network = Network(costs, **options | overrides)
    network.loss = network.jitter = loss
    for verb, link, node, pause in events:
        if verb in ("fail", "repair"):
            getattr(network, verb)(*link)
        elif verb in ("stop", "start"):
            getattr(network, verb)(node)
        elif verb == "stream" and link[0] in network.routers:
            network.stream(link[0], node, 2)
        elif node in network.routers:
            network.refresh(node)
        network.run(pause)
    network.loss = network.jitter = 0
    network.run(HOLD + HELLO)
    return network


@SEEDED
@given(histories())
@pytest.mark.slow
def test_after_a_refresh_hashes_agree_and_routes_are_shortest_and_loop_free(history):
    network = play(history)
    network.run(REFRESH + 5 * HELLO)
    network.assert_converged()
    network.tsms.clear()
    network.run(REFRESH + HELLO)
    assert not network.tsms, "a network that agrees sends only Hellos"


@SEEDED
@given(histories())
@pytest.mark.slow
def test_once_settled_all_nodes_within_the_radius_share_the_hash(history):
    # With no periodic refresh, the differences that the history left are there to stay.
    network = play(history, refresh=1e6)
    network.run(3 * len(network.nodes) * HELLO)
    for node, router in network.routers.items():
        hops = network.distances(node, weighted=False)
        differing = [n for n in hops if network.routers[n].view.hash != router.view.hash]
        if differing:
            assert router.radius == min(hops[other] for other in differing) - 1
        else:
            assert router.radius >= max(hops.values())


@SEEDED
@given(histories())
@pytest.mark.slow
def test_eager_routers_agree_with_no_refresh(history):
    network = play(history, eager=True, refresh=1e6)
    network.run(10 * HELLO)
    network.assert_converged()


@SEEDED
@given(histories(), st.data())
@pytest.mark.slow
def test_ongoing_traffic_gets_through_with_no_refresh(history, data):
    network = play(history, refresh=1e6)
    if not network.routers:
        return
    source = data.draw(st.sampled_from(sorted(network.routers)))
    destination = data.draw(st.sampled_from(sorted(network.distances(source))))
    network.stream(source, destination, 5 * HELLO)
    assert (path := network.walk(source, destination))[-1] == destination
    network.fail(*data.draw(st.sampled_from(sorted(history[0]))))
    network.stream(source, destination, HOLD + 2 * HELLO)
    if destination in network.distances(source):
        assert network.walk(source, destination)[-1] == destination, f"it went by {path}"
