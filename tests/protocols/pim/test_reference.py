"""The reference, against the draft's samples and the properties that the draft is after."""

import random
from dataclasses import replace
from ipaddress import ip_address

import pytest

from orchestrator.protocols.pim.reference import (
    Candidate,
    cisco_hash,
    draft_hash,
    one_at_a_time,
    rp_hash,
    select,
)

S, G = "192.0.0.2", "224.1.1.1"
GROUPS = [f"232.1.1.{n}" for n in range(1, 65)]


def number(address):
    return int(ip_address(address))


SAMPLE = [
    Candidate(f"eth{n}", f"10.1.{n}.1", number(f"10.0.0.{n}"), n, color=10 * n) for n in (1, 2, 3)
]


@pytest.mark.parametrize(
    ("value", "little_endian", "published"),
    [
        (number("10.0.0.1"), False, 361722995),
        (number("10.0.0.2"), False, 4027394415),
        (number("10.0.0.3"), False, 670832976),
        (10, True, 1271947512),
        (20, True, 3140394629),
        (30, True, 3675908571),
        (10, False, 3358313248),
        (20, False, 2756903791),
        (30, False, 2580115048),
    ],
)
def test_the_drafts_sample_hashes(value, little_endian, published):
    assert draft_hash(S, G, value, little_endian) == published


def test_the_drafts_sample_choices():
    assert select("router-id", S, G, SAMPLE).router_id == number("10.0.0.2")
    assert select("color", S, G, SAMPLE).color == 10
    assert select("color", S, G, [replace(c, arista=True) for c in SAMPLE]).color == 30


def test_one_arista_neighbour_switches_the_whole_set():
    assert (
        select("color", S, G, [SAMPLE[0], replace(SAMPLE[1], arista=True), SAMPLE[2]]).color == 30
    )


def test_ipv6_hashes_36_octets():
    octets = bytes.fromhex(f"20010db8{1:024x}ff3e{1:028x}0a000001")
    assert draft_hash("2001:db8::1", "ff3e::1", number("10.0.0.1")) == one_at_a_time(octets)


def test_ciscos_hash_nests_the_rp_hash():
    assert rp_hash(0, 12345) == 12345
    assert rp_hash(0, 12344) == 1103515245 + 12345
    assert cisco_hash(S, G, 7) == rp_hash(7, rp_hash(number(G), number(S)))
    assert cisco_hash("1:0:2:0:4:0:8:0", "ff00::1", 7) == cisco_hash("0.15.0.0", "255.0.0.1", 7)


@pytest.mark.parametrize("mode", ["router-id", "color", "cisco"])
def test_only_a_lost_neighbours_groups_move_and_order_is_nothing(mode):
    chosen = {group: select(mode, S, group, SAMPLE) for group in GROUPS}
    assert set(chosen.values()) == set(SAMPLE)
    chance = random.Random(1)
    for group, best in chosen.items():
        assert select(mode, S, group, chance.sample(SAMPLE, 3)) == best
        assert best == SAMPLE[0] or select(mode, S, group, SAMPLE[1:]) == best


@pytest.mark.parametrize(("mode", "lacking"), [("router-id", "router_id"), ("color", "color")])
def test_a_neighbour_without_the_option_is_the_last_resort(mode, lacking):
    silent = replace(SAMPLE[0], **{lacking: None})
    assert all(select(mode, S, group, [silent, SAMPLE[1]]) == SAMPLE[1] for group in GROUPS)
    assert select(mode, S, G, [silent]) == silent


def test_equal_colours_fall_to_the_router_id():
    assert select("color", S, G, [replace(c, color=1) for c in SAMPLE]).interface == "eth2"


def test_parallel_links_are_told_apart_by_local_information():
    links = [replace(c, router_id=1) for c in SAMPLE]
    assert {select("router-id", S, group, links) for group in GROUPS} == set(links)
    numbered = [replace(c, tie_break=c.color) for c in links]
    assert select("router-id", S, G, numbered).tie_break == 10
    by_id = max(links, key=lambda c: cisco_hash(S, G, c.interface_id))
    assert select("cisco", S, G, links) == by_id
