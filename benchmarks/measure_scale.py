"""Time and peak memory of measuring and reporting a long run, beside a run a tenth as long."""

import argparse
import json
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from orchestrator.jsonable import dumps
from orchestrator.labfile.loader import load_lab
from orchestrator.recording import marker
from orchestrator.recording.folder import CAPTURE, RunInfo
from orchestrator.report.files import measure_and_report

HOPS, RATE, ZERO = 4, 1000, 100
REPEATS = 3
MAX_MEGABYTES = 500
# Ten times the frames may take this many times as long, and still count as linear.
MAX_GROWTH = 13
LAB = """
nodes:
  h0..h4: {kind: host}
links: [h0 -- h1, h1 -- h2, h2 -- h3, h3 -- h4]
flows:
  v: {from: h0, to: h4, rate: %d/s, count: %d}
scenario:
  - {at: 1s, fail: h0 -- h1, name: cut}
"""
# Ethernet, IPv4 and UDP, for a payload of 32 bytes.
HEADERS = bytes.fromhex(
    "020000020001 020000010001 0800 4500003c 00004000 40110000 0a000001 0a000002 9c404e20 00280000"
)


def block(kind: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    length = struct.pack("<I", len(body) + 12)
    return struct.pack("<I", kind) + length + body + length


def record(folder: Path, frames: int) -> None:
    """A flow that crosses every link of a chain, and loses nothing."""
    (source := folder / "chain.yaml").write_text(LAB % (RATE, frames // HOPS))
    lab = load_lab(source)
    (folder / "lab.json").write_text(dumps(lab))
    RunInfo(status="complete", zero=ZERO, ended=ZERO + lab.flows[0].end).save(folder)
    event = {"time": ZERO + 1, "name": "cut", "step": 0, "text": ""}
    (folder / "events.jsonl").write_text(json.dumps(event) + "\n")
    (folder / "routes.jsonl").touch()
    with (
        (folder / CAPTURE).open("wb") as capture,
        (folder / "sent.csv").open("w") as sent,
        (folder / "received.csv").open("w") as received,
    ):
        capture.write(block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)))
        for link in lab.links:
            name = f"{link.ends[0].node}:{link.ends[0].name}".encode()
            capture.write(block(1, struct.pack("<HxxIHH", 1, 0, 2, len(name)) + name))
        for number in range(frames // HOPS):
            due = ZERO + number / RATE
            sent.write(f"0,{number},{due:.6f}\n")
            received.write(f"0,{number},{due + number * 7919 % 1000 / 1e6:.6f},h4\n")
            data, ticks = HEADERS + marker.payload(0, number, 32), divmod(round(due * 1e6), 1 << 32)
            for hop in range(HOPS):
                capture.write(
                    block(6, struct.pack("<5I", hop, *ticks, len(data), len(data)) + data)
                )


def probe(folder: Path) -> None:
    began = time.process_time()
    metrics = measure_and_report(folder).metrics
    seconds = time.process_time() - began
    if (metrics["v.transmissions"], metrics["v.delivery"]) != (HOPS, 1):
        sys.exit(f"wrong values: {metrics}")
    # ru_maxrss would include the peak of the process that started this one.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    print(json.dumps([seconds, int(peak) * 1024 / 1e6]))


def cost(frames: int) -> tuple[float, float]:
    """The least CPU seconds and the most megabytes among fresh processes."""
    with tempfile.TemporaryDirectory() as folder:
        record(Path(folder), frames)
        size = (Path(folder) / CAPTURE).stat().st_size / 1e6
        command = [sys.executable, __file__, "--probe", folder]
        tries = [json.loads(subprocess.check_output(command)) for _ in range(REPEATS)]
    seconds, megabytes = min(took for took, _ in tries), max(peak for _, peak in tries)
    print(f"{frames:>11,} frames, {size:4.0f} MB: {seconds:6.2f} s of CPU, peak {megabytes:.0f} MB")
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=2_000_000)
    parser.add_argument("--probe", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.probe:
        probe(options.probe)
        return
    (short, _), (long, megabytes) = cost(options.frames // 10), cost(options.frames)
    print(f"ten times the frames took {long / short:.1f} times as long")
    if megabytes >= MAX_MEGABYTES or long / short > MAX_GROWTH:
        sys.exit(f"the limits are {MAX_MEGABYTES} MB and {MAX_GROWTH} times")


if __name__ == "__main__":
    main()
