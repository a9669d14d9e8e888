"""Mininet's hosts, links and prompt."""

from pathlib import Path

import pytest

from orchestrator import api
from tests.support import NETRIG
from tests.terminal import Terminal

pytestmark = pytest.mark.usefixtures("no_docker")

LAB = """
    nodes: {h1..h2: host, a-node-with-a-very-long-name: host, r: frr}
    links:
      - h1 -- r
      - {lan: [r, h2, a-node-with-a-very-long-name], name: office}
"""
# Those that Mininet raises when it starts, and never puts back.
LIMITS = ("net/core/wmem_max", "net/core/rmem_max", "kernel/pty/max", "fs/file-max")


def limits():
    return [Path("/proc/sys", name).read_text() for name in LIMITS]


def test_the_prompt_works_on_the_lab_itself(netrig, lab_file, tmp_path):
    before = limits()
    arguments = ["--runtime", "mininet", "--out", tmp_path / "run", "--prompt"]
    with Terminal(NETRIG, "up", lab_file(LAB), *arguments) as terminal:
        terminal.shows("mininet> ")
        for typed, shown in (
            ("net", "h1 eth1:eth1"),
            ("pingall", r" 0% dropped \(12/12 received\)"),
            ('r vtysh -c "show interface brief"', "10.255.0.4/32"),
            ("h1 ping h2", "bytes from"),
            ("\x03", "packets transmitted"),
            ("h1 ip address add 192.0.2.7/32 dev lo", ""),
        ):
            terminal.type(typed if typed == "\x03" else f"{typed}\n")
            terminal.shows(shown)
            if typed != "h1 ping h2":
                terminal.shows("mininet> ")
        assert "open elsewhere" in netrig("prompt").stderr
        terminal.type("exit\n")
        assert terminal.status() == 0
    (lab,) = [each for each in api.live_labs() if each.folder == tmp_path / "run"]
    assert "192.0.2.7" in lab.exec("h1", "ip address").output
    lab.fail("h1", "r")
    lab.do(restart="h2")
    done = netrig("prompt", stdin="h1 cat /sys/class/net/eth1/carrier\nh2 uname -n\n")
    assert (done.returncode, (done.stdout + done.stderr).split()) == (0, ["0", "h2"])
    assert limits() == before


def test_other_runtimes_have_no_prompt(netrig, lab_file, up_lab):
    assert "needs --runtime mininet" in netrig("up", lab_file(LAB), "--prompt").stderr
    done = netrig("prompt", "--lab", up_lab("nodes: {h: host}\n").name)
    assert done.returncode == 2 and "has no prompt" in done.stderr
