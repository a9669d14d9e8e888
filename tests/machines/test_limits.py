"""A host limit that would break a lab is named before the lab starts."""

import json
import os
import resource
import shlex
import sys

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from orchestrator.machines import choose, guest, limits
from orchestrator.machines.demand import demand_of
from orchestrator.needs import Needs
from orchestrator.plugins.planning import plan_lab
from tests.machines.guests import prepared, x86_only
from tests.support import NETRIG, assert_passed

# Every host sends to the first, which takes two neighbour entries for each.
CROWD = """
nodes: {h1..h13: host}
links: [{lan: h1..h13}]
flows:
""" + "".join(f"  f{n}: {{from: h{n}, to: h1, count: 5, rate: 10/s}}\n" for n in range(2, 14))
CROWD += "expect:\n" + "".join(f"  f{n}.delivery: 1\n" for n in range(2, 14))


@pytest.fixture
def host(tmp_path, monkeypatch):
    """A stock host's settings, as files that a test can change."""

    def put(path, value):
        (file := tmp_path / "root" / path).parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{value}\n")

    monkeypatch.setattr(limits, "PROC", tmp_path / "root/proc")
    monkeypatch.setattr(limits, "CGROUPS", tmp_path / "root/cgroup")
    stock = {"arp": 1024, "ndp": 1024, "inotify": 128}
    for name, setting in limits.SYSCTLS.items():
        put(f"proc/sys/{setting.replace('.', '/')}", stock.get(name, 15000))
    put("proc/sys/kernel/pid_max", 32768)
    put("proc/loadavg", "0.1 0.1 0.1 1/300 999")
    put("proc/self/cgroup", "0::/user.slice/session.scope")
    return put


@pytest.fixture
def short_of(lab_file):
    """The settings that are too low for a lab, apart from this process's own ulimits."""

    def settings(text, containers=()):
        (lab,) = api.check(lab_file(text))
        short = limits.shortages(demand_of(lab, plan_lab(lab), containers))
        return [each.limit.setting for each in short if "ulimit" not in each.limit.setting]

    return settings


def test_a_quiet_ring_of_a_thousand_hosts_fits_a_stock_host(host, short_of):
    links = "".join(f"  - h{n} -- h{n % 1000 + 1}\n" for n in range(1, 1001))
    flow = "flows: {f: {from: h1, to: h2, count: 5}}"
    assert short_of(f"nodes: {{h1..h1000: host}}\nlinks:\n{links}{flow}") == []


def test_routers_on_one_lan_fill_the_neighbour_table(host, short_of):
    lan = "nodes: {r1..rN: {kind: frr, ospf: {}}}\nlinks: [{lan: r1..rN}]\n"
    assert short_of(lan.replace("N", "32")) == []
    assert short_of(lan.replace("N", "33")) == [limits.SYSCTLS["arp"]]


def test_only_containers_take_inotify_instances(host, short_of):
    lab = "nodes: {h1..h129: host}\n"
    assert short_of(lab) == []
    assert short_of(lab, [f"h{n}" for n in range(1, 130)]) == [limits.SYSCTLS["inotify"]]


def test_only_nodes_with_programs_take_mount_namespaces(host, short_of):
    host("proc/sys/user/max_mnt_namespaces", 10)
    assert short_of("nodes: {h1..h20: host}\n") == []
    assert short_of("nodes: {h1..h20: {kind: host, run: date}}\n") == [limits.SYSCTLS["mountns"]]


@pytest.mark.parametrize(("line", "folder"), [("0::/a/b", "a"), ("8:pids:/a/b", "pids/a")])
@pytest.mark.lab
def test_a_cgroup_above_limits_processes_and_only_qemu_escapes_it(host, line, folder):
    host("proc/self/cgroup", line)
    host(f"cgroup/{folder}/b/pids.max", "max")
    host(f"cgroup/{folder}/pids.max", 100)
    host(f"cgroup/{folder}/pids.current", 60)
    said = []
    for tasks, machine in ((40, "host"), (41, "qemu")):
        demand = {"processes": tasks}.copy
        assert choose.choose_machine("auto", None, Needs(), said.append, demand).name == machine
    assert "about 41 processes and threads" in said[-1] and "a/pids.max leaves 40" in said[-1]


def test_a_hidden_limit_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "PROC", tmp_path)
    assert limits.shortages({"arp": 10**6, "netns": 10**6}) == []


def test_auto_takes_a_guest_and_host_names_the_fix(host, run_lab, tmp_path):
    host("proc/sys/user/max_net_namespaces", 10)
    with pytest.raises(CannotRun, match=r"14 network namespaces.*sysctl -w user.max_net_\w+=28"):
        run_lab(CROWD, kernel="host")
    assert not (tmp_path / "run1").exists()
    assert_passed(result := run_lab(CROWD))
    assert result.kernel != "host"


def test_the_command_says_why_it_took_a_guest(netrig, lab_file):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (380, 380))

    done = netrig("run", lab_file(CROWD), preexec_fn=few_files)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "384 open files, and ulimit -Hn leaves 380" in done.stdout + done.stderr


def test_doctor_shows_each_limit(netrig):
    shown = netrig("doctor").stdout
    assert all(title in shown for title in limits.TITLES.values())
    assert f"{resource.getrlimit(resource.RLIMIT_NOFILE)[1]:,}" in shown


@x86_only
@pytest.mark.lab
def test_a_small_neighbour_table_does_break_the_lab_and_the_fix_mends_it(lab_file):
    """A guest plays the host, since its settings are ours to change."""
    setting = limits.SYSCTLS["arp"]
    unchecked = (
        "from orchestrator.machines import limits; limits.SYSCTLS.clear();"
        "from orchestrator.cli.main import main; main()"
    )
    run = f"run {shlex.quote(str(lab_file(CROWD)))} --kernel host --out"
    script = f"""
        cd "$0"; export NETRIG_STATE_DIR=/tmp/state NETRIG_CACHE=/tmp/cache
        exec 3>&1 >log 2>&1
        sysctl() {{ echo "${{2#*=}}" >"/proc/sys/$(echo "${{2%=*}}" | tr . /)"; }}
        sysctl -w {setting}=12
        "$1" {run} refused 2>refusal
        "$2" -c '{unchecked}' {run} broken
        $(sed -n 's/.*fix: //p' refusal)
        "$1" {run} mended
        sync; echo done >&3
    """
    with guest.trial_job("virtual") as job:
        command = ["/bin/sh", "-c", script, os.fspath(job.folder), NETRIG, sys.executable]
        assert guest.hears(prepared("uml").boot(job, command), b"done", 800)
        assert f"{setting} leaves 12" in (job.folder / "refusal").read_text()
        results = [job.folder / name / "result.json" for name in ("broken", "mended")]
        assert all(path.exists() for path in results), (job.folder / "log").read_text()
        broken, mended = (json.loads(path.read_text()) for path in results)
        assert (broken["metrics"]["f13.delivery"], mended["passed"]) == (0, True)
