"""Finds where two run folders first differ."""

import filecmp
from itertools import zip_longest
from pathlib import Path

from orchestrator.recording.capture_reader import CaptureReader, Packet
from orchestrator.recording.folder import CAPTURE, Recording
from orchestrator.recording.journal import LOGS

LOG_FILES = (*(f"{log}.jsonl" for log in LOGS), "sent.csv", "received.csv")


def in_captures(stored: Recording, again: Recording) -> str | None:
    files = stored.folder / CAPTURE, again.folder / CAPTURE
    if all(file.is_file() for file in files) and filecmp.cmp(*files, shallow=False):
        return None
    frames = zip_longest(*map(CaptureReader, files))
    for number, (old, new) in enumerate(frames, 1):
        if old != new:
            lines = [
                f"frame {number} of {CAPTURE}{_first_byte(old, new)}",
                f"  stored: {_described(old, stored)}",
                f"  replay: {_described(new, again)}",
            ]
            return "\n".join(lines)
    return f"{CAPTURE} has the same frames to the microsecond, but other bytes"


def _first_byte(old: Packet | None, new: Packet | None) -> str:
    if old is None or new is None:
        return ""
    for place, (one, other) in enumerate(zip_longest(old[2], new[2])):
        if one != other:
            return f", from byte {place}"
    return ", in its time" if old[0] == new[0] else ", in its sender"


def _described(packet: Packet | None, recording: Recording) -> str:
    if packet is None:
        return "no such frame"
    interface, time, frame = packet
    return f"{len(frame)} bytes from {interface.name} at {time - recording.info.origin:.6f} s"


def in_logs(stored: Recording, again: Recording) -> str | None:
    for name in LOG_FILES:
        lines = zip_longest(_lines(stored.folder / name), _lines(again.folder / name))
        for number, (old, new) in enumerate(lines, 1):
            if old != new:
                return f"line {number} of {name}"
    return None


def _lines(path: Path) -> list[bytes]:
    return path.read_bytes().splitlines() if path.is_file() else []
