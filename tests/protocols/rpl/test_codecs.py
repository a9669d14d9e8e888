"""The codecs undo each other, refuse only with `Malformed`, and agree with tshark."""

import contextlib
import ipaddress
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.protocols.rpl.wire import (
    Malformed,
    frames,
    hop_options,
    iphc,
    ipv6,
    lowpan,
    messages,
    parent_set,
)
from orchestrator.recording.capture_writer import CaptureWriter
from tests.protocols.rpl.air import udp
from tests.support import tshark

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
A, B = bytes.fromhex("0212740100010101"), bytes.fromhex("0212740200020202")


def sized(size):
    return st.binary(min_size=size, max_size=size)


def bits(count):
    return st.integers(0, 2**count - 1)


def padded(start, sizes):
    return (
        st.sampled_from(sizes)
        .flatmap(sized)
        .map(lambda end: start.ljust(16 - len(end), b"\0") + end)
    )


unicast = (
    sized(16).filter(lambda address: address[0] != 0xFF)
    | padded(b"\xfe\x80", [8, 9])
    | padded(ipv6.LINK_LOCAL + ipv6.SHORT_IDENTIFIER, [2])
    | st.sampled_from([ipv6.link_local(A), ipv6.link_local(B), bytes(16)])
)
multicast = padded(b"\xff\x02", [1, 2, 3, 4, 5, 6, 14]) | padded(b"\xff\x05", [1, 3, 5])
ports = sized(2) | sized(1).map(lambda low: b"\xf0" + low) | st.just(b"\xf0\xb7")
marks = st.builds(
    hop_options.Marks,
    bits(8),
    bits(8),
    bits(16),
    st.binary(max_size=6),
    st.lists(st.tuples(st.just(5), st.binary(max_size=40)), max_size=2).map(tuple),
    st.sampled_from([hop_options.RPL_OPTION, hop_options.RPL_OPTION_9008]),
)


@st.composite
def packets(draw):
    body = random.Random(draw(bits(8))).randbytes(draw(st.integers(0, 1150) | st.integers(0, 120)))
    protocol = draw(st.sampled_from([ipv6.UDP, ipv6.ICMP, 6, ipv6.ROUTING]))
    if protocol == ipv6.UDP and draw(st.booleans()):
        body = draw(ports) + draw(ports) + (len(body) + 8).to_bytes(2) + draw(sized(2)) + body
    word = 6 << 28 | draw(bits(8) | bits(2)) << 20 | draw(bits(20) | st.just(0))
    hop_limit = draw(bits(8) | st.sampled_from([1, 64, 255]))
    ends = draw(unicast), draw(unicast | multicast)
    return ipv6.HEADER.pack(word, len(body), protocol, hop_limit, *ends) + body


targets = st.builds(
    messages.Target, sized(16), bits(8), bits(8), st.just(128), sized(16) | sized(0)
)
rpl_messages = st.one_of(
    st.builds(messages.Dis, st.none() | bits(8), st.none() | sized(16), st.none() | bits(8)),
    st.builds(
        messages.Dio,
        *(bits(8), bits(8), bits(16), bits(8), sized(16), st.booleans(), bits(3), bits(3)),
        st.none()
        | st.builds(messages.Configuration, *map(bits, (8, 8, 8, 16, 16, 16, 8, 16, 8, 8))),
        st.none() | st.builds(messages.Prefix, *map(bits, (8, 8, 32, 32)), sized(16)),
        st.binary(max_size=255),
    ),
    st.builds(
        messages.Dao,
        *(bits(8), bits(8), st.lists(targets, max_size=4).map(tuple)),
        *(st.booleans(), sized(16) | sized(0)),
    ),
    st.builds(messages.DaoAck, bits(8), bits(8), bits(8), sized(16) | sized(0)),
)


@quick
@given(bits(8), bits(16), sized(8) | st.just(frames.BROADCAST), sized(8), st.binary(max_size=104))
def test_frames_round_trip(sequence, pan, to, source, payload):
    sent = frames.data(sequence, pan, to, source, payload)
    wanted = (frames.DATA, sequence, pan, to, source, to != frames.BROADCAST, payload, b"")
    assert frames.decode(frames.without_fcs(sent + frames.fcs(sent))) == wanted
    assert frames.decode(frames.ack(sequence, pan, to, source))[:5] == (frames.ACK, *wanted[1:5])


@quick
@given(st.builds(frames.Beacon, bits(40), bits(8), st.integers(1, 0xFFFF), bits(8)))
def test_beacons_round_trip(told):
    assert frames.read_beacon(frames.decode(frames.beacon(1, 2, A, told))) == told


def test_the_fcs_is_crc_16_kermit():
    assert frames.fcs(b"123456789") == (0x2189).to_bytes(2, "little")


@quick
@given(packets(), st.none() | marks, st.sampled_from([B, frames.BROADCAST]), st.randoms())
def test_packets_survive_compression_and_fragments_in_any_order(bare, marked, to, chance):
    packet = hop_options.add(bare, marked) if marked else bare
    assert hop_options.take(packet) == (bare, marked or hop_options.Marks())
    sent = [frames.data(0, 0, to, A, payload) for payload in lowpan.payloads(packet, A, to, 7)]
    assert max(map(len, sent)) + frames.FCS_SIZE <= frames.LONGEST
    chance.shuffle(sent)
    reassembler = lowpan.Reassembler()
    *early, last = [reassembler.packet(frames.decode(frame)) for frame in sent]
    assert last == packet and not any(early)


@quick
@given(rpl_messages, unicast, unicast | multicast)
def test_messages_round_trip(message, source, destination):
    assert messages.decode(messages.encode(message, source, destination)) == message


@quick
@given(st.lists(sized(16), max_size=15), bits(8))
def test_parent_sets_round_trip(parents, tlv_type):
    assert parent_set.decode(parent_set.encode(parents, tlv_type), tlv_type) == tuple(parents)


@quick
@given(st.binary(max_size=127), st.integers(0, 4))
def test_any_bytes_decode_or_are_malformed(data, code):
    assert all(len(address) == 16 for address in parent_set.decode(data, 1))
    with contextlib.suppress(Malformed):
        frames.read_beacon(frames.decode(data))
    with contextlib.suppress(Malformed):
        frame = frames.decode(frames.data(0, 0, B, A, data))
        hop_options.take(lowpan.Reassembler({0: bytes(8)}).packet(frame) or bytes(6) + b"\1")
    with contextlib.suppress(Malformed):
        messages.decode(ipv6.icmp(bytes(16), bytes(16), messages.ICMP_TYPE, code, data))


def test_one_transit_option_serves_a_run_of_targets():
    options = [(5, b"\0\x80" + bytes(16)), (5, b"\0\x10\xfd\x01"), (6, b"\0\0\x07\x09")]
    body = bytes(4) + b"\0" + ipv6.write_options(options)
    dao = messages.decode(ipv6.icmp(bytes(16), bytes(16), messages.ICMP_TYPE, 2, body))
    assert dao.targets == (
        messages.Target(bytes(16), 7, 9),
        messages.Target(b"\xfd\x01" + bytes(14), 7, 9, 16),
    )


def test_an_elided_udp_checksum_is_computed():
    packet = udp(ipv6.link_local(A), ipv6.link_local(B), b"odd")
    assert iphc.expand(b"\x7e\x33\xf4" + packet[40:44] + b"odd", A, B, {}).completed() == packet


def judged(folder, sent, *fields, options=()):
    writer = CaptureWriter(folder / "capture.pcapng")
    interface = writer.interface("a:wpan0", LINK_TYPE)
    for frame in sent:
        writer.write(interface, 0, frame + frames.fcs(frame))
    writer.flush()
    return tshark(folder, "frame", *fields, options=options)


def test_tshark_reads_every_addressing_of_every_version_as_we_do(tmp_path):
    chance, sent = random.Random(1), []
    for version in range(3):
        for to, source in ((to, source) for to in (0, 2, 3) for source in (0, 2, 3)):
            for one_pan in (0, 0x40) if version == 2 or (to and source) else (0,):
                flags = 1 | one_pan | to << 10 | version << 12 | source << 14
                sent.append(flags.to_bytes(2, "little") + chance.randbytes(30))
    fields = ("wpan.seq_no", "wpan.dst16", "wpan.dst64", "wpan.src16", "wpan.src64")
    for data, (sequence, *ends) in zip(sent, judged(tmp_path, sent, *fields), strict=True):
        to, source = ((ends[n] or ends[n + 1]).replace("0x", "").replace(":", "") for n in (0, 2))
        frame = frames.decode(data)
        assert (frame.sequence, frame.destination.hex()) == (int(sequence), to)
        assert frame.source.hex() == source


def inline_size(first, second):
    """Of the fields after an IPHC header's two bytes, by RFC 6282, section 3.1.1."""
    source = 0 if second & 0x70 == 0x40 else (16, 8, 2, 0)[second >> 4 & 3]
    destination = {0: 16, 1: 8, 2: 2, 5: 8, 6: 2, 8: 16, 9: 6, 10: 4, 11: 1, 12: 6}.get(second & 15)
    sizes = (4, 3, 1, 0)[first >> 3 & 3], not first & 3, source, destination or 0
    return sum(sizes)


def foreign_payload(chance, tunnelled=False):
    """Any valid IPHC header, with compressed extension headers and UDP or a tunnel after it."""
    first = 0x64 | chance.randrange(4) << 3 | chance.randrange(4)
    second = chance.randrange(16) << 4 | chance.choice([0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12])
    payload = bytes([first, second]) + (chance.choice([b"\x01", b"\x10"]) if second & 0x80 else b"")
    payload += chance.randbytes(inline_size(first, second))
    for code in chance.sample([0xE1, 0xE3, 0xE7], 0 if tunnelled else chance.randrange(3)):
        size = 4 if code == 0xE3 else chance.randrange(6)
        payload += bytes([code, size + 2, 0xFD if code == 0xE3 else 0x1E, size]) + bytes(size)
    if not tunnelled and not second & 8 and chance.random() < 0.3:
        return payload + b"\xee" + foreign_payload(chance, tunnelled=True)
    mode = chance.randrange(4)
    return payload + bytes([0xF0 | mode]) + chance.randbytes((4, 3, 3, 1)[mode] + 2) + b"data"


def described(packet):
    """The outer and the tunnelled header, and then UDP's ports and length."""
    headers, protocol, at = [], ipv6.IPV6, 0
    while protocol != ipv6.UDP:
        if protocol == ipv6.IPV6:
            word, length, protocol, hop_limit, *ends = ipv6.HEADER.unpack_from(packet, at)
            headers.append([word >> 20 & 0xFF, word & 0xFFFFF, length, hop_limit, *ends])
            at += ipv6.SIZE
        else:
            protocol, at = packet[at], at + 8 + packet[at + 1] * 8
    udp_fields = [[int.from_bytes(packet[n : n + 2])] for n in (at, at + 2, at + 4)]
    return [*map(list, zip(*headers, strict=True)), *udp_fields]


def test_tshark_expands_other_stacks_forms_of_iphc_and_nhc_as_we_do(tmp_path):
    chance, contexts = random.Random(1), {0: b"\xfd" + bytes(7), 1: bytes.fromhex("20010db80001")}
    sent = []
    while len(sent) < 1500:
        to = chance.choice([B, b"\x12\x34"])
        mesh = chance.choice([b"", b"", b"\xa3\x56\x78" + A, b"\x91" + B + b"\x9a\xbc\x50\x01"])
        if len(frame := frames.data(0, 1, to, A, mesh + foreign_payload(chance))) <= 125:
            sent.append(frame)
    fields = [f"ipv6.{name}" for name in ("tclass", "flow", "plen", "hlim", "src", "dst")]
    fields += ["udp.srcport", "udp.dstport", "udp.length"]
    options = ["-o", "6lowpan.context0:fd00::/64", "-o", "6lowpan.context1:2001:db8:1::/48"]
    options += ["--disable-protocol", "zbee_nwk", "--disable-protocol", "lwm"]
    for frame, row in zip(sent, judged(tmp_path, sent, *fields, options=options), strict=True):
        theirs = [
            [ipaddress.ip_address(v).packed if ":" in v else int(v, 0) for v in cell.split(",")]
            for cell in row
        ]
        ours = described(lowpan.Reassembler(contexts).packet(frames.decode(frame)))
        assert ours == theirs, frame.hex()
