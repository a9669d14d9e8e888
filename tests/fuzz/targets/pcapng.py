"""A capture file."""

import math
from pathlib import Path
from tempfile import NamedTemporaryFile

from orchestrator.errors import BadInput
from orchestrator.recording.capture_reader import CaptureReader
from orchestrator.recording.capture_writer import CaptureWriter


def seeds():
    with NamedTemporaryFile() as file:
        writer = CaptureWriter(Path(file.name))
        writer.write(writer.interface("r1:eth0"), 10**18, b"a frame")
        writer.write(writer.interface("m1:wpan0", 195), 5, b"")
        writer.close()
        section = file.read()
    return [section, section * 2, section[:-5]]


def check(data):
    with NamedTemporaryFile(buffering=0) as file:
        file.write(data)
        try:
            packets = list(CaptureReader(Path(file.name)))
        except BadInput:
            return []
    for _, time, frame in packets:
        assert math.isfinite(time) and frame in data
    return packets
