"""The meters on made-up runs, where they must find fault."""

import struct
from ipaddress import ip_address

from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.protocols.pim.choices import Replay, RouteChange, Sent, moves
from orchestrator.protocols.pim.wire import Hello, JoinPrune, Tree, read_frame
from tests.lab.reader import load

LAB = """
nodes:
  r: {kind: frr, pim: {upstream: router-id}}
  u1..u3: {kind: frr, pim: {}}
  h: host
links: [r -- u1..u3, r -- h]
"""
TREE = Tree("192.0.0.2", "224.1.1.1", shared=False)
HOPS = [f"10.1.{n}.2 dev eth{n + 1}" for n in range(3)]
FIRST, SECOND, THIRD = [(f"eth{n + 1}", f"10.1.{n}.2") for n in range(3)]


def hello(time, n):
    ids = ip_address(f"10.0.0.{n}").packed + bytes(4)
    return Sent(time, f"u{n}", "eth1", Hello(f"10.1.{n - 1}.2", [(1, b"\0\x0a"), (31, ids)]))


def joined(via):
    """The draft's sample, in which the second neighbour wins and the third comes next."""
    replay = Replay(load(LAB))
    for change in [
        RouteChange(0, "r", "192.0.0.0/24", HOPS),
        RouteChange(0, "r", "0.0.0.0/0", HOPS[:1]),
        Sent(0, "r", "eth4", Hello("10.1.3.1", [])),
        *(hello(0, n) for n in (1, 2, 3)),
        Sent(0, "r", via[0], JoinPrune(via[1], [TREE], [])),
    ]:
        replay.apply(change)
    return replay


def test_a_wrong_join_is_not_the_predicted_one():
    choice = joined(FIRST).choices(1)["r", TREE]
    assert (choice.joined, choice.predicted) == (FIRST, SECOND)


def test_a_router_that_stays_with_an_expired_neighbour_is_at_fault_while_it_forwards():
    replay = joined(SECOND)
    for n in (1, 3):
        replay.apply(hello(5, n))
    assert replay.choices(11) == {}
    replay.apply(RouteChange(0, "r", "(192.0.0.2, 224.1.1.1)", ["dev eth4", "from eth2"]))
    choice = replay.choices(11)["r", TREE]
    assert (choice.joined, choice.predicted) == (SECOND, THIRD)


def test_only_a_prune_to_the_joined_neighbour_ends_a_choice():
    replay = joined(SECOND)
    replay.apply(Sent(1, "r", FIRST[0], JoinPrune(FIRST[1], [], [TREE])))
    assert replay.choices(2)
    replay.apply(Sent(1, "r", SECOND[0], JoinPrune(SECOND[1], [], [TREE])))
    assert not replay.choices(2)


def test_a_move_is_needless_unless_a_neighbour_came_or_went():
    before, after = joined(SECOND).choices(1), joined(THIRD)
    assert moves(before, before) == (0, 0)
    assert moves(before, after.choices(1)) == (1, 1)
    after.apply(RouteChange(1, "r", "192.0.0.0/24", HOPS[::2]))
    assert moves(before, after.choices(1)) == moves(after.choices(1), before) == (1, 0)


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([b"", b"\x20\0\0\0", b"\x20\0\0\0\0\x18\0\x07", b"\x23\0\0\0\1\0"]), st.binary()
)
def test_any_payload_is_read_or_left(start, rest):
    body = start + rest
    header = struct.pack("!BxH5xB2x8x", 0x45, 20 + len(body), 103)
    message = read_frame(bytes(12) + b"\x08\0" + header + body)
    if isinstance(message, Hello):
        assert sum(4 + len(value) for _, value in message.options) == len(body) - 4
        assert "0.0.0.0" in set(message.addresses())
