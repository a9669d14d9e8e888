import copy
import ipaddress
import json
import os
import random
from itertools import combinations
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import InvalidFile
from orchestrator.lab import names, units
from orchestrator.labfile.catalog import shipped_labs
from orchestrator.labfile.document import parse_document, read_document
from tests.lab.reader import load

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)

SAMPLES = [*sorted(Path(__file__).parent.glob("expanded/*.yaml")), shipped_labs()["ospf/ring"]]
ROUNDS = int(os.environ.get("NETRIG_DAMAGE_ROUNDS", "100"))
ODD_VALUES = [None, True, False, 0, -1, 1.5, 10**20, "", " ", "a", "r1", "$x", "a..b", "--", "::"]
ODD_VALUES += [[], [[]], [None], ["a", "a"], {}, {"a": None}, {"from": 1}, "é", "0.0.0.0/0"]


@seeded
@given(
    st.from_regex(r"[a-z]{1,4}([0-9][a-z])?", fullmatch=True),
    st.integers(0, 999),
    st.integers(0, 30),
)
@pytest.mark.slow
def test_a_range_holds_both_ends_and_all_between(prefix, first, more):
    found = names.expand(f"{prefix}{first}..{prefix}{first + more}")
    assert found == [f"{prefix}{number}" for number in range(first, first + more + 1)]


@seeded
@given(st.integers(0, 10**7), st.sampled_from(["", " "]))
def test_a_time_is_the_same_in_any_unit(millis, space):
    assert units.seconds(f"{millis}{space}ms") == pytest.approx(millis / 1000, abs=1e-9)
    assert units.seconds(f"{millis / 1000}{space}s") == pytest.approx(millis / 1000, abs=1e-9)


_TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8)
_JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-(10**18), 10**18) | _TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_TEXT, inner, max_size=4),
    max_leaves=12,
)


@seeded
@given(_JSON)
@pytest.mark.slow
def test_json_is_read_as_json(value):
    assert parse_document(json.dumps({"key": value}), "lab.json").data == {"key": value}


@st.composite
def topologies(draw):
    """Wires and LANs. Some take a subnet from the very place where assignment starts."""
    nodes = {f"n{n}": {"forward": draw(st.booleans())} for n in range(draw(st.integers(2, 8)))}
    groups = st.lists(st.sampled_from(list(nodes)), min_size=2, max_size=5, unique=True)
    links = []
    for block, ends in enumerate(draw(st.lists(groups, max_size=10))):
        link = {"link": " -- ".join(ends)} if len(ends) == 2 else {"lan": ends}
        if draw(st.booleans()):
            start = draw(st.sampled_from(["10.1", "10.255"]))
            link["subnet"] = [f"{start}.{block}.0/{draw(st.integers(24, 29))}"]
            link["subnet"] += [f"fd00:{block + 1}::/64"]
        links.append(link)
    return {"ip": draw(st.sampled_from(["v4", "v6", "dual"])), "nodes": nodes, "links": links}


@seeded
@given(topologies())
def test_assigned_names_and_addresses_never_clash(data):
    lab = load(json.dumps(data))
    ends = [end for link in lab.links for end in link.ends]
    assert len({(end.node, end.name) for end in ends}) == len({e.mac for e in ends}) == len(ends)
    assert len({node.router_id for node in lab.nodes.values()}) == len(lab.nodes)
    addresses = [address.split("/")[0] for node in lab.nodes for address in lab.addresses(node)]
    assert len(set(addresses)) == len(addresses)
    prefixes = [subnet for link in lab.links for subnet in link.subnets]
    prefixes += [address for node in lab.nodes.values() for address in node.loopbacks]
    assert not any(a.overlaps(b) for a, b in combinations(map(ipaddress.ip_network, prefixes), 2))
    for link, written in zip(lab.links, data["links"], strict=True):
        assert link.subnets == written.get("subnet", link.subnets)
        for end in link.ends:
            assert [str(ipaddress.ip_interface(a).network) for a in end.addresses] == link.subnets
    for node in lab.nodes.values():
        peers = [peer for end in lab.interfaces(node.name) for peer in lab.peers(end)]
        routers = {p.address(v) for p in peers if lab.nodes[p.node].router for v in (4, 6)}
        assert set(node.gateways) <= routers
        assert bool(node.gateways) == (bool(routers) and not node.router)


def slots(value):
    """Every (container, key) inside a value."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


def with_wrong_values(path, chance):
    data = read_document(path).data
    places = list(slots(data))
    for container, key in chance.sample(places, chance.randint(1, 2)):
        other, other_key = chance.choice(places)
        wrong = chance.choice(ODD_VALUES) if chance.random() < 0.7 else other[other_key]
        container[key] = copy.deepcopy(wrong)
    return json.dumps(data, indent=1)


def with_typing_slips(path, chance):
    text = path.read_text()
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(text))
        slip = chance.choice(["", *"\n\t :,-.{}[]&*!|>'\"%$#?0a"])
        text = text[:at] + slip + text[at + chance.randint(0, 2) :]
    return text


@pytest.mark.parametrize("damage", [with_wrong_values, with_typing_slips])
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_damaged_lab_loads_or_is_refused_with_a_line(path, damage):
    refused = 0
    for seed in range(ROUNDS):
        text = damage(path, random.Random(seed))
        try:
            assert load(text).nodes
        except InvalidFile as error:
            refused += 1
            for problem in error.problems:
                assert 1 <= problem.line <= text.count("\n") + 1, (seed, problem)
    assert refused > ROUNDS / 3
