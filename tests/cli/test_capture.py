"""`netrig capture`, judged by tshark."""

import os
import signal
import subprocess

import pytest

from orchestrator.cli.capture import link_ends
from orchestrator.errors import BadInput
from orchestrator.labfile.loader import load_lab
from orchestrator.recording.capture_follower import CaptureFollower
from orchestrator.recording.capture_writer import CaptureWriter
from tests.machines.guests import GUESTS
from tests.support import NETRIG, eventually
from tests.terminal import Terminal

LAB = """
nodes: {a: host, b: host, c: host}
links: [b -- c, a -- b]
"""
PING = "ping -c1 -w60 -s {} {}"
# Who sent each ping of 100, 200 or 300 bytes, and each reply.
OLD, NEW = ([f"a:eth1 {size + 42}", f"b:eth2 {size + 42}"] for size in (100, 200))


def pings(data):
    fields = ["-T", "fields", "-E", "separator=/s", "-e", "frame.interface_name", "-e", "frame.len"]
    command = ["tshark", "-n", "-r", "-", "-Y", "icmp", *fields]
    done = subprocess.run(command, input=data, capture_output=True, check=True)
    return done.stdout.decode().splitlines()


def capturing(*options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    process = subprocess.Popen([NETRIG, "capture", "a", "b", *map(str, options)], **pipes)
    assert b"Capturing a:eth1, b:eth2" in process.stderr.readline()
    return process


@pytest.mark.parametrize("kernel", ["auto", GUESTS[0]])
def test_it_streams_one_link_from_now_on(up_lab, tmp_path, kernel):
    lab = up_lab(LAB, kernel=kernel)
    lab.exec("a", PING.format(100, "10.1.1.2"))
    to_file, to_pipe = capturing("-w", file := tmp_path / "ab.pcapng"), capturing("--from-start")
    abandoned, empty = capturing(), eventually(lambda: file.stat().st_size)
    abandoned.stdout.close()
    assert abandoned.wait(120) == 0
    lab.exec("c", PING.format(300, "b"))
    lab.exec("a", PING.format(200, "10.1.1.2"))
    assert eventually(lambda: file.stat().st_size > empty + 2 * 242), "frames come while it runs"
    to_file.send_signal(signal.SIGINT)
    assert to_file.wait(120) == 0 and pings(file.read_bytes()) == NEW
    lab.down()
    assert pings(to_pipe.communicate(timeout=120)[0]) == OLD + NEW and to_pipe.returncode == 0


def test_its_limits_its_refusals_and_wireshark(up_lab, netrig, tmp_path):
    up_lab(LAB).exec("a", PING.format(100, "10.1.1.2"))
    done = netrig("capture", "a", "b", "--from-start", "--count", 3, "--out", "three")
    three = (tmp_path / "three").read_bytes()
    assert "3 frames" in done.stderr and pings(three) == OLD[:1], "ARP takes two"
    done = netrig("capture", "a", "b", "--out", "three")
    assert done.returncode == 2 and (tmp_path / "three").read_bytes() == three
    done = netrig("capture", "a", "c")
    assert done.returncode == 2 and 'no link between "a" and "c"' in done.stderr

    # On a terminal it starts Wireshark, for which this stands in.
    (viewer := tmp_path / "wireshark").write_text('#!/bin/sh\ncat > seen; echo "$*" > asked\n')
    viewer.chmod(0o755)
    env = {**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}", "DISPLAY": "none"}
    command = [NETRIG, "capture", "a", "b", "--from-start", "--duration", 0]
    with Terminal(*command, env=env, cwd=tmp_path) as terminal:
        terminal.shows("frames captured")
        assert eventually(
            lambda: (tmp_path / "asked").exists() and (tmp_path / "asked").read_text()
        )
    assert (tmp_path / "asked").read_text() == "-k -i -\n"
    assert pings((tmp_path / "seen").read_bytes()) == OLD


def test_which_ends_two_names_choose(lab_file):
    lab = load_lab(
        lab_file("""
        nodes: {a: host, b: host, c: host, d: host}
        links: [a -- b, a -- b, {lan: [b, c, d], name: office}]
        """)
    )
    assert link_ends(lab, "a", "b") == ["a:eth1", "b:eth1", "a:eth2", "b:eth2"]
    assert link_ends(lab, "b", "a:eth2") == ["b:eth2", "a:eth2"]
    assert link_ends(lab, "c", "d") == ["c:eth1", "d:eth1"]
    assert link_ends(lab, "c", "office") == ["b:eth3", "c:eth1", "d:eth1"]
    with pytest.raises(BadInput, match='no node "e"'):
        link_ends(lab, "a", "e")


def test_a_block_that_is_half_written_waits(tmp_path):
    writer = CaptureWriter(whole := tmp_path / "whole")
    writer.write(writer.interface("a:eth1"), 1_700_000_000_123_456_789, b"frame")
    writer.close()
    growing, blocks = tmp_path / "growing", []
    with growing.open("wb", buffering=0) as sink, growing.open("rb") as source:
        follower = CaptureFollower(source, ["a:eth1"])
        for byte in whole.read_bytes():
            sink.write(bytes([byte]))
            blocks += [block for _, block in follower.blocks()]
    assert len(blocks) == 3 and b"".join(blocks) == whole.read_bytes()
