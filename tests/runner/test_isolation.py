"""A lab keeps to itself, and escapes the usual traps of namespaces."""

import resource
import socket
from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from tests.support import assert_passed

PAIR = "name: twin\nnodes: {a: host, b: host}\nlinks: [a -- b]\n"


def host_state():
    mounts = Path("/proc/self/mounts").read_text()
    files = [Path(p).read_text() for p in ("/etc/hosts", "/proc/sys/net/ipv4/ip_forward")]
    return socket.if_nameindex(), socket.gethostname(), mounts.count("\n"), files


def test_two_copies_of_a_lab_do_not_meet_or_touch_the_host(up_lab):
    before = host_state()
    one, two = up_lab(PAIR), up_lab(PAIR)
    assert (one.name, two.name) == ("twin", "twin-2")
    one.fail("a", "b")
    assert one.exec("a", "ping -c1 -W1 b").status != 0
    assert two.exec("a", "ping -c1 -W9 b").status == 0
    assert host_state() == before


def test_a_node_has_its_own_name_run_folder_and_interfaces(up_lab):
    lab = up_lab(PAIR)
    lab.exec("a", "touch /run/mine")
    assert lab.exec("a", "uname -n; ls /run/mine").output == "a\n/run/mine\n"
    assert lab.exec("b", "uname -n; ls /run/mine").output == "b\n"
    assert lab.exec("a", "ip -o link show up | cut -d: -f2 | cut -d@ -f1").output == " lo\n eth1\n"
    assert lab.exec("a", "sort -u /proc/sys/net/ipv4/conf/*/rp_filter").output == "0\n"


def test_a_long_node_name_is_no_trouble(run_lab):
    name = "a-node-whose-name-is-far-too-long"
    assert_passed(
        run_lab(f"""
        nodes: {{{name}: host, b: host}}
        links: [{name} -- b]
        expect: {{reach: {{node: b, run: ping -c1 {name}}}}}
        duration: 0s
        """)
    )


def test_a_setting_that_the_kernel_refuses_is_named(run_lab):
    with pytest.raises(CannotRun, match=r"a: cannot set net\.ipv4\.nonesuch: No such file"):
        run_lab("nodes:\n  a: {kind: host, sysctls: {net.ipv4.nonesuch: 1}}\n")


def test_a_missed_deadline_says_what_was_awaited(run_lab):
    with pytest.raises(CannotRun, match=r'(?s)deadline of 1 s.*a: "false" exits with status 1'):
        run_lab('deadline: 1s\nnodes:\n  a: {kind: linux, ready: "false"}\n')


def test_settle_waits_a_fixed_time_instead(run_lab):
    result = run_lab('settle: 1s\nduration: 0s\nnodes:\n  a: {kind: linux, ready: "false"}\n')
    assert result.status == "complete" and result.lab_seconds >= 1


def test_too_few_open_files_are_named_beforehand(netrig, lab_file):
    def restrict():
        resource.setrlimit(resource.RLIMIT_NOFILE, (300, 300))

    lab = lab_file("nodes:\n  h1..h100: host\n")
    done = netrig("run", lab, "--kernel", "host", preexec_fn=restrict)
    assert done.returncode == 3
    assert "open files, and ulimit -Hn leaves 300" in done.stderr
