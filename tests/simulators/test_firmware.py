"""The firmware's core on the host: alone, beside the Python mote, before tshark, and fuzzed."""

import re
import subprocess

import pytest

from orchestrator.lab.model import Flow
from orchestrator.measure.frames import FlowFinder
from orchestrator.media.radio.frames import LINK_TYPE
from orchestrator.media.radio.medium import Fragments
from orchestrator.protocols.rpl.wire import frames, ipv6, messages, parent_set
from orchestrator.recording import marker
from orchestrator.simulators import datagrams, firmware, slip
from tests.protocols.rpl.air import PREFIX, udp
from tests.simulators.host_motes import BORDER, HOST, STRICT, MixedAir, compile_core, load_core
from tests.support import tshark

LINE = "r-a a-b b-c"
DIAMOND = "r-a r-b a-s b-s"
LADDER = "r-a r-b a-c a-d b-c b-d c-e c-f d-e d-f e-s f-s"
OUTSIDE = bytes.fromhex("fd000001" + "00" * 11 + "02")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return load_core(tmp_path_factory.mktemp("core"))


@pytest.fixture
def air(library, capfd):
    yield lambda links, **options: MixedAir(library, links, **options)
    assert "runtime error" not in capfd.readouterr().err


def deliveries(net, source, to, count, **options):
    before = len(net.received[to])
    for number in range(count):
        net.send(source, to, number.to_bytes(4), **options)
        net.run(0.5)
    return [packet[48:] for packet in net.run(5).received[to][before:]]


@pytest.mark.parametrize("size", [0, 40, 41, 300, 1232])
def test_datagrams_cross_a_line_both_ways_unchanged_but_for_the_hop_limit(air, size):
    net = air(LINE).run(15)
    assert [net.parent(name) for name in "abc"] == ["r", "a", "b"]
    payload = (bytes(range(256)) * 5)[:size]
    for source, to in ("cr", "rc"):
        sent = net.send(source, to, payload, traffic_class=0xB9)
        assert net.run(2).received[to] == [sent[:7] + bytes([62]) + sent[8:]]


def test_it_answers_pings_and_echoes_and_sends_datagrams_itself(air):
    net = air(LINE).run(15)
    net.ping("r", net.address("c"), size=1232)
    (reply,) = net.run(2).received.pop("r")
    assert (reply[40], len(reply), reply[8:24]) == (129, 1280, net.address("c"))
    net.give("c", datagrams.REQUEST.pack(b"!U", OUTSIDE, 9, 0x20, 9) + b"\xc0\xdb")
    (packet,) = net.run(2).received.pop("r")
    assert (packet[:2], packet[7], packet[24:40]) == (b"\x62\x00", 6, OUTSIDE)
    assert packet[48:] == b"\xc0\xdb"
    assert not ipv6.checksum(packet[8:24], packet[24:40], ipv6.UDP, packet[40:])
    request = bytearray(udp(OUTSIDE, net.address("c"), b"echo"))
    request[42:44], request[46:48] = b"\0\7", bytes(2)
    request[46:48] = ipv6.checksum(OUTSIDE, net.address("c"), 17, bytes(request[40:])).to_bytes(2)
    net.give("r", bytes(request))
    (echo,) = net.run(2).received["r"]
    assert (echo[24:40], echo[40:44], echo[48:]) == (OUTSIDE, b"\0\7" + request[40:42], b"echo")
    assert not net.received["c"]


def test_the_root_is_a_border_router_and_reports_what_it_cannot_deliver(air):
    net = air(LINE).run(15)
    net.give("c", udp(net.address("c"), BORDER, b"out"))
    net.run(1).give("r", udp(OUTSIDE, PREFIX + (99).to_bytes(8), b"nobody"))
    net.give("r", udp(OUTSIDE, net.address("c"), b"short-lived", hop_limit=3))
    net.give("r", udp(OUTSIDE, OUTSIDE, b"not sent back"))
    out, unreachable, exceeded = net.run(2).received["r"]
    assert out[48:] == b"out"
    assert (unreachable[40:42], unreachable[8:24]) == (b"\1\3", net.address("r"))
    assert (exceeded[40:42], exceeded[8:24]) == (b"\3\0", net.address("b"))
    assert exceeded.endswith(b"short-lived") and not net.received["c"]


def test_a_fragmented_error_does_not_count_as_the_packet_that_it_quotes(air):
    net, flow = air(LINE).run(15), Flow("f", 0, "c", ["r"], "", 6000, 1, 1)
    packet = udp(net.address("c"), OUTSIDE, marker.payload(0, 0, flow.size))
    before = len(net.raw)
    net.give("c", packet)
    net.run(1).give("r", ipv6.error(BORDER, ipv6.UNREACHABLE, 0, packet))
    assert net.run(1).received["c"]
    recognizer = Fragments(FlowFinder([flow]).carried)
    carried = [recognizer.carried(LINK_TYPE, frame)[0] for frame in net.raw[before:]]
    assert carried.count(flow) == 3


def test_a_subtree_follows_its_mote_to_another_parent(air):
    net = air(f"{DIAMOND} s-t t-u").run(20)
    first = net.parent("s")
    net.set_rate(f"{first}-s", 0)
    deliveries(net, "u", "r", 4)
    assert {first, net.run(10).parent("s")} == {"a", "b"}
    assert len(deliveries(net, "u", "r", 5)) == len(deliveries(net, "r", "u", 5)) == 5


@pytest.mark.parametrize("victim", "rab")
def test_routes_come_back_after_a_restart(air, victim):
    net = air(LINE).run(60)
    net.start(victim)
    net.run(30)
    assert len(deliveries(net, "c", "r", 3)) == len(deliveries(net, "r", "c", 3)) == 3


def test_motes_that_are_cut_off_let_go_and_return(air):
    net = air(f"{LINE} a-c").run(20)
    net.set_rate("r-a", 0)
    assert [net.run(60).parent(name) for name in "abc"] == [None] * 3
    net.set_rate("r-a", 1)
    assert len(deliveries(net.run(60), "r", "c", 3)) == 3


def test_retries_are_counted_and_a_busy_channel_stays_untouched(air):
    net = air("r-a", common={"retries": 2, "probe": 1000}).run(10)
    net.set_rate("r-a", 0, 1)
    since = net.now
    assert deliveries(net, "a", "r", 1) == [bytes(4)]
    assert net.data_hops(since).count(("a", "r")) == 3
    net = air("r-a").run(10)
    net["a"].jam(True)
    assert not deliveries(net, "a", "r", 3)
    assert not [
        f for time, name, f in net.log if time > 10 and name == "a" and f.kind == frames.DATA
    ]


# The parent sets of the draft's figure 1.
FIGURE = {"A": "XW", "B": "YWX", "C": "YXZ", "D": "ZY"}


def figure(air, policy, ranks, container=parent_set.encode):
    """S alone, with the DIOs of its four neighbours."""
    roles = {"S": {"policy": policy, "parent_set": 4}}
    net = air("R-W R-X R-Y R-Z R-S S-A S-B S-C S-D", roles=roles)
    net.set_rate("R-S", 0)
    (dio,) = net.run(1.1).messages(messages.Dio, "R")[:1]
    for name in "CABD":
        parents = [ipv6.link_local(net.eui[parent]) for parent in FIGURE[name]]
        said = dio._replace(rank=ranks.get(name, 420), container=container(parents, 1))
        net.inject(name, "S", said, multicast=True)
    assert net.parent("S") == "C"
    return net.parent("S", "alternative")


@pytest.mark.parametrize(
    ("policy", "lowest", "chosen"),
    [
        *((["strict"], lowest, "B") for lowest in "ABD"),
        *((["medium"], lowest, chosen) for lowest, chosen in ("AB", "BB", "DD")),
        *((["relaxed"], lowest, lowest) for lowest in "ABD"),
        ([], "B", None),
    ],
)
def test_the_policies_choose_as_in_the_drafts_figure(air, policy, lowest, chosen):
    # The lowest is better by the threshold, so that the order of the DIOs does not matter.
    ranks = dict.fromkeys("ABD", 630) | {"C": 400, lowest: 410}
    assert figure(air, policy, ranks) == chosen


@pytest.mark.parametrize("damage", [{1: 0x06}, {1: 0x00}, {2: 0x00}, {6: 2}, {7: 17}])
def test_an_invalid_tlv_is_an_empty_parent_set(air, damage):
    def container(parents, tlv_type):
        data = bytearray(parent_set.encode(parents, tlv_type))
        for place, value in damage.items():
            data[place] = value
        return bytes(data)

    assert figure(air, ["relaxed"], {"C": 400}, container) is None
    assert figure(air, ["relaxed", "second-etx"], {"C": 400}, container) == "A"


def test_replication_delivers_more_and_elimination_removes_the_copies(air):
    def arrivals(**keys):
        net = air(LADDER, common={"retries": 1, **keys})
        for link in LADDER.split():
            net.set_rate(link, 0.75)
        return deliveries(net.run(20), "s", "r", 200)

    single, replicated = arrivals(), arrivals(policy=["medium"])
    assert len(single) == len(set(single)) and len(replicated) == len(set(replicated))
    assert 130 < len(single) < 175 < len(replicated)
    assert len(arrivals(policy=["medium"], eliminate=False)) > 400


def test_a_traffic_class_chooses_its_policy(air):
    net = air(DIAMOND, common={"classes": {"0xb8": ["strict"]}}).run(15)
    for traffic_class, hops in ((0, 2), (0xB9, 4)):
        since = net.now
        assert len(deliveries(net, "s", "r", 1, traffic_class=traffic_class)) == 1
        assert len(net.data_hops(since)) == hops


@pytest.mark.parametrize("python", ["r c d s", "a b e f", "r a d e"])
def test_it_forms_one_dodag_with_the_python_mote(air, python):
    net = air(LADDER, python=python, common={"policy": ["medium"]}, policy=["medium"])
    for name in set(python.split()) - {"r"}:
        told = frames.Beacon(0, 0, net.schedule.slotframe)
        net.hear(name, frames.beacon(0, 0xABCD, net.eui["r"], told))
    net.run(90)
    dios = [net.messages(messages.Dio, name)[-1] for name in net.eui]
    assert {(dio.dodag, dio.version) for dio in dios} == {(net.address("r"), 240)}
    since = net.now
    assert sorted(deliveries(net, "s", "r", 10)) == [number.to_bytes(4) for number in range(10)]
    # Every mote but those beside the root found an alternative parent in the other's TLVs.
    hops = set(net.data_hops(since))
    assert hops == {tuple(link.split("-"))[::-1] for link in LADDER.split()}
    sent = net.send("r", "s", bytes(500))
    assert [packet[8:] for packet in net.run(20).received["s"]] == [sent[8:]]
    assert not any(net[name].station.counts["malformed"] for name in python.split())


def test_it_follows_a_global_repair(air):
    net = air(LINE, python="r").run(30)
    net["r"].repair_globally(net.now)
    net.follow("r")
    assert net.run(30).messages(messages.Dio, "c")[-1].version == 241
    assert len(deliveries(net, "r", "c", 2)) == 2


def busy_mesh(air):
    """Every kind of frame that the firmware sends."""
    net = air(LADDER, common={"policy": ["relaxed"]}).run(15)
    net.send("s", "r", bytes(400), traffic_class=0x28)
    net.ping("r", net.address("s"), size=300)
    net.ping("c", ipv6.link_local(net.eui["e"]))
    net.give("r", b"\x60\x0a\xbc\xde" + udp(OUTSIDE, net.address("s"), b"labelled")[4:])
    net.give("r", udp(OUTSIDE, net.address("s"), b"short-lived", hop_limit=3))
    net.give("c", datagrams.REQUEST.pack(b"!U", OUTSIDE, 9, 0, 64) + b"asked")
    net.run(2).inject("e", "c", messages.Dao(0, 1, (), wants_ack=True))
    net.start("e")
    net.run(5).set_rate(f"{net.parent('c')}-c", 0)
    return net.run(25)


def test_tshark_decodes_all_that_it_sends(air, tmp_path):
    net = busy_mesh(air)
    net.save_capture(tmp_path)
    fields = ["wpan.fcs_ok", "_ws.expert.message", "icmpv6.type", "icmpv6.code"]
    fields += ["icmpv6.checksum.status", "udp.checksum.status", "frame.interface_name"]
    fields.append("icmpv6.rpl.opt.metric.nsa.object.opttlv.object.data")
    rows = tshark(tmp_path, "frame", *fields, options=["-o", "udp.check_checksum:TRUE"])
    assert len(rows) == len(net.raw) and {row[0] for row in rows} <= {"1", "True"}
    assert not {row[1] for row in rows if "TTL" not in row[1] and "traceroute" not in row[1]} - {""}
    kinds = {(kind, code) for _, _, kind, code, *_ in rows if kind}
    assert kinds == {*(("155", code) for code in "0123"), ("128", "0"), ("129", "0"), ("3", "0")}
    assert {row[4] for row in rows} == {"", "1"} and "0" not in {row[5] for row in rows}
    told = [row[7].replace(":", "") for row in rows if row[6] == "s" and row[7]][-1]
    assert {told[:32], told[32:]} == {ipv6.link_local(net.eui[name]).hex() for name in "ef"}


@pytest.mark.slow
def test_mutated_input_upsets_no_sanitizer(air, tmp_path):
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O0", "-no-pie"]
    unsafe = "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION"
    fuzzer = compile_core(tmp_path / "fuzz", HOST / "fuzz.c", unsafe, *checks)
    net = busy_mesh(air)
    for name in "rcs":
        done = subprocess.run([fuzzer, "1", "150"], input=net[name].history, capture_output=True)
        assert (done.returncode, done.stderr.decode()) == (0, "")
        tried, ranked = map(int, done.stdout.split())
        assert tried > 10_000 and ranked > 50


def test_the_chips_build_has_no_warning_and_calls_no_library(tmp_path):
    port = firmware.CC2538
    sources = [*firmware.SOURCES.glob("core/*.c"), *firmware.SOURCES.glob("cc2538/*.c")]
    command = [port.compiler.name, *STRICT, "-Icore", *port.options, "-nostdlib", *sources]
    subprocess.run([*command, "-o", tmp_path / "mote.elf"], cwd=firmware.SOURCES, check=True)
    symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "mote.elf"], text=True)
    assert re.search(rf"{firmware.SETTINGS_ADDRESS:08x} . stored_settings", symbols)
    assert "alloc" not in symbols


def test_slip_tells_text_from_packets_however_they_are_cut():
    packet = b"\x60\n\xc0\n" + udp(OUTSIDE, BORDER, b"\n\xdb\xdc\n")[4:]
    stream = b"a line\r\n" + slip.encode(packet) + slip.encode(b"\rframed\n") + slip.encode(b"?P")
    stream += b"ok\n" + b"last line\n"
    for size in (1, 2, 7, len(stream)):
        decoder = slip.Decoder()
        pieces = [p for at in range(0, len(stream), size) for p in decoder.feed(stream[at:][:size])]
        assert [piece for is_text, piece in pieces if not is_text] == [packet, b"?P"]
        lines = [piece for is_text, piece in pieces if is_text]
        assert lines == [b"a line", b"framed", b"ok", b"last line"]
