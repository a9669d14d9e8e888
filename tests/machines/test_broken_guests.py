"""A guest that panics, spins or hangs ends the run with status 3, and leaves no process."""

import signal
import threading

import pytest

from orchestrator.errors import CannotRun
from orchestrator.machines.guest import Guest
from tests.machines.guests import GUESTS, x86_only
from tests.support import eventually, processes_in

LAB = """
nodes: {{a: host}}
duration: 100h
scenario: [{{at: 1s, node: a, run: "echo '<0>last words' > /dev/kmsg; {}"}}]
"""


@pytest.fixture
def guests(monkeypatch):
    """The guests that the test's runs start."""
    started, start = [], Guest.start

    def start_and_note(machine, job):
        started.append(start(machine, job))
        return started[-1]

    monkeypatch.setattr(Guest, "start", start_and_note)
    return started


def silenced(run_lab, guests, name, command, then=lambda guest: None):
    """Run until the watchdog gives up, which it does soon once the last words are out."""

    def lose_patience():
        eventually(lambda: "last words" in guests[0].last_words(), 600)
        then(guests[0])
        guests[0].idle_patience, guests[0].grace = 1, 0

    def hear(news):
        if news["type"] == "event":
            threading.Thread(target=lose_patience, daemon=True).start()

    with pytest.raises(CannotRun, match=r"(?s)no sign of life.*last words") as caught:
        run_lab(LAB.format(command), kernel=name, on_news=hear)
    assert caught.value.exit_status == 3
    assert processes_in(guests[0].console.parent) == []


@pytest.mark.parametrize("name", GUESTS)
def test_a_panic(name, netrig, lab_file, tmp_path):
    lab = lab_file(LAB.format("echo c > /proc/sysrq-trigger"))
    done = netrig("run", lab, "--kernel", name, "--out", "run")
    assert done.returncode == 3
    assert "ended unexpectedly" in done.stderr
    assert "Kernel panic - not syncing: sysrq triggered crash" in done.stderr
    assert "Traceback" not in done.stderr
    assert processes_in(tmp_path / "run") == []


@x86_only
def test_a_spin_that_stops_the_clock(run_lab, guests):
    silenced(run_lab, guests, "uml", "while :; do :; done")


@pytest.mark.parametrize("name", GUESTS)
def test_a_hang(name, run_lab, guests):
    silenced(run_lab, guests, name, "true", lambda guest: guest.process.send_signal(signal.SIGSTOP))
