"""The commands behave in a guest as they do on the host."""

import json
import os

import pytest

from tests.machines.guests import GUESTS, prepared, x86_only
from tests.support import NETRIG, eventually, processes_in
from tests.terminal import Terminal

pytestmark = pytest.mark.lab

PAIR = """
params: {length: 1s}
nodes: {a: host, b: host}
links: [{link: a -- b, delay: 10ms}]
flows: {probe: {from: a, to: b, rate: 20/s, duration: $length}}
expect: {probe.latency.p50: {max: 5ms}}
"""


@pytest.mark.parametrize("name", GUESTS)
def test_a_lab_that_is_up_takes_every_command(name, netrig, lab_file, tmp_path):
    started = netrig("up", lab_file(PAIR), "--kernel", name, "--out", "run")
    assert started.returncode == 0, started.stderr
    assert f"kernel: {name} (as asked)" in started.stderr
    assert name in netrig("ls").stdout

    done = netrig("exec", "a", "--", "sh", "-c", "cat; hostname >&2; exit 7", stdin="héllo\n")
    assert (done.returncode, done.stdout, done.stderr) == (7, "héllo\n", "a\n")
    assert netrig("exec", "nobody", "--", "true").returncode == 2

    ping = ("exec", "a", "--", "ping", "-c", "1", "-w")
    assert netrig("fail", "a", "b").returncode == 0
    assert netrig(*ping, 1, "b").returncode != 0
    assert netrig("repair", "a", "b").returncode == 0
    assert netrig(*ping, 60, "b").returncode == 0

    with Terminal(NETRIG, "shell", "b") as shell:
        shell.shows("b# ")
        shell.type("stty size; sh -c 'echo asleep $((6 * 7)); exec sleep 9999'\n")
        shell.shows(r"31 97\s+asleep 42")
        shell.type("\x03")
        shell.shows("b# ")
        shell.type("exit 5\n")
        assert shell.status() == 5

    assert netrig("down").returncode == 0
    assert eventually(lambda: not processes_in(tmp_path / "run"))
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["kernel"], result["clock"], result["status"]) == (name, "real", "unplayed")
    assert [event["text"] for event in result["events"]] == ["fail a -- b", "repair a -- b"]


@pytest.mark.parametrize("name", GUESTS)
def test_ctrl_c_ends_a_run_and_keeps_what_it_recorded(name, lab_file, tmp_path):
    options = ["--kernel", name, "--set", "length=5h", "--out", tmp_path / "run"]
    with Terminal(NETRIG, "run", lab_file(PAIR), *options, env=os.environ | {"TERM": "xterm"}) as t:
        t.shows(r"\] ([2-9]|\d\d+) of 18000 s")
        t.type("\x03")
        t.shows("Run folder")
        assert t.status() == 130
    assert processes_in(tmp_path / "run") == []
    result = json.loads((tmp_path / "run/result.json").read_text())
    assert (result["status"], result["clock"]) == ("interrupted", "virtual")
    assert result["metrics"]["probe.sent"] >= 20


@x86_only
def test_an_expectation_that_fails_gives_status_1(netrig, lab_file):
    done = netrig("run", lab_file(PAIR), "--kernel", "uml")
    assert done.returncode == 1, done.stderr
    assert "FAIL  probe.latency.p50" in done.stdout


@x86_only
def test_a_shell_in_the_failover_lab_shows_the_multicast_routes(netrig, tmp_path):
    prepared("uml")
    with Terminal(NETRIG, "up", "pim/failover", "--shell", cwd=tmp_path) as shell:
        shell.shows("l2# ")
        shell.type("vtysh\n")
        shell.shows("Hello, this is FRRouting")
        shell.shows("l2# ")
        shell.type("show ip mroute\n")
        shell.shows(r"232\.1\.1\.1 .* IGMP +eth1 +eth3")
