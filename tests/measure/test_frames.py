"""Which frames carry a flow."""

import random

import pytest

from orchestrator.lab.model import Flow
from orchestrator.measure.frames import NO_FLOW, FlowFinder
from tests.measure.packets import (
    IPV6,
    ethernet,
    icmp_error,
    icmpv6_error,
    ipv4,
    ipv6,
    payload,
    udp,
)

ETHERNET, IEEE_802_15_4 = 1, 230
FLOW = Flow("v", 0, "a", ["b"], "10.0.0.2", 20000, 10, 100)
DATAGRAMS = {4: ipv4(udp(payload(0, 7))), 6: ipv6(udp(payload(0, 7)))}
ERRORS = {4: icmp_error(DATAGRAMS[4]), 6: icmpv6_error(DATAGRAMS[6])}


def kind(packet):
    return IPV6 if packet[0] >> 4 == 6 else 0x0800


def protocol(packet):
    return 41 if packet[0] >> 4 == 6 else 4


def plain(packet):
    return ethernet(packet, kind(packet))


WRAPPERS = {
    "none": plain,
    "vlan": lambda p: ethernet(b"\0\5" + kind(p).to_bytes(2) + p, 0x8100),
    "mpls": lambda p: ethernet(b"\0\1\0\x40" + b"\0\2\1\x40" + p, 0x8847),
    "pseudowire": lambda p: ethernet(b"\0\2\1\x40" + bytes(4) + plain(p), 0x8847),
    "ip in ip": lambda p: plain(ipv4(p, protocol(p))),
    "gre": lambda p: plain(ipv4(b"\x20\0" + kind(p).to_bytes(2) + bytes(4) + p, 47)),
    "vxlan": lambda p: plain(ipv4(udp(b"\x08" + bytes(7) + plain(p), 4789))),
    "geneve": lambda p: plain(ipv6(udp(b"\0\0\x65\x58" + bytes(4) + plain(p), 6081))),
    "srv6": lambda p: plain(ipv6(bytes([protocol(p), 2, 4]) + bytes(21) + p, 43)),
    "pim register": lambda p: plain(ipv4(b"\x21" + bytes(7) + p, 103)),
    "a private tunnel": lambda p: plain(ipv4(udp(b"hello" + p, 7777))),
    "a private ethertype": lambda p: ethernet(bytes(13) + p, 0x88B5),
}


def carried(frame, link_type=ETHERNET):
    return FlowFinder([FLOW]).carried(link_type, frame)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapped_packet_is_the_flow_and_a_quoted_one_is_not(wrapper, version):
    wrap = WRAPPERS[wrapper]
    assert carried(wrap(DATAGRAMS[version])) == (FLOW, 7)
    assert carried(wrap(ERRORS[version])) == NO_FLOW
    assert carried(plain(icmp_error(wrap(DATAGRAMS[version])[14:]))) == NO_FLOW


def test_under_compressed_headers():
    compressed = b"\x41\xd8" + bytes(19) + b"\x7a\x33"
    assert carried(compressed + b"\x11" + udp(payload(0, 7)), IEEE_802_15_4) == (FLOW, 7)
    assert carried(compressed + b"\x3a" + ERRORS[6][40:], IEEE_802_15_4) == NO_FLOW


@pytest.mark.parametrize("version", [4, 6])
def test_every_fragment_counts_even_one_too_short_for_a_marker(version):
    def fragment(body, offset, more, identity=1):
        if version == 4:
            return plain(ipv4(body, identity=identity, offset=offset, more=more))
        return plain(
            ipv6(b"\x11\0" + (offset | more).to_bytes(2) + identity.to_bytes(4) + body, 44)
        )

    flow = Flow("v", 0, "a", ["b"], "10.0.0.2", 20000, 10, 100, size=92)
    finder, whole = FlowFinder([flow]), udp(payload(0, 7, 92))
    for offset in (0, 48, 96):
        frame = fragment(whole[offset : offset + 48], offset, offset < 96)
        assert finder.carried(ETHERNET, frame) == (flow, 7)
    assert finder.carried(ETHERNET, fragment(whole[96:], 96, False, identity=2)) == NO_FLOW


@pytest.mark.parametrize("body", [payload(1, 7), payload(0, 100), payload(size=11), b""])
def test_a_marker_of_no_packet_of_this_lab_is_control_traffic(body):
    assert carried(plain(ipv4(udp(body)))) == NO_FLOW


def test_mangled_headers_neither_raise_nor_invent_a_packet():
    chance = random.Random(1)
    frames = [
        wrap(p) for wrap in WRAPPERS.values() for p in (*DATAGRAMS.values(), *ERRORS.values())
    ]
    for _ in range(5000):
        frame = bytearray(chance.choice(frames))
        for _ in range(3):
            frame[chance.randrange(len(frame) - 32)] = chance.randrange(256)
        cut = bytes(frame[chance.choice([0, 0, chance.randrange(len(frame))]) :])
        assert carried(cut, chance.choice([ETHERNET, IEEE_802_15_4])) in (NO_FLOW, (FLOW, 7))
