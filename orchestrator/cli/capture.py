"""`netrig capture`."""

import contextlib
import math
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import click

from netrig import LiveLab, attach
from orchestrator.errors import BadInput, CannotRun, counted
from orchestrator.lab.linktext import find_ports
from orchestrator.lab.model import Lab
from orchestrator.manager.client import LabEnded
from orchestrator.options import live_option
from orchestrator.recording.capture_follower import CaptureFollower
from orchestrator.recording.folder import CAPTURE

PAUSE_MILLISECONDS = 200


def link_ends(lab: Lab, a: str, b: str) -> list[str]:
    """As the capture names them. A LAN's name stands for all its ports."""
    lans = [{end.node: end for end in link.ends} for link in lab.links if link.lan]
    ends = [lan[node] for lan in lans if a != b and a in lan and b in lan for node in (a, b)]
    try:
        for port in find_ports(lab, f"{a} -- {b}"):
            link = lab.links[port.link]
            ends += link.ends if link.lan else [link.ends[port.end]]
    except ValueError as error:
        if not ends:
            raise BadInput(str(error)) from None
    return list(dict.fromkeys(f"{end.node}:{end.name}" for end in ends))


@contextlib.contextmanager
def _destination(out: str | None) -> Iterator[IO[bytes]]:
    if out == "-" or (out is None and not sys.stdout.isatty()):
        if sys.stdout.isatty():
            raise BadInput("a capture is not text; pipe it to a program, or use --out FILE")
        yield open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
    elif out is not None:
        try:
            file = open(out, "wb" if Path(out).is_fifo() else "xb")  # noqa: SIM115
        except OSError as error:
            raise BadInput(f"cannot write {out}: {error.strerror}") from None
        with file:
            yield file
    else:
        with _wireshark() as pipe:
            yield pipe


def _wireshark() -> IO[bytes]:
    """It stays open when the capture ends."""
    instead = "or use --out FILE, or pipe this command to tshark -r -"
    if not (program := shutil.which("wireshark")):
        raise CannotRun(f"Wireshark is missing; fix: apt-get install wireshark, {instead}")
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise CannotRun(f"Wireshark needs a display; fix: log in with ssh -X, {instead}")
    command = [program, "-k", "-i", "-"]
    viewer = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
    assert viewer.stdin
    return viewer.stdin


def _caught_up(live: LiveLab) -> bool:
    """Whether the lab is still up. Either way, its capture file now holds every frame so far."""
    try:
        live.flush()
        if not live.status()["capturing"]:
            raise CannotRun(
                "the capture has reached its limit; start the lab with a larger NETRIG_RECORD_MIB"
            )
    except LabEnded:
        return False
    return True


def _stream(
    live: LiveLab, ends: list[str], sink: IO[bytes], history: bool, count: float, seconds: float
) -> int:
    """Returns the number of frames. It stops between blocks, so the stream is always whole."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda caught, _: signals.append(caught))
    # With no events asked for, this hears only that the reader has gone.
    hang_up = select.poll()
    hang_up.register(sink, 0)
    frames = 0
    _caught_up(live)
    with (live.folder / CAPTURE).open("rb") as file:
        follower = CaptureFollower(file, ends)
        if not history:
            sink.writelines(block for is_packet, block in follower.blocks() if not is_packet)
        click.echo(f"Capturing {', '.join(ends)} in {live.name}. Ctrl-C ends it.", err=True)
        deadline = time.monotonic() + seconds
        while True:
            last = bool(signals) or time.monotonic() >= deadline
            last = not _caught_up(live) or last
            for is_packet, block in follower.blocks():
                sink.write(block)
                if (frames := frames + is_packet) >= count:
                    break
            sink.flush()
            if last or frames >= count or hang_up.poll(PAUSE_MILLISECONDS):
                return frames


@click.command()
@click.argument("a")
@click.argument("b")
@click.option(
    "--out", "-w", metavar="FILE", help="A new pcapng file, a named pipe, or - for stdout."
)
@click.option("--count", "-c", type=click.IntRange(min=1), metavar="N", help="End after N frames.")
@click.option("--duration", type=click.FloatRange(min=0), metavar="SECONDS", help="End after this.")
@click.option("--from-start", is_flag=True, help="Begin with all that the link has carried so far.")
@live_option
def capture(
    a: str,
    b: str,
    out: str | None,
    count: int | None,
    duration: float | None,
    from_start: bool,
    name: str | None,
) -> None:
    """Stream the link between two nodes to Wireshark, a file or a pipe, until the lab ends."""
    live = attach(name, [end.partition(":")[0] for end in (a, b)])
    ends = link_ends(live.lab, a, b)
    seconds = math.inf if duration is None else duration
    with contextlib.suppress(BrokenPipeError), _destination(out) as sink:
        frames = _stream(live, ends, sink, from_start, count or math.inf, seconds)
        click.echo(f"{counted(frames, 'frame')} captured", err=True)
