"""Fields and airtime in a guest, with tshark as the judge of what was on the air."""

import json
import math
import re
import shlex
import sys
from pathlib import Path

import pytest

from tests.support import assert_passed, tshark

# Sends frames of 127 bytes at random times, for 20 s. Its arguments are a seed and a mean gap.
ALOHA = """
import random, socket, sys, time
radio = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
radio.bind(("wpan0", 0))
chance, end = random.Random(socket.gethostname()), time.monotonic() + 20
while time.sleep(chance.expovariate(float(sys.argv[1]))) or time.monotonic() < end:
    radio.send(bytes.fromhex("41cc00cdab 0100000000000002").ljust(125, bytes(1)))
"""
SINK = """
import socket
radio = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
radio.bind(("wpan0", 0x00F6))
radio.settimeout(2)
count = 0
try:
    while radio.recv(127):
        count += 1
except TimeoutError:
    open("heard", "w").write(str(count))
"""


def on_the_air(result):
    """From time zero: each frame's start, end, sender and type."""
    zero = json.loads(Path(result.folder, "run.json").read_text())["zero"]
    fields = "frame.time_epoch", "frame.len", "frame.interface_name", "wpan.frame_type"
    rows = tshark(result.folder, "wpan.fcs_ok == 1", *fields)
    found = [
        (float(t) - zero, int(size), name.split(":")[0], int(kind, 16))
        for t, size, name, kind in rows
    ]
    return sorted((t, t + (6 + size) * 32e-6, *rest) for t, size, *rest in found if t >= 0)


def overlapping(frames):
    """How many frames overlap another."""
    hit = set()
    for place, frame in enumerate(frames):
        for later in range(place + 1, len(frames)):
            if frames[later][0] >= frame[1]:
                break
            hit |= {place, later}
    return len(hit)


def page_data(result):
    page = Path(result.folder, "report.html").read_text()
    return json.loads(re.search(r'id="run"[^>]*>(.*?)</script>', page, re.DOTALL)[1])


def test_a_receiver_walks_out_of_range_and_the_report_follows_it(run_lab):
    assert_passed(result := run_lab("radio/walk"))
    assert 0.002 < result.metrics["data.latency.p50"] < 0.006
    data = page_data(result)
    (a, b), ((box, path),) = data["map"]["boxes"], data["paths"]
    metre = (b["x"] - a["x"]) / 10
    assert box == 1 and data["map"]["edges"][0]["range"] == pytest.approx(30 * metre, abs=3)
    for seconds, metres in ((5, 20), (15, 40)):
        x, _ = path[round(seconds / data["step"]) - 1]
        assert (x - a["x"]) / metre == pytest.approx(metres, abs=0.3)


def test_hidden_senders_collide_as_the_capture_shows(run_lab):
    assert_passed(result := run_lab("radio/hidden", "hidden"))
    frames, metrics = on_the_air(result), result.metrics
    assert metrics["radio.frames"] == len(frames)
    assert metrics["radio.airtime"] == pytest.approx(sum(f[1] - f[0] for f in frames), abs=1e-3)
    assert metrics["radio.collisions"] == pytest.approx(overlapping(frames), abs=4)


def test_linux_frames_are_acknowledged_after_the_turnaround(run_lab):
    assert_passed(result := run_lab("radio/hidden", "retries"))
    frames = on_the_air(result)
    acks = [(frames[n - 1], ack) for n, ack in enumerate(frames) if ack[2:] == ("middle", 2)]
    gaps = [ack[0] - data[1] for data, ack in acks if data[1] < ack[0]]
    assert len(gaps) > 600 and gaps == pytest.approx([192e-6] * len(gaps), abs=2e-6)
    assert result.metrics["flows.duplicates"] == 0


@pytest.mark.parametrize(
    ("lab", "case"), [("walk", "still"), ("hidden", "in-range"), ("hidden", "no-airtime")]
)
def test_case(run_lab, lab, case):
    assert_passed(result := run_lab(f"radio/{lab}", case))
    assert (result.metrics["radio.collisions"] is None) == (case == "no-airtime")


def test_raw_radios_on_declared_links_reach_pure_alohas_throughput(run_lab, tmp_path):
    senders, load, frame = 8, 0.5, 0.004256
    python = shlex.join([sys.executable, "-S"])
    result = run_lab(f"""
        duration: 24s
        nodes:
          sink: {{radio: raw, files: {{p.py: {json.dumps(SINK)}}}}}
          s1..s{senders}: {{radio: raw, files: {{p.py: {json.dumps(ALOHA)}}}}}
        links: [{{link: sink -- s1..s{senders}, medium: radio, airtime: true}}]
        scenario:
          - {{at: 0s, node: sink, run: {python} p.py}}
          - {{at: 0s, node: s1..s{senders}, run: {python} p.py {load / senders / frame}}}
        expect: {{radio.collisions: {{min: 1}}}}
    """)
    assert_passed(result)
    heard = int(Path(result.folder, "nodes/sink/heard").read_text())
    sent = on_the_air(result)
    assert result.metrics["radio.collisions"] == overlapping(sent) == len(sent) - heard
    # A sender does not collide with itself.
    others = load * (senders - 1) / senders
    assert heard * frame / 20 == pytest.approx(load * math.exp(-2 * others), abs=0.02)


def test_a_trace_replays_and_events_act_on_its_links(run_lab, tmp_path):
    rows = [(0, 0, 1, 1), (0, 1, 0, 1), (0, 0, 2, 1), (0, 2, 0, 1), (5, 0, 1, 0.5), (30, 0, 1, 1)]
    lines = [f"2020-01-01 00:00:{t:02},{a},{b},11,-70,{pdr}" for t, a, b, pdr in rows]
    trace = tmp_path / "trace.k7"
    trace.write_text("\n".join(["{}", "datetime,src,dst,channel,mean_rssi,pdr", *lines]))
    result = run_lab(f"""
        field: {{model: trace, file: {trace}}}
        nodes: {{a: {{radio: {{ack: false}}}}, b: host, c: host}}
        flows:
          traced: {{from: a, to: b, rate: 50/s, duration: 10s}}
          cut: {{from: a, to: c, rate: 10/s, duration: 10s}}
        scenario: [{{at: 7.95s, fail: a -- c}}]
        expect: {{traced.delivery: {{min: 70%, max: 80%}}, cut.delivery: 80%}}
    """)
    assert_passed(result)
    assert len(result.events) == 1


def test_a_full_queue_drops_and_what_it_holds_still_arrives(run_lab):
    result = run_lab("""
        field: {range: 30m}
        nodes: {a: {position: [0, 0]}, b: {position: [9, 0]}}
        flows: {flood: {from: a, to: b, rate: 1000/s, count: 1000, linger: 0s}}
        expect: {flood.delivery: {min: 45%, max: 60%}}
    """)
    assert_passed(result)
    lost = round(1000 * (1 - result.metrics["flood.delivery"]))
    assert result.metrics["radio.queue_drops"] == pytest.approx(lost, abs=3)
