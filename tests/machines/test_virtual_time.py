"""The virtual clock tells the truth. `test_impairments` reads known delays on it."""

import os
import signal
import threading

import pytest
from pytest import approx

from orchestrator.machines.guest import Guest
from tests.machines.guests import x86_only
from tests.support import assert_passed

pytestmark = x86_only
# The cut falls anywhere between two of OSPF's hellos, which are 1 s apart.
HELLO = 1.0


def test_the_ring_agrees_between_the_hosts_clock_and_the_virtual_one(run_lab):
    real = run_lab("ospf/ring", kernel="host")
    virtual = run_lab("ospf/ring", kernel="uml")
    assert (real.clock, virtual.clock) == ("real", "virtual")
    assert_passed(real)
    assert_passed(virtual)
    for metric, jitter in {
        "video.sent": 0,
        "video.duplicates": 0,
        "video.convergence.cut": HELLO,
        "routes.convergence.cut": HELLO,
        "video.delivery": HELLO / 25,
        "control.packets": 0.15 * real.metrics["control.packets"],
    }.items():
        assert virtual.metrics[metric] == approx(real.metrics[metric], abs=jitter), metric


@pytest.fixture
def starve(monkeypatch):
    """Once called, a guest loses the CPU for a quarter of a second, again and again."""
    start, stalls, threads, over = Guest.start, [], [], threading.Event()

    def stall(process):
        while not over.wait(0.1) and process.returncode is None:
            try:
                os.kill(process.pid, signal.SIGSTOP)
                over.wait(0.25)
                os.kill(process.pid, signal.SIGCONT)
            except ProcessLookupError:
                return
            stalls.append(process.pid)

    def start_starved(machine, job):
        guest = start(machine, job)
        threads.append(threading.Thread(target=stall, args=[guest.process]))
        threads[-1].start()
        return guest

    yield lambda: monkeypatch.setattr(Guest, "start", start_starved) or stalls
    over.set()
    for thread in threads:
        thread.join()


def test_a_busy_host_changes_no_verdict(run_lab, starve):
    """Each stall spans 25 packets of the flow, and would show on a real clock."""
    calm = run_lab("ospf/ring", kernel="uml")
    stalls = starve()
    busy = run_lab("ospf/ring", kernel="uml")
    assert len(stalls) >= 3
    assert_passed(calm)
    assert_passed(busy)
    assert busy.lab_seconds == approx(calm.lab_seconds, abs=0.5)
    assert busy.metrics["video.latency.p99"] < 1e-4
    cut = "video.convergence.cut"
    assert busy.metrics[cut] == approx(calm.metrics[cut], abs=0.05)
