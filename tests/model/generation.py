"""Draws small networks from a seed."""

from itertools import combinations
from random import Random

from tests.model.network import Event, Flow, Link, Network
from tests.model.simulation import Simulation

# Events and delays are multiples of this, and flows send in between, so that few draws have a race.
TICK = 0.02
DELAYS = [0, 0, 0.02, 0.04, 0.1, 0.2, 0.4]
RATES = [16_000, 64_000, 200_000, 1_000_000]


def event_times(seed):
    """Networks that share a run share these, so that none ends another's window."""
    chance, times = Random(f"times {seed}"), [0.0]
    for _ in range(chance.randint(2, 4)):
        times.append(round(times[-1] + chance.choice([0.3, 0.5, 0.8, 1.0]), 2))
    return times[1:]


def generate(seed, times):
    """A draw whose outcome hangs on a race is drawn again, so that counts can be exact."""
    chance = Random(seed)
    version = chance.choice([4, 4, 6])
    # The model leaves out ND, MLD and IGMP, whose frames would take time at a rate.
    rated = version == 4 and chance.random() < 0.6
    while True:
        network = _draw(chance, seed, version, rated, times)
        if not Simulation(network).race:
            return network


def _draw(chance, seed, version, rated, times):
    size = chance.randint(2, 5)
    pairs = [(chance.randrange(max(0, node - 2), node), node) for node in range(1, size)]
    pairs += [p for p in combinations(range(size), 2) if p not in pairs and chance.random() < 0.4]
    links = [Link(pair, _impairments(chance, rated), chance.random() < 0.05) for pair in pairs]
    network = Network(seed, version, size, links, {}, [], [])
    for number in range(chance.randint(1, 2)):
        flow = _flow(chance, network, f"n{seed}f{number}", not rated, times)
        network.flows.append(flow)
        if not flow.group:
            _add_routes(chance, network, flow.receivers[0])
    for at, end in zip(times, [*times[1:], times[-1] + 1], strict=True):
        for _ in range(chance.choice([1, 1, 1, 2])):
            network.events.append(_event(chance, network, rated, at, end))
    return network


def _impairments(chance, rated):
    drawn = {"delay": chance.choice(DELAYS)}
    if rated and chance.random() < 0.4:
        drawn["rate"] = chance.choice(RATES)
    if chance.random() < 0.08:
        drawn["duplicate"] = 1
    return drawn


def _flow(chance, network, name, may_be_group, times):
    source, receiver = chance.sample(range(network.size), 2)
    group = may_be_group and chance.random() < 0.25
    start = chance.choice([0, 0, 0, 0, 0.4, 1.2]) + chance.choice([0.012, 0.015, 0.018])
    end = times[-1] + chance.choice([-0.2, 0.3, 1, 1, 1])
    rate = chance.choice([10, 10, 25, 50])
    return Flow(
        name,
        source,
        network.neighbours(source) if group else [receiver],
        group,
        start,
        rate,
        count=max(1, round((end - start) * rate)),
        size=chance.choice([12, 32, 58, 158]),
        ttl=chance.choice([3, 6, 6, 9]),
        outage=chance.choice([0, 0, 0, 0.25]),
    )


def _add_routes(chance, network, destination):
    """The first next hop is mostly on a shortest path. A second can be any, and so can loop."""
    distances, reached = {destination: 0}, [destination]
    for node in reached:
        for other in network.neighbours(node):
            if other not in distances:
                distances[other] = distances[node] + 1
                reached.append(other)
    for node in reached[1:]:
        hops = network.neighbours(node)
        chance.shuffle(hops)
        if chance.random() < 0.9:
            hops.sort(key=distances.get)
        network.routes[node, destination] = hops[: chance.choice([1, 2, 2])]


def _event(chance, network, rated, at, end):
    name = f"n{network.seed}e{len(network.events)}"
    ends = chance.choice(network.links).ends[:: chance.choice([1, -1])]
    one_way, silent = chance.random() < 0.15, chance.random() < 0.4
    verbs = ["fail"] * 6 + ["impair"] * 6 + ["flap"] * 4 + ["kill"]
    verbs += ["reroute"] * 3 * bool(network.routes)
    # Two changes to one thing at one time would race.
    taken = [event for event in network.events if event.at == at]
    earlier = [event for event in network.events if event.at < at]
    faults = [event for event in earlier[-2:] if event.verb == "fail"]
    faults += [Event("", 0, "fail", link.ends) for link in network.links if link.down]
    if faults and not taken and chance.random() < 0.7:
        fault = chance.choice(faults)
        return Event(name, at, "repair", fault.nodes, fault.one_way)
    verb = chance.choice(verbs)
    if taken:
        verb = "reroute" if network.routes and taken[0].verb != "reroute" else "impair"
        verb = "fail" if verb == taken[0].verb else verb
    if verb == "kill":
        return Event(name, at, verb, ends[:1])
    if verb == "reroute":
        node, destination = chance.choice(list(network.routes))
        route = (node, destination, chance.choice(network.neighbours(node)))
        after = chance.choice([after for after in (0.04, 0.18, 0.28, 0.44) if at + after < end])
        return Event(name, at, verb, route, keys={"after": after})
    if verb == "impair":
        choices = [("delay", chance.choice(DELAYS))] * 3 + [("duplicate", chance.randint(0, 1))]
        choices += [("rate", chance.choice([0, *RATES]))] * 3 * rated
        return Event(name, at, verb, ends, one_way, dict([chance.choice(choices)]))
    keys = {"silent": silent or one_way}
    if verb == "flap":
        down, up = (TICK * chance.randint(1, 8) for _ in range(2))
        fits = int((end - at - 0.1 + up) / (down + up) + 1e-9)
        keys |= {"down": round(down, 2), "up": round(up, 2), "count": min(fits, 2)}
    return Event(name, at, verb, ends, one_way, keys)
