"""Builds that are cut short, by real signals to real processes. A shell stands in for make."""

import signal
import subprocess
import sys

import pytest

from tests.support import eventually, processes_in

# Like a compiler under make, the inner shell does not hear of its grandparent's death.
BUILD = """
import sys
from orchestrator.machines import cache
inner = 'touch "$0/began"; until [ -e "$0/go" ]; do sleep 0.05; done; echo $1 >> ../out/kernel'
step = ["sh", "-c", 'sh -c "$@"; true', "make", inner, *sys.argv[1:]]
cache.build_once(cache.entry("x", []), "a kernel", 1, lambda build: build.run(step), print)
"""


@pytest.fixture
def start_build(tmp_path, monkeypatch):
    """A build that goes on until the file `go` exists."""
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "cache"))
    started = []

    def start(name):
        started.append(
            subprocess.Popen(
                [sys.executable, "-u", "-c", BUILD, tmp_path, name],
                stdout=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        assert eventually((tmp_path / "began").exists)
        return started[-1]

    yield start
    (tmp_path / "go").touch()
    for process in started:
        process.kill()
        process.wait()


def kernels(tmp_path):
    return [file.read_text() for file in tmp_path.glob("cache/x-*/kernel")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_build_stops_whole_and_the_next_starts_afresh(number, start_build, tmp_path):
    (first := start_build("first")).send_signal(number)
    said = first.communicate()[0]
    assert eventually(lambda: not processes_in(tmp_path))
    assert kernels(tmp_path) == []
    (tmp_path / "go").touch()
    said += start_build("second").communicate()[0]
    assert "afresh" in said
    assert kernels(tmp_path) == ["second\n"]
    assert not list(tmp_path.glob("cache/.*.partial"))


@pytest.mark.parametrize("builder", ["first", "second"])
def test_of_two_first_runs_one_waits_and_takes_over_if_it_must(builder, start_build, tmp_path):
    first, second = start_build("first"), start_build("second")
    assert "waiting for another netrig" in second.stdout.readline()
    if builder == "second":
        first.kill()
        assert "cut short" in second.stdout.readline()
        assert eventually(lambda: len(processes_in(tmp_path / "cache")) >= 2)
    (tmp_path / "go").touch()
    assert second.wait() == 0
    assert kernels(tmp_path) == [f"{builder}\n"]
