import subprocess
import tracemalloc

import pytest

from orchestrator.errors import BadInput
from orchestrator.recording import capture_reader
from orchestrator.recording.capture_reader import CaptureReader
from tests.measure.packets import block, interface, packet, section
from tests.measure.recordings import ZERO, rerouted

HEAD = section() + interface("a:eth1")
PACKET = packet(0, 1_500_000_000, b"hello")


def reader_of(tmp_path, data):
    (path := tmp_path / "capture.pcapng").write_bytes(data)
    return CaptureReader(path)


def listing(reader):
    return [(end.name, time, len(data)) for end, time, data in reader]


def tshark(path, *options):
    fields = ["frame.interface_name", "frame.time_epoch", "frame.len"]
    command = ["tshark", "-n", "-r", path, *options, "-Tfields", *(f"-e{name}" for name in fields)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [(name, float(time), int(size)) for name, time, size in map(str.split, lines)]


def test_tshark_counts_what_the_metrics_count(tmp_path):
    run = rerouted(tmp_path)
    metrics, path = run.measure().metrics, run.folder / "capture.pcapng"
    assert tshark(path) == listing(CaptureReader(path))
    flow = "udp.dstport == 20000 && !icmp"
    senders = [name for name, _, _ in tshark(path, "-Y", flow)]
    assert len(senders) / 100 == metrics["v.transmissions"]
    for name, pair in {"a:eth1": "a.b", "a:eth2": "a.c", "b:eth2": "b.d", "c:eth2": "c.d"}.items():
        assert senders.count(name) == metrics[f"v.frames.{pair}"]
    control = tshark(path, "-Y", f"!({flow}) && frame.time_epoch >= {ZERO}")
    assert len(control) == metrics["control.packets"]
    assert sum(size for _, _, size in control) == metrics["control.bytes"]


def test_byte_orders_clocks_and_sections_read_as_in_tshark(tmp_path):
    big = section(">") + interface("b:eth1", ">", 6) + interface("b:eth2", ">", 0x8A)
    big += packet(1, 2560, b"x", ">") + packet(0, 3_250_000, b"xy", ">")
    reader = reader_of(tmp_path, HEAD + block(4, bytes(4)) + PACKET + big)
    wanted = [("a:eth1", 1.5, 5), ("b:eth2", 2.5, 1), ("b:eth1", 3.25, 2)]
    assert listing(reader) == wanted
    # tshark 4.0 takes an interface's name from the first section alone.
    assert [row[1:] for row in tshark(reader.path)] == [row[1:] for row in wanted]


def test_an_interface_can_shift_its_clock(tmp_path):
    reader = reader_of(tmp_path, section() + interface("a:eth1", offset=100) + PACKET)
    assert list(reader) == [(("a:eth1", 1), 101.5, b"hello")]


def test_a_capture_that_editcap_wrote_again(tmp_path):
    path, copy = rerouted(tmp_path).save() / "capture.pcapng", tmp_path / "copy.pcapng"
    subprocess.run(["editcap", "-a", "3:a comment", path, copy], check=True)
    assert list(CaptureReader(copy)) == list(CaptureReader(path))


@pytest.mark.parametrize("chunk", [7, 64, 1 << 20])
def test_a_file_cut_anywhere_gives_its_whole_packets(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(capture_reader, "CHUNK", chunk)
    for size in range(3 * len(PACKET) + 1):
        reader = reader_of(tmp_path, HEAD + (PACKET * 3)[:size])
        count, rest = divmod(size, len(PACKET))
        assert (listing(reader), reader.cut_short) == ([("a:eth1", 1.5, 5)] * count, rest > 0)


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        (bytes(12), "a block cannot be 0 bytes long"),
        (b"\6\0\0\0\xfc\xff\xff\xff" + bytes(4), "a block cannot be 4294967292 bytes long"),
        (PACKET[:-1] + b"\1", "a block's two lengths differ"),
        (packet(1, 0, b"x"), "a packet has no interface"),
        (PACKET[:20] + b"\x40" + PACKET[21:], "a packet is longer than its block"),
        (block(1, b""), "an interface cannot be read"),
        (block(3, bytes(8)), "a packet is not in an Enhanced Packet Block"),
        (block(0x0A0D0D0A, bytes(16)), "a section has no byte order"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named_with_its_offset(tmp_path, tail, message):
    with pytest.raises(BadInput, match=f"damaged at byte {len(HEAD)}: {message}"):
        list(reader_of(tmp_path, HEAD + tail))


def test_another_format(tmp_path):
    with pytest.raises(BadInput, match="is not a pcapng file"):
        list(reader_of(tmp_path, b"\xd4\xc3\xb2\xa1" + bytes(20)))


def test_it_streams(tmp_path):
    reader = reader_of(tmp_path, HEAD + packet(0, 0, bytes(1500)) * 20_000)
    tracemalloc.start()
    try:
        count = sum(1 for _ in reader)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 20_000
    assert peak < reader.path.stat().st_size / 5
