"""Which system each node gets. Nothing is built or started."""

import pytest

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun
from orchestrator.needs import Program
from orchestrator.plugins.planning import plan_lab
from orchestrator.protocols.frr import daemons
from orchestrator.runtimes import systems
from orchestrator.runtimes.choose import Placement
from orchestrator.sweep.planning import plan_sweep
from orchestrator.systems.catalog import System

ROUTERS = {"nodes": {"a": {"kind": "frr"}, "b": {"kind": "frr"}}, "links": ["a -- b"]}


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(systems.tree, "prepare", lambda system, say: None)


def choose(written, asked=None, runtime=None):
    said = []
    chosen = systems.Systems(Placement(api.load(written), runtime, said.append), asked, said.append)
    return {name: system.name for name, system in chosen.of_nodes.items()}, said


def without(monkeypatch, package):
    monkeypatch.setattr(Program, "find", lambda self: None if self.package == package else "/x")


def test_a_nodes_key_beats_the_option_which_beats_the_labs_key():
    nodes = {"a": {"kind": "frr", "system": "debian-12"}, "b": {"kind": "frr"}}
    lab = ROUTERS | {"system": "debian-13", "nodes": nodes}
    assert choose(lab) == ({"a": "debian-12", "b": "debian-13"}, [])
    assert choose(lab, "host") == ({"a": "debian-12"}, [])


def test_the_hosts_programs_are_taken_where_they_will_do(monkeypatch):
    without(monkeypatch, "babeld")
    assert choose(ROUTERS) == ({}, [])


def test_a_missing_program_brings_our_system_with_one_line(monkeypatch):
    without(monkeypatch, "frr")
    line = "system: debian-13 (the host lacks zebra, vtysh)"
    assert choose(ROUTERS) == ({"a": "debian-13", "b": "debian-13"}, [line])
    assert choose(ROUTERS, "host") == ({}, [])
    System.of("debian-12").folder.mkdir(parents=True)
    assert choose(ROUTERS)[0]["a"] == "debian-12"


def test_so_does_a_tool_that_the_runner_or_a_command_uses(monkeypatch):
    hosts = {"nodes": {"a": {"kind": "host"}}}
    without(monkeypatch, "iproute2")
    assert choose(hosts)[1] == ["system: debian-13 (the host lacks ip, tc)"]
    without(monkeypatch, "iputils-ping")
    assert choose(hosts)[1] == []
    pinging = hosts | {"expect": {"up": {"node": "a", "run": "ping -c1 localhost"}}}
    assert choose(pinging)[1] == ["system: debian-13 (the host lacks ping)"]


def test_so_does_an_frr_that_deterministic_pim_does_not_fit(monkeypatch):
    monkeypatch.setattr(daemons, "version", lambda: "10.5.1")
    chosen, (line,) = choose("pim/leaf-spine")
    assert set(chosen.values()) == {"debian-13"} and "FRR 10.5.1" in line


def test_so_does_a_python_that_cannot_be_the_runner(monkeypatch):
    monkeypatch.setattr(systems, "POOR_PYTHON", "this Python lacks a call")
    assert choose(ROUTERS)[1] == ["system: debian-13 (this Python lacks a call)"]
    with pytest.raises(CannotRun, match="fix: a system for every node"):
        choose(ROUTERS, "host")


def test_further_packages_make_a_system_of_their_own():
    assert choose(ROUTERS | {"packages": ["iperf3"]})[1] == [
        "system: debian-13 (the lab asks for packages)"
    ]
    plain, more = System.of("debian-13", ["frr"]), System.of("debian-13", ["iperf3", "bird2"])
    assert plain.folder == System.of("debian-13").folder != more.folder
    assert more.folder == System.of("debian-13", ["bird2", "iperf3", "frr"]).folder


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"system": "debian-14"}, "debian-13"),
        ({"nodes": {"a": {"kind": "host", "system": "ubuntu"}}, "links": []}, "debian-12"),
        ({"packages": ["--hook=x"]}, "not the name of a Debian package"),
        ({"packages": ["a1,b1"]}, "not the name of a Debian package"),
        ({"nodes": {"a": {"kind": "frr", "frr_build": "."}}, "links": []}, "holds no zebra"),
    ],
)
def test_a_wrong_key_is_refused(keys, words):
    with pytest.raises(BadInput, match=words):
        api.check(ROUTERS | keys)


def test_a_lab_is_planned_before_its_system_exists():
    for name, has_mgmtd in (("debian-12", False), ("debian-13", True)):
        plan = plan_lab(api.load(ROUTERS | {"system": name})).nodes["a"]
        assert ("mgmtd" in [process.name for process in plan.processes]) == has_mgmtd


def test_a_sweep_varies_the_system_of_any_lab():
    tasks = plan_sweep(["ospf/ring"], ["quick"], {"system": ["debian-12", "debian-13"]}, 1, {})
    assert [task.options["system"] for task in tasks] == ["debian-12", "debian-13"]
    assert tasks[1].run.variant == "quick system=debian-13"
    assert "--system debian-13" in tasks[1].run.command
    with pytest.raises(BadInput, match='no system "debian13"'):
        plan_sweep(["ospf/ring"], [], {"system": ["debian13"]}, 1, {})
