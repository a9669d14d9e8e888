import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import InvalidFile
from orchestrator.protocols.irr import reader
from orchestrator.protocols.irr.authority import review
from orchestrator.protocols.irr.database import Database, parse_objects
from tests.protocols.irr.registries import VALID, expand, rpsl

DUMP = """\
% A header, as registries publish it
# and another

AS-SET:  as064496:As-Top   # a comment
descr:   Zürich: à voir
Members: as64497,   # one
\tAS64498
+
# A whole line of comment
+  AS1.1, as-low,
 \n\
         AS64499 AS64500
members:
source:  alpha # Filtered
 \n\
% parted by a line of spaces
as-set: AS-LOW
members : AS64501
source: ALPHA

*xxte: 192.0.2.0/24
source: ALPHA

person: A Name
nic-hdl: an1-alpha
source: ALPHA

EOF
"""
SAVED = {
    "utf-8": DUMP.encode(),
    "latin-1": DUMP.encode("latin-1"),
    "bom": DUMP.encode("utf-8-sig"),
    "utf-16": DUMP.encode("utf-16"),
    "utf-16 with no mark": DUMP.encode("utf-16-be"),
    "crlf": DUMP.replace("\n", "\r\n").encode(),
    "cr": DUMP.replace("\n", "\r").encode(),
    "gzip": gzip.compress(DUMP.encode("latin-1")),
    "gzip in two parts": gzip.compress(DUMP[:99].encode()) + gzip.compress(DUMP[99:].encode()),
}


@pytest.fixture
def load(tmp_path):
    def read(content):
        (path := tmp_path / "dump").write_bytes(content)
        database, problems = Database(), []
        database.load(str(path), problems.append)
        return database, [(problem.line, problem.message) for problem in problems]

    return read


@pytest.mark.parametrize("form", SAVED)
def test_every_saved_form_reads_alike(load, form):
    database, problems = load(SAVED[form])
    assert problems == []
    assert expand(database, "AS64496:AS-TOP") == [f"AS{n}" for n in [*range(64497, 64502), 65537]]
    assert [(each.name, each.line) for each in database] == [
        ("AS64496:AS-TOP", 4),
        ("AS-LOW", 17),
        ("AN1-ALPHA", 24),
    ]
    assert "Zürich: à voir" in next(iter(database)).text


def test_one_dump_may_mix_encodings(load):
    text = rpsl("as-set: AS-{} | descr: Å\x85é | source: X")
    database, _ = load(text.format("A").encode() + text.format("B").encode("latin-1"))
    assert ["Å\x85é" in each.text for each in database] == [True, True]


@pytest.mark.parametrize(
    ("bad", "line", "message"),
    [
        ("as-set: AS-B | no colon | source: X", 2, 'is not "attribute: value"'),
        ("as-set: AS-B | members: AS1", 1, 'has no "source"'),
        ("mntner: | source: X", 1, "has no primary key"),
        ("as-set: AS-B | source: X | as-set: AS-C | source: X", 4, "an empty line missing"),
        ("as-set: RS-B | source: X", 1, "a name for the class route-set"),
        ("as-set: AS1:AS2 | source: X", 1, "not a set name"),
        ("as-set: AS-B:RS-C | source: X", 1, "not a set name"),
        ("as-set: AS-ANY | source: X", 1, "reserved"),
        ("as-set: AS-B | src-members: X::AS-C | src-members: Y::as-c | source: X", 3, "twice"),
        ("route: 192.0.2.1/24 | origin: AS1 | source: X", 1, "host bits"),
        ("route: 192.0.2.0/33 | origin: AS1 | source: X", 1, "not a prefix"),
        ("route: 2001:db8::/32 | origin: AS1 | source: X", 1, "other IP version"),
        ("route: 192.0.2.0/24 | source: X", 1, 'has no "origin"'),
    ],
)
def test_one_bad_object_is_reported_with_its_line_and_the_rest_load(load, bad, line, message):
    text = rpsl("as-set: AS-A | source: X", bad, "as-set: AS-Z | source: X")
    database, [(reported, said)] = load(text.encode())
    assert (reported, [each.name for each in database]) == (line + 3, ["AS-A", "AS-Z"])
    assert message in said


@pytest.mark.parametrize(
    ("odd", "line", "message"),
    [
        ("as-set: AS-B | members: CUSTOMERS | source: X", 2, '"CUSTOMERS" is not a set name'),
        ("as-set: AS-B | members: | + AS4294967296 | source: X", 3, "not an AS number"),
        ("as-set: AS-B | members: 192.0.2.0/24 | source: X", 2, "cannot be in an as-set"),
        ("as-set: AS-B | members: X::AS-C | source: X", 2, "only src-members may"),
        ("as-set: AS-B | members: AS-\x1b[2J | source: X", 2, '"AS-?[2J" is not a set name'),
        ("as-set: AS-B | src-members: AS-C | source: X", 2, "needs its registry"),
        ("as-set: AS-B | src-members: X::AS1 | source: X", 2, "only a set takes a registry"),
        ("route-set: RS-B | src-members: X::AS-C^+ | source: X", 2, "has a range"),
        ("route-set: RS-B | members: 192.0.2.0/24^16 | source: X", 2, "from 24 to 32"),
        ("route-set: RS-B | members: RS-C^28-24 | source: X", 2, "not a range operator"),
    ],
)
def test_a_set_loads_without_its_odd_member_and_a_registry_refuses_it(load, odd, line, message):
    text = rpsl(f"{odd} | members: AS7")
    database, [(reported, said)] = load(text.encode())
    assert (reported, [str(m) for each in database for m in each.members]) == (line, ["AS7"])
    assert message in said
    assert said.endswith("; it is left out")
    refusals = []
    assert list(parse_objects(reader.paragraphs_in(text), "", refusals.append)) == []
    assert message in refusals[0].message


def test_an_odd_scoped_member_does_not_fall_back_to_source_order(load):
    text = rpsl(
        "as-set: AS-A | members: AS-B, AS1 | src-members: Y!::as-b | source: X",
        "as-set: AS-B | members: AS2 | source: X",
    )
    assert expand(load(text.encode())[0], "AS-A") == ["AS1"]


def test_a_route_loads_without_its_odd_member_of(load):
    text = rpsl(
        "route-set: RS-A | mbrs-by-ref: ANY | source: X",
        "route: 192.0.2.0/24 | origin: AS1 | member-of: CUSTOMERS, RS-A | source: X",
    )
    database, [(line, _)] = load(text.encode())
    assert (line, expand(database, "RS-A")) == (7, ["192.0.2.0/24"])


def test_the_later_of_two_objects_with_one_key_stands(load):
    text = rpsl(*(f"as-set: AS-A | members: AS{n} | source: X" for n in (1, 2)))
    database, [(line, message)] = load(text.encode())
    assert (line, expand(database, "AS-A")) == (5, ["AS2"])
    assert message.endswith("dump:1; this one replaces it")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAVED["gzip"][:-12], "cut short"),
        (SAVED["utf-16"][:-1], "cut short"),
        (b"BZh91AY", "not by gzip"),
        (b"\x7fELF\2\1\1\0\0\0", "not a text file"),
        (b"prose\n\n" * 2000, "not RPSL"),
        (b"as-set: AS-A\n" + b"members: AS1\n" * 2**17, "limit of 1 MiB"),
        (b"x" * 2**21, "limit of 1 MiB"),
    ],
    ids=range(7),
)
def test_a_file_that_cannot_be_read_whole_is_refused(load, monkeypatch, content, message):
    monkeypatch.setattr(reader, "MAX_OBJECT", 2**20)
    with pytest.raises(InvalidFile, match=message):
        load(content)


PIECES = [*"\n\n\t +#%:,^-/.09\0\xa0\x85\u0131\u0662", "::", "AS", "RS-", "src-members:", "source:"]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, len(VALID)), st.integers(0, 3), st.sampled_from(PIECES))))
def test_damage_to_one_object_never_harms_the_next(edits):
    text, problems = VALID, []
    for place, removed, piece in edits:
        text = text[:place] + piece + text[place + removed :]
    text += "\n\nas-set: AS-Z\nsource: X\n"
    objects = list(parse_objects(reader.paragraphs_in(text), "", problems.append))
    problems += [problem for each in objects for problem in review(each).problems]
    assert objects[-1].name == "AS-Z"
    assert all(0 < problem.line < objects[-1].line for problem in problems)
