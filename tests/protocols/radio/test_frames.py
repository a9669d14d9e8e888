"""Our reading of 802.15.4 headers, judged by tshark."""

from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.media.radio import frames
from orchestrator.media.radio.medium import Fragments
from orchestrator.plugins.meter import NO_FLOW
from orchestrator.recording.capture_writer import CaptureWriter
from tests.support import tshark

WITHOUT_FCS = 230


def test_addresses_are_where_wireshark_finds_them(tmp_path):
    controls = [
        frames.DATA | to << 10 | version << 12 | source << 14 | flags
        for version, to, source, flags in product((1, 2), (0, 2, 3), (0, 2, 3), (0, 64, 256, 320))
        if version == 2 or (to and source and flags < 256)
    ]
    sent = [control.to_bytes(2, "little") + bytes(range(1, 40)) for control in controls]
    capture = CaptureWriter(tmp_path / "capture.pcapng")
    interface = capture.interface("a:wpan0", WITHOUT_FCS)
    for frame in sent:
        capture.write(interface, 0, frame)
    capture.close()
    rows = tshark(tmp_path, "wpan", "wpan.dst16", "wpan.dst64", "wpan.src16", "wpan.src64")
    for frame, row in zip(sent, rows, strict=True):
        texts = (row[0][2:] or row[1], row[2][2:] or row[3])
        assert frames.header(frame)[:2] == tuple(bytes.fromhex(t.replace(":", "")) for t in texts)


def test_a_payload_follows_information_elements():
    start = bytes.fromhex("41ea00cdabffff") + bytes(8)
    for elements in ("020f0000803f", "003f0288000000f8"):
        frame = start + bytes.fromhex(elements) + b"payload"
        assert frame[frames.header(frame).payload :] == b"payload"


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.binary(max_size=40), st.sampled_from([b"", b"\x41\xcc" + bytes(19) + b"\xc0"]))
def test_no_frame_stops_the_reader(data, start):
    assert Fragments(lambda *_: NO_FLOW).carried(frames.LINK_TYPE, start + data) == NO_FLOW
