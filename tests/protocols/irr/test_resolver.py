import ipaddress
from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.protocols.irr.resolver import Limits, OverLimit
from tests.protocols.irr.registries import COLLISION, RESOLVING, expand, rpsl


@pytest.mark.parametrize("order", list(permutations(["EXAMPLE", "RIPE", "OTHER"])))
def test_the_drafts_example_resolves_alike_in_every_source_order(order):
    assert expand(RESOLVING, "RS-FIRST", order) == ["AS65000", "AS65001"]


def test_without_src_members_source_order_decides():
    assert expand(COLLISION, "AS-LEGACY") == ["AS64510"]
    assert expand(COLLISION, "AS-LEGACY", ["BETA", "ALPHA"]) == ["AS64500"]


def test_an_unknown_registry_matches_nothing_and_members_is_no_fallback():
    assert expand(RESOLVING.replace("RIPE::", "NOWHERE::"), "RS-FIRST") == ["AS65001"]
    assert expand(RESOLVING, "RS-FIRST", ["EXAMPLE", "OTHER"]) == ["AS65001"]


def test_a_scope_never_cascades():
    top = rpsl("as-set: AS-TOP | src-members: BETA::AS-LEGACY | source: ALPHA")
    assert expand(COLLISION + top, "AS-TOP") == ["AS64510"]
    assert expand(COLLISION, "BETA::AS-LEGACY") == ["AS64510"]
    assert expand(COLLISION, "beta::as-sites") == ["AS64500"]


def test_one_name_can_be_two_sets_in_one_answer():
    both = rpsl("as-set: AS-BOTH | members: AS-LEGACY, AS-SCOPED | source: BETA")
    assert expand(COLLISION + both, "AS-BOTH") == ["AS64500", "AS64510"]
    namesake = COLLISION.replace("members: AS64510", "src-members: AS64510, BETA::AS-SITES")
    assert expand(namesake, "AS-SITES") == ["AS64500", "AS64510"]


def test_cycles_end_even_through_a_range_operator():
    text = rpsl(
        "route-set: RS-A | members: RS-B, RS-A | mp-members: 2001:db8::/32 | source: X",
        "route-set: RS-B | members: AS64496 | src-members: X::RS-A^- | source: X",
    )
    found = expand(text, "RS-A", limits=Limits(depth=6))
    assert found == ["AS64496", "AS64496^-", "2001:db8::/32", "2001:db8::/32^-"]


def chain(length):
    links = (f"as-set: AS-N{n} | members: AS{n}, AS-N{n + 1} | source: X" for n in range(length))
    return rpsl(*links)


def test_limits_give_the_whole_answer_or_an_error():
    assert len(expand(chain(5), "AS-N0", limits=Limits(5, 5))) == 5
    with pytest.raises(OverLimit, match="depth limit of 4 sets, at X::AS-N4"):
        expand(chain(5), "AS-N0", limits=Limits(depth=4))
    with pytest.raises(OverLimit, match="size limit of 4"):
        expand(chain(5), "AS-N0", limits=Limits(size=4))
    with pytest.raises(OverLimit, match="size limit of 1"):
        expand(COLLISION, "AS-SCOPED", limits=Limits(size=1), prefixes=True)
    assert len(expand(chain(3000), "AS-N0", limits=Limits(depth=3000))) == 3000


def test_mbrs_by_ref_takes_the_maintainers_objects_from_its_own_registry():
    text = rpsl(
        "as-set: AS-CLUB | mbrs-by-ref: mnt-a | source: X",
        "as-set: AS-CLOSED | source: X",
        "route-set: RS-OPEN | mbrs-by-ref: ANY | source: X",
        "aut-num: AS1 | member-of: as-club, AS-CLOSED, RS-OPEN | mnt-by: MNT-B, MNT-A | source: X",
        "aut-num: AS2 | member-of: AS-CLUB | mnt-by: MNT-B | source: X",
        "aut-num: AS3 | member-of: AS-CLUB | mnt-by: MNT-A | source: Y",
        "route6: 2001:DB8::/32 | origin: AS2 | member-of: RS-OPEN | source: X",
    )
    assert [expand(text, name) for name in ("AS-CLUB", "AS-CLOSED", "RS-OPEN")] == [
        ["AS1"],
        [],
        ["2001:db8::/32"],
    ]


def test_an_operator_on_an_as_set_reaches_its_routes():
    text = COLLISION + rpsl("route-set: RS-A | members: AS-SCOPED^25-33 | source: BETA")
    assert expand(text, "RS-A") == ["AS64500^25-33"]
    assert expand(text, "RS-A", prefixes=True) == ["198.51.100.0/24^25-32", "2001:db8::/32^32-33"]


def nested(innermost, operators):
    items = [f"RS-N{n + 1}{operator}" for n, operator in enumerate(operators)] + [innermost]
    return rpsl(*(f"route-set: RS-N{n} | members: {m} | source: X" for n, m in enumerate(items)))


@pytest.mark.parametrize(
    ("inner", "outer", "result"),
    [
        ("^+", "^-", "^-"),
        ("^-", "^+", "^-"),
        ("^17", "^24", "^24"),
        ("^20-24", "^26-28", "^26-28"),
        ("^20-24", "^22-28", "^22-28"),
        ("^20-24", "^18-28", "^20-28"),
        ("^20-24", "^18-22", "^20-22"),
        ("^20-24", "^18-19", None),
    ],
)
def test_operators_combine_as_in_rfc_2622(inner, outer, result):
    found = expand(nested(f"10.9.0.0/16{inner}", [outer]), "RS-N0")
    assert found == ([f"10.9.0.0/16{result}"] if result else [])


def apply(operator, prefixes):
    """By the definition, prefix by prefix."""

    def lengths(own):
        if operator in ("", "^+", "^-"):
            return range(own + (operator == "^-"), 33) if operator else [own]
        first, _, last = operator[1:].partition("-")
        return range(max(own, int(first)), int(last or first) + 1)

    return {sub for p in prefixes for n in lengths(p.prefixlen) for sub in p.subnets(new_prefix=n)}


LENGTHS = st.lists(st.integers(25, 32), min_size=2, max_size=2).map(sorted)
OPERATORS = st.sampled_from(["", "^+", "^-"]) | LENGTHS.map(lambda pair: "^{}-{}".format(*pair))


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(OPERATORS, max_size=5), st.booleans())
def test_a_chain_of_operators_means_what_each_in_turn_does(operators, by_origin):
    wanted = base = {ipaddress.ip_network("192.0.2.0/27")}
    for operator in reversed(operators):
        wanted = apply(operator, wanted)
    text = nested("AS1" if by_origin else "192.0.2.0/27", operators)
    text += rpsl("route: 192.0.2.0/27 | origin: AS1 | source: X")
    ranges = [
        item.removeprefix("AS1").removeprefix("192.0.2.0/27") for item in expand(text, "RS-N0")
    ]
    assert set().union(*(apply(operator, base) for operator in ranges)) == wanted
