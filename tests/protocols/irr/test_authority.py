import pytest

from orchestrator.errors import InvalidFile
from orchestrator.protocols.irr.authority import read_changes, submit
from tests.protocols.irr import registries
from tests.protocols.irr.registries import COLLISION, database_of, expand, rpsl


def stored(text):
    return read_changes(text)[0].reviewed.stored.text


def refusals(text):
    with pytest.raises(InvalidFile) as caught:
        read_changes(text)
    return [(problem.line, problem.message) for problem in caught.value.problems]


def test_the_drafts_valid_object_is_stored_unchanged():
    assert stored(registries.VALID) == registries.VALID.strip()


def test_the_drafts_invalid_object_has_its_two_faults_and_no_other():
    missing = "is not also in the members or mp-members of RS-EXAMPLE"
    assert refusals(registries.INVALID) == [
        (6, f"src-members: NTTCOM::RS-SRCMBRONLY, as RS-SRCMBRONLY, {missing}"),
        (6, f"src-members: 2001:db8::/32 {missing}"),
    ]


def test_no_primary_key_twice():
    both = "the primary key AS-OTHER is listed twice, as RIPE::AS-OTHER and ARIN::AS-OTHER"
    assert refusals(registries.TWICE) == [(2, f"src-members: {both}")]
    for items in "AS1, as01", "X::RS-B, X::RS-B", "X::RS-B^+, Y::RS-B", "::/0, 0::/0":
        [(_, message)] = refusals(rpsl(f"route-set: RS-A | src-members: {items} | source: X"))
        assert "listed twice" in message


def test_consistency_ignores_spelling_but_not_a_range():
    text = "route-set: RS-A | mp-members: 2001:DB8:0::/32, rs-b^24-24 | src-members: {} | source: X"
    assert stored(rpsl(text.format("2001:db8::/32, x::RS-B^24")))
    assert len(refusals(rpsl(text.format("2001:db8::/32^+, X::RS-B")))) == 2


@pytest.mark.parametrize(
    ("first", "items", "generated"),
    [
        ("as-set: AS-A", "AS1, Y::AS-B", ["members: AS1", "members: AS-B"]),
        ("route-set: RS-A", "::/0^48, Y::RS-B^+", ["mp-members: ::/0^48", "mp-members: RS-B^+"]),
    ],
)
def test_the_old_attribute_is_generated_where_there_is_none(first, items, generated):
    text = stored(rpsl(f"{first} | src-members: {items} | source: X"))
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines == [first, *generated, f"src-members: {items}", "source: X"]
    assert stored(text) == text


@pytest.mark.parametrize("old", ["members:", "members: AS2", "mp-members: AS2"])
def test_nothing_is_generated_beside_an_old_attribute(old):
    [(_, message)] = refusals(rpsl(f"route-set: RS-A | {old} | src-members: AS1 | source: X"))
    assert "AS1 is not also in" in message


def test_src_members_is_never_derived_and_a_loaded_dump_is_left_alone():
    assert "src-members" not in stored(rpsl("as-set: AS-A | members: AS-B | source: X"))
    text = rpsl("as-set: AS-A | src-members: AS1 | source: X")
    assert next(iter(database_of(text))).text == text.strip()


def test_slips_that_would_lose_members_are_named():
    assert refusals(rpsl("route-set: RS-A | src-member: AS1 | members: ::/0 | source: X")) == [
        (2, 'src-member: no such attribute (did you mean "src-members"?)'),
        (3, "members: ::/0 is IPv6, so it belongs in mp-members"),
    ]


def test_a_submission_creates_replaces_and_deletes():
    database = database_of(COLLISION)
    changes = rpsl(
        "route: 192.0.2.0/24 | origin: AS64500 | source: BETA",
        "as-set: AS-LEGACY | src-members: BETA::AS-SITES | source: BETA",
        "route6: 2001:db8::/32 | origin: AS64500 | source: BETA | delete: returned",
    )
    assert submit(database, ["BETA"], changes) == [
        "created route BETA::192.0.2.0/24 AS64500",
        "replaced as-set BETA::AS-LEGACY, with members generated from src-members",
        "deleted route6 BETA::2001:db8::/32 AS64500",
    ]
    assert expand(database, "AS-LEGACY", prefixes=True) == ["192.0.2.0/24", "198.51.100.0/24"]


def test_a_replaced_object_leaves_the_sets_that_it_no_longer_names():
    joined = "aut-num: AS1 | member-of: AS-A | source: X"
    database = database_of(rpsl("as-set: AS-A | mbrs-by-ref: ANY | source: X", joined))
    assert expand(database, "AS-A") == ["AS1"]
    submit(database, ["X"], rpsl("aut-num: AS1 | source: X"))
    assert expand(database, "AS-A") == []


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("as-set: AS-NEW | source: ALPHA", "not authoritative for ALPHA"),
        ("as-set: AS-NEW | source: BETA | delete: x", "there is no as-set BETA::AS-NEW"),
        ("as-set: AS-SITES | source: BETA", "is also at line 1"),
    ],
)
def test_a_refused_submission_changes_nothing(bad, message):
    database = database_of(COLLISION)
    with pytest.raises(InvalidFile, match=message):
        submit(database, ["BETA"], rpsl("as-set: AS-SITES | members: AS1 | source: BETA", bad))
    assert expand(database, "AS-SCOPED") == ["AS64500"]
