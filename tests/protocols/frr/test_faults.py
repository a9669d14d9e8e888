"""FRR nodes that are misconfigured, die or are restarted, and what keeps them apart."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from orchestrator.errors import CannotRun
from tests.otheruser import NOBODY, as_user
from tests.support import NETRIG, assert_passed

RESTART = """
    nodes:
      r1..r2: {{kind: frr, ospf: {{dead: 3s}}}}
      h1..h2: host
    links: [h1 -- r1 -- r2 -- h2]
    flows:
      before: {{from: h2, to: h1, count: 20}}
      during: {{from: h2, to: h1, count: 20, start: 8s}}
      after: {{from: h2, to: h1, count: 20, start: 25s}}
    scenario:
      - {{at: 1s, {verb}: r2 {process}}}
      - {{at: 10s, restart: r2 {process}}}
    expect:
      before.delivery: 1
      during.delivery: 0
      after.delivery: 1
      carrier: {{node: r1, at: 9s, run: ip -j link show eth2, json: [{{operstate: UP}}]}}
      config: {{node: r2, run: [vtysh, -c, show running-config], contains: dead-interval 3}}
"""


def reason_of(run_lab, lab):
    with pytest.raises(CannotRun) as caught:
        run_lab(lab, clock="virtual")
    return str(caught.value)


@pytest.mark.parametrize(
    ("verb", "process"),
    [("stop", ""), ("kill", ""), ("stop", "ospfd"), ("kill", "ospfd"), ("stop", "zebra")],
)
def test_a_router_comes_back_with_its_configuration(run_lab, verb, process):
    lab = RESTART.format(verb=verb, process=f", process: {process}" if process else "")
    assert_passed(run_lab(lab, clock="virtual"))


def test_a_restart_keeps_only_the_changes_that_were_written(up_lab):
    lab = up_lab("nodes:\n  r1: {kind: frr, static: {192.0.2.0/24: blackhole}}\n", kernel="host")
    for prefix, last in (("198.51.100.0/24", "write"), ("203.0.113.0/24", "end")):
        words = ["configure", f"ip route {prefix} blackhole", "end", last]
        lab.exec("r1", ["vtysh", *(x for word in words for x in ("-c", word))])
    lab.wait_until(lambda: "203.0.113.0" in lab.exec("r1", "ip route").output)
    lab.do(restart="r1")
    config = lab.exec("r1", ["vtysh", "-c", "show running-config"]).output
    routes = [line.split()[2] for line in config.splitlines() if line.startswith("ip route ")]
    assert routes == ["192.0.2.0/24", "198.51.100.0/24"]


def test_a_rejected_line_ends_the_run(netrig, lab_file):
    lab = lab_file("nodes:\n  r1: {kind: frr, config: [router ospf, ' netwrk 10.0.0.0/8']}\n")
    done = netrig("run", lab, "--kernel", "host")
    assert done.returncode == 3
    assert "r1: config exited" in done.stderr
    assert "netwrk 10.0.0.0/8" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_daemon_that_dies_ends_the_run(netrig, lab_file):
    lab = """
        duration: 60s
        nodes: {r1: {kind: frr, ospf: {}}}
        scenario: [{at: 0s, node: r1, run: kill -TERM $(cat /run/frr/ospfd.pid)}]
    """
    done = netrig("run", lab_file(lab), "--kernel", "host")
    assert done.returncode == 3
    assert "r1: ospfd exited with status 0; nodes/r1/ospfd.log ends:" in done.stderr
    assert "Terminating on signal" in done.stderr


@pytest.mark.parametrize(
    ("r2", "cause"),
    [
        ("ospf: {}, run: ip link set eth1 mtu 1400", "MTU mismatch: 1500 here and 1400 there"),
        ("ospf: {hello: 2s}", "hello is 1s here and 2s there"),
    ],
    ids=["mtu", "hello"],
)
def test_the_readiness_error_names_the_mismatch(run_lab, r2, cause):
    # The slow link keeps the adjacency from forming before the MTU has changed.
    lab = f"""
        deadline: 15s
        nodes: {{r1: {{kind: frr, ospf: {{}}}}, r2: {{kind: frr, {r2}}}}}
        links: [{{link: r1 -- r2, delay: 200ms}}]
    """
    reason = reason_of(run_lab, lab)
    assert "r1: OSPF neighbour r2 on eth1" in reason
    assert cause in reason


def test_each_router_has_its_own_name_run_folder_and_configuration(up_lab):
    lab = up_lab("nodes:\n  r1..r2: {kind: frr, ospf: {}}\n", kernel="host")
    assert lab.exec("r1", "touch /run/only-in-r1").status == 0
    assert lab.exec("r2", "test -e /run/only-in-r1").status == 1
    assert not Path("/run/only-in-r1").exists()
    for number, name in enumerate(["r1", "r2"], 1):
        assert lab.exec(name, "uname -n").output == f"{name}\n"
        saved = (lab.folder / f"nodes/{name}/frr/frr.conf").read_text()
        assert lab.exec(name, "cat /etc/frr/frr.conf").output == saved
        state = json.loads(lab.exec(name, ["vtysh", "-c", "show ip ospf json"]).output)
        assert state["routerId"] == f"10.255.0.{number}"


@pytest.mark.lab
def test_an_unprivileged_user_runs_frr_on_the_host():
    # pytest's own folders are closed to other users.
    home = Path(tempfile.mkdtemp(prefix="netrig-test-"))
    try:
        home.chmod(0o777)
        (home / "lab.yaml").write_text(
            "nodes: {r1..r2: {kind: frr, ospf: {dead: 60s}}}\nlinks: [r1 -- r2]\n"
            "flows: {f: {from: r1, to: r2, count: 10}}\nexpect: {f.delivery: 1}\n"
        )
        done = subprocess.run(
            as_user(NOBODY, NETRIG, "run", "lab.yaml", "--kernel", "host", "--out", "run"),
            cwd=home,
            env={"PATH": "/usr/bin:/bin", "HOME": str(home), "NETRIG_STATE_DIR": f"{home}/state"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert (home / "run/result.json").stat().st_uid != 0
    finally:
        shutil.rmtree(home)
