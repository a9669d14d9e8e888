import pytest

from tests.protocols.irr import registries
from tests.protocols.irr.registries import COLLISION, RESOLVING, rpsl


@pytest.fixture
def irr(netrig, tmp_path):
    """Runs `netrig irr WORDS a.db b.db ...` on these texts."""

    def run(words, *texts):
        names = [f"{letter}.db" for letter in "abc"[: len(texts)]]
        for name, text in zip(names, texts, strict=True):
            (tmp_path / name).write_text(text)
        done = netrig("irr", *words.split(), *names)
        return done.returncode, done.stdout, done.stderr

    return run


def test_expand_prints_one_member_a_line(irr):
    assert irr("expand RS-FIRST", RESOLVING) == (0, "AS65000\nAS65001\n", "")
    assert irr("expand OTHER::RS-SECOND", RESOLVING) == (0, "AS65002\n", "")
    assert irr("expand AS-SCOPED --prefixes", COLLISION)[1] == "198.51.100.0/24\n2001:db8::/32\n"


def test_source_order_is_that_of_the_files_unless_given(irr):
    first = rpsl("aut-num: AS64500 | source: BETA")
    assert irr("expand AS-LEGACY", first, COLLISION)[1] == "AS64500\n"
    assert irr("expand AS-LEGACY --sources alpha,beta", first, COLLISION)[1] == "AS64510\n"


def test_expand_warns_of_whatever_it_leaves_out(irr):
    texts = RESOLVING.replace("RIPE::", "ARIN::"), "junk\n"
    status, output, errors = irr("expand RS-FIRST", *texts)
    assert (status, output) == (0, "AS65001\n")
    assert [line.split(": ")[0] for line in errors.splitlines()] == ["b.db:1", "a.db:1"]
    assert "the registry ARIN is unknown" in errors
    assert irr("expand RS-FIRST --strict", *texts) == (1, "", errors)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("expand RS-NONE", "there is no route-set RS-NONE in EXAMPLE, RIPE, OTHER"),
        ("expand ARIN::RS-FIRST", "the registry ARIN is unknown"),
        ("expand FIRST", "is not a set name"),
        ("expand RS-FIRST --max-depth 2", "depth limit of 2"),
        ("expand RS-FIRST --max-size 1", "size limit of 1"),
        ("expand RS-FIRST --sources RIEP", 'did you mean "RIPE"'),
        ("expand RS-FIRST absent.db", "absent.db: No such file"),
        ("audit .", ".: Is a directory"),
    ],
)
def test_bad_input_prints_a_reason_and_no_list(irr, words, message):
    status, output, errors = irr(words, RESOLVING)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_check_reports_every_fault_of_every_file(irr):
    status, output, errors = irr("check", registries.VALID, registries.INVALID, registries.TWICE)
    assert (status, output) == (2, "a.db: ok (1 object)\n")
    places = [line.split(": ")[0] for line in errors.splitlines()]
    assert places == ["b.db:6", "b.db:6", "b.db:1", "c.db:2"]
    assert "EXAMPLE::RS-EXAMPLE is also at a.db:1" in errors


RIVAL = rpsl(
    "as-set: AS-A | members: AS64510 | source: BETA",
    "as-set: AS-TOP | members: AS-A | source: BETA",
)


def test_an_odd_member_costs_its_set_only_that_member(irr):
    odd = rpsl("as-set: AS-A | members: AS64500, CUSTOMERS | source: ALPHA")
    status, output, errors = irr("expand AS-A", odd, RIVAL)
    assert (status, output) == (0, "AS64500\n")
    assert errors.startswith('a.db:2: members: "CUSTOMERS"')
    assert "adds AS64510; drops AS64500" in irr("audit", odd, RIVAL)[1]
    assert irr("check --print", odd)[:2] == (2, "")


def test_no_other_registrys_set_stands_in_for_a_bad_one(irr):
    bad = rpsl("as-set: AS-A | members: AS64500, | AS64501 | source: ALPHA")
    for name, status in ("AS-A", 2), ("AS-TOP", 0):
        done = irr(f"expand {name}", bad, RIVAL)
        assert done[:2] == (status, "")
        assert "AS-A matches nothing, as the set at a.db:1 is bad" in done[2]
    assert irr("expand AS-TOP --sources BETA,ALPHA", bad, RIVAL)[1] == "AS64510\n"


def test_check_refuses_an_attribute_of_another_class(irr):
    text = rpsl(
        "as-set: AS-A | mp-members: AS1 | source: X",
        "aut-num: AS1 | src-members: X::AS-A | source: X",
        "rtr-set: RTRS-A | mp-members: 192.0.2.1 | source: X",
    )
    assert irr("check", text) == (
        2,
        "",
        "a.db:2: mp-members: the class as-set has no such attribute\n"
        "a.db:6: src-members: the class aut-num has no such attribute\n",
    )


def test_leading_zeros_are_read_as_decimal_with_a_warning(irr):
    text = rpsl(
        "route-set: RS-A | mp-members: 192.0.02.0/24, 2001:0db8::/032, AS1 | source: X",
        "route: 198.051.100.0/24 | origin: AS1 | source: X",
    )
    warnings = (
        'a.db:2: warning: mp-members: "192.0.02.0/24" has leading zeros, and is read as'
        " 192.0.2.0/24\n"
        'a.db:5: warning: route: "198.051.100.0/24" has leading zeros, and is read as'
        " 198.51.100.0/24\n"
    )
    assert irr("check", text) == (0, "a.db: ok (2 objects)\n", warnings)
    prefixes = "192.0.2.0/24\n198.51.100.0/24\n2001:db8::/32\n"
    assert irr("expand RS-A --prefixes", text) == (0, prefixes, warnings)


def test_check_generates_as_a_registry_would_unless_told_not_to(irr):
    bare = rpsl("as-set: AS-A | src-members: X::AS-B | source: X")
    status, printed, _ = irr("check --print", bare)
    assert (status, printed) == (0, bare.replace("src-", "members:        AS-B\nsrc-"))
    assert irr("check --no-generate", bare)[0] == 2
    assert irr("check --no-generate", printed)[0] == 0


def test_audit_lists_the_unscoped_references_and_what_each_changes(irr):
    more = rpsl(
        "as-set: AS-SITES | members: AS64510 | source: GAMMA",
        "route-set: RS-A | members: AS-LEGACY, | + AS-SITES^+ | source: GAMMA",
    )
    rivals = (
        "  BETA::AS-SITES instead adds AS64500 198.51.100.0/24 2001:db8::/32;"
        " drops AS64510 203.0.113.0/24\n"
        "  GAMMA::AS-SITES instead changes nothing\n"
    )
    assert irr("audit", COLLISION, more) == (
        0,
        f"a.db:10: BETA::AS-LEGACY: AS-SITES resolves to ALPHA::AS-SITES\n{rivals}"
        f"b.db:7: GAMMA::RS-A: AS-SITES^+ resolves to ALPHA::AS-SITES\n{rivals}",
        "2 ambiguous references\n",
    )
    assert irr("audit --strict", COLLISION)[0] == 1
    assert irr("audit --strict", RESOLVING) == (0, "", "0 ambiguous references\n")
    status, output, _ = irr("audit --max-size 1", COLLISION)
    assert (status, "cannot be compared" in output) == (2, True)
