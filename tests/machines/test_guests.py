"""The guests by themselves, with small commands in place of the runner."""

import json
import os
import random
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from orchestrator.machines.base import Job
from orchestrator.machines.features import feature_names, kernel_feature, probe_command
from orchestrator.needs import Needs
from orchestrator.paths import PACKAGE
from tests.machines.guests import GUESTS, prepared, x86_only
from tests.support import eventually, processes_in

pytestmark = pytest.mark.lab


def boot(name, folder, script, *arguments, clock="virtual", needs=()):
    job = Job(folder, clock, Needs.of(*needs), 1, 1)
    return prepared(name).boot(job, ["/bin/sh", "-c", script, "sh", *map(str, arguments)])


def output(guest):
    with open(guest.read_fd, "rb", closefd=False) as stream:
        heard = stream.read()
    guest.stop()
    return heard


def python_says(folder, code):
    guest = boot("uml", folder, '"$1" -I -S -c "$2"', sys.executable, code)
    return json.loads(output(guest) or pytest.fail(guest.last_words()))


@pytest.mark.parametrize("name", GUESTS)
def test_a_guest_has_every_feature_and_writes_only_its_run_folder(name, tmp_path):
    folder = tmp_path / "a run, with: odd 'marks'"
    folder.mkdir()
    beside = tmp_path / "beside"
    beside.write_text("the host's\n")
    # Not in the checkout, which may lie under /tmp, where a guest writes to its own memory.
    outside = Path("/usr") / f".written-by-{name}"
    script = """
        folder=$1 beside=$2 outside=$3; shift 3
        "$@"
        ls /sys/class/ieee802154 | head -1
        cat "$beside"
        echo changed > "$beside" && echo kept > "$folder/result"
        touch "$outside" || echo refused
        mount -o remount,rw /; touch "$outside" || echo refused again
    """
    probe = probe_command(n for n in feature_names() if "host" in kernel_feature(n).kernels)
    guest = boot(name, folder, script, folder, beside, outside, *probe, needs=feature_names())
    lines = output(guest).decode().splitlines()
    assert lines == ["{}", "phy0", "the host's", "refused", "refused again"], guest.last_words()
    assert (folder / "result").read_text() == "kept\n"
    assert beside.read_text() == "the host's\n"
    assert not outside.exists()
    assert "Power down" in guest.last_words()


@pytest.mark.parametrize("clock", ["virtual", "real"])
@pytest.mark.parametrize("name", GUESTS)
def test_the_channel_carries_every_byte_and_then_the_end(name, clock, tmp_path):
    sent = random.Random(1).randbytes(2_000_000)
    guest = boot(name, tmp_path, 'cat; echo ended > "$1/end"', tmp_path, clock=clock)

    def send():
        with open(guest.write_fd, "wb", closefd=False) as stream:
            stream.write(sent)

    sender = threading.Thread(target=send)
    sender.start()
    with open(guest.read_fd, "rb", closefd=False) as stream:
        assert stream.read(len(sent)) == sent
    sender.join()
    guest.grace = 120
    guest.stop()
    guest.stop()
    assert (tmp_path / "end").read_text() == "ended\n"
    assert processes_in(tmp_path) == []


@pytest.mark.parametrize("name", GUESTS)
def test_a_guest_dies_with_its_manager(name, tmp_path):
    prepared(name)
    manager = f"""
import os, pathlib
from tests.machines.test_guests import boot
guest = boot({name!r}, pathlib.Path({str(tmp_path)!r}), "echo up; while :; do :; done")
print(os.read(guest.read_fd, 2).decode(), flush=True)
input()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", manager], cwd=PACKAGE.parent, **pipes) as process:
        assert process.stdout.readline() == b"up\n"
        assert processes_in(tmp_path)
        process.kill()
    assert eventually(lambda: not processes_in(tmp_path))


@x86_only
def test_every_host_process_of_a_uml_guest_is_on_one_cpu(tmp_path):
    guest = boot("uml", tmp_path, "echo up; cat", clock="real")
    try:
        assert os.read(guest.read_fd, 3) == b"up\n"
        status = Path(f"/proc/{guest.process.pid}/task/{guest.process.pid}/children").read_text()
        cpus = {frozenset(os.sched_getaffinity(int(pid))) for pid in status.split()}
        assert cpus == {frozenset(os.sched_getaffinity(guest.process.pid))}
        assert len(cpus.pop()) == 1
    finally:
        guest.stop()


@x86_only
@pytest.mark.parametrize("spin", ["poller.poll(0)", "pass", "os.sched_yield()"])
def test_a_process_that_spins_on_the_clock_delays_no_other(spin, tmp_path):
    code = f"""
import os, select, time
poller, end = select.poll(), time.monotonic() + 0.2
if not os.fork():
    while time.monotonic() < end:
        {spin}
    os._exit(0)
time.sleep(0.1)
late = []
for _ in range(50):
    due = time.monotonic() + 0.00111
    time.sleep(0.00111)
    late.append(time.monotonic() - due)
os.wait()
print([min(late), max(late), time.monotonic() - end])
"""
    least, most, overrun = python_says(tmp_path, code)
    assert 0 <= least <= most < 100e-6  # the kernel's own timer slack is 50 µs
    assert 0 <= overrun < 1e-3


@x86_only
def test_the_clock_read_from_memory_agrees_with_the_kernels(tmp_path):
    code = """
import time
RAW = time.CLOCK_MONOTONIC_RAW  # the vDSO passes this one to the kernel
gaps, readings = [], []
for pause in (0, 0.001, 7, 86400):
    time.sleep(pause)
    readings += [time.monotonic() for _ in range(500)]
    gaps.append([time.clock_gettime(RAW) - time.monotonic(), time.time() - time.monotonic()])
print([int(readings == sorted(readings)), *(max(gap) - min(gap) for gap in zip(*gaps))])
"""
    ordered, drift, wall_drift = python_says(tmp_path, code)
    assert ordered
    assert drift < 1e-5
    assert wall_drift < 1e-5
