"""The codec, against bytes written out from the draft's figures."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.protocols.sturp import wire
from orchestrator.protocols.sturp.wire import Extension, Flood, Hello, Link, Table, Tsm
from tests.protocols.sturp.simulation import ident

SEEDED = settings(max_examples=150, derandomize=True, database=None, deadline=None)
A, B = ident(0), ident(1)
TABLE = Table(A, 0xBEEF, (Link(B[8:], 3, 200),), (wire.service_extension("tv"),))
TSM = bytes.fromhex(
    f"01 02 0000 {B.hex()} 01020304 0001 0000"
    f"01 28 01 00 {A.hex()} 0000 beef"
    "0000000000000002 0003 00c8"
    "01 02 7476"
)


def test_a_hello_is_laid_out_as_drawn_and_its_reserved_bytes_are_ignored():
    hello = Hello(A, 0xAABBCCDD, 7)
    assert wire.encode_hello(hello) == A + bytes.fromhex("aabbccdd 000000 07")
    assert wire.decode_hello(A + bytes.fromhex("aabbccdd ffffff 07")) == hello


def test_a_tsm_is_laid_out_as_drawn_and_its_reserved_bytes_are_ignored():
    tsm = Tsm(wire.RESPONSE, B, 0x01020304, (TABLE,))
    assert wire.encode_tsm(tsm) == TSM
    noisy = bytes(0xFF if n in (2, 3, 26, 27, 31, 48, 49) else b for n, b in enumerate(TSM))
    assert wire.decode_tsm(noisy) == tsm


@pytest.mark.parametrize(("links", "lengths"), [(19, [252]), (20, [252, 36]), (38, [252, 252])])
def test_a_record_holds_nineteen_links(links, lengths):
    table = Table(A, 1, tuple(Link(ident(n)[8:], 1, 10) for n in range(links)))
    assert [len(record) for record in wire.encode_table(table)] == lengths


def test_a_record_of_an_unknown_type_is_skipped():
    assert wire.decode_tsm(TSM[:28] + b"\x63" + TSM[29:]).tables == ()


def patched(offset, text):
    return TSM[:offset] + (new := bytes.fromhex(text)) + TSM[offset + len(new) :]


def extended(kind, value):
    return wire.encode_tsm(Tsm(1, B, 0, (Table(A, 1, (), (Extension(kind, value),)),)))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (TSM[:27], "cut short"),
        (TSM + b"\0", "follow the last"),
        (patched(0, "02"), "version"),
        (patched(1, "03"), "type"),
        (patched(4, "ff02"), "router ID"),
        (patched(24, "ffff"), "cut short"),
        (patched(28, "02"), "continuation"),
        (patched(29, "00"), "wrong length"),
        (patched(30, "02"), "too short for its links"),
        (patched(32, "fe80"), "router ID"),
        (patched(62, "0000"), "costs nothing"),
        (patched(65, "03"), "extension"),
        (extended(1, b"\x1b[2J"), "service"),
        (extended(1, b"\xff"), "service"),
        (extended(2, b""), "neither"),
        (extended(2, bytes([33, 10, 0, 0, 0])), "neither"),
        (extended(2, bytes([8, 10, 0, 0, 1])), "host bits"),
        (extended(2, bytes([8, 127, 0, 0, 0])), "not routable"),
        (wire.encode_tsm(Tsm(1, B, 0, (Table(A, 1, TABLE.links * 129),))), "at most 128"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_tsm_is_refused(data, reason):
    with pytest.raises(wire.Malformed, match=reason):
        wire.decode_tsm(data)


shorts = st.integers(1, 65535)
nodes = shorts.map(ident)
links = st.builds(Link, st.binary(min_size=8, max_size=8), shorts, shorts)
extensions = st.builds(Extension, st.integers(3, 255), st.binary(max_size=wire.RECORD_ROOM - 2))
tables = st.builds(
    Table,
    nodes,
    shorts,
    st.builds(lambda some, times: tuple(some * times), st.lists(links, max_size=4), st.just(13)),
    st.lists(extensions, max_size=5).map(tuple),
)


@SEEDED
@given(st.lists(tables, max_size=3), st.none() | st.builds(Flood, nodes, shorts))
def test_what_is_encoded_is_decoded(some, flood):
    tsm = Tsm(wire.REQUEST, A, 5, tuple(some), flood)
    assert wire.decode_tsm(wire.encode_tsm(tsm)) == tsm


@SEEDED
@given(st.integers(0, len(TSM)), st.binary(max_size=6))
def test_what_is_accepted_can_be_passed_on(offset, damage):
    decoded = Tsm(wire.REQUEST, A, 0)
    with contextlib.suppress(wire.Malformed):
        decoded = wire.decode_tsm(patched(offset, damage.hex()))
    assert wire.decode_tsm(wire.encode_tsm(decoded)) == decoded
