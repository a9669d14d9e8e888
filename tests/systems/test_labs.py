"""Labs on real systems. The first run makes both, which takes Debian's archive."""

import json
import shutil

import pytest

from orchestrator import api, fingerprint
from orchestrator.paths import python_command
from orchestrator.systems import tree
from orchestrator.systems.catalog import System

NEIGHBOURS = """
    system: debian-12
    nodes:
      old: {kind: frr, ospf: {hello: 1s}, system: debian-12}
      new: {kind: frr, ospf: {hello: 1s}}
    links: [old -- new]
    expect:
      old: {node: old, run: [vtysh, -c, show version], contains: FRRouting 8.4}
      new: {node: new, run: [vtysh, -c, show version], contains: FRRouting 10.3}
      full: {node: new, run: [vtysh, -c, show ip ospf neighbor], contains: Full}
"""


def test_two_releases_of_frr_are_neighbours_and_the_run_repeats(run_lab):
    result = run_lab(NEIGHBOURS, system="debian-13", kernel="uml")
    assert result.passed and result.system == "debian-13"
    assert [version[:4] for version in result.versions["frr"].split(", ")] == ["8.4.", "10.3"]
    with open(f"{result.folder}/packages.json") as file:
        listed = json.load(file)
    assert listed["debian-13"]["iproute2"] in result.versions["iproute2"]
    assert listed["debian-12"]["libc6"].startswith("2.36")
    taken = fingerprint.load(api.Recording(result.folder).folder)
    assert taken["/usr/lib/frr/ospfd of debian-12"] != taken["/usr/lib/frr/ospfd of debian-13"]
    again = api.replay(result.folder)
    assert again.same and not again.changes and again.result.system == "debian-13"


@pytest.mark.parametrize("beside", ["host", "debian-13"])
def test_a_node_sees_its_system_and_the_users_files(up_lab, tmp_path, beside):
    (tmp_path / "mine").write_text("my own")
    nodes = f"a: {{kind: host, system: debian-13}}, b: {{kind: host, system: {beside}}}"
    lab = up_lab(f"nodes: {{{nodes}}}\nlinks: [a -- b]\n")
    assert lab.exec("a", "python3 -V").output.startswith("Python 3.13")
    assert lab.exec("a", f"awk '{{print $2}}' {tmp_path}/mine").output == "own\n"
    assert lab.exec("a", "ping -c1 b && touch kept /var/tmp").status == 0
    assert (lab.folder / "nodes/a/kept").exists()
    assert "Read-only" in lab.exec("a", "touch /usr/bin/new /etc/new 2>&1").output
    with open("/etc/os-release") as file:
        is_the_hosts = lab.exec("b", "cat /etc/os-release").output == file.read()
    assert is_the_hosts or beside != "host"


def test_a_daemon_takes_the_systems_compiled_libraries_before_the_hosts(
    run_lab, tmp_path, monkeypatch
):
    (tmp_path / "look.py").write_text("import cryptography\nprint(cryptography.__file__)\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    (tmp_path / "cryptography.py").write_text("raise ImportError('built for another Python')")
    command = ["python3", *python_command("look")[1:]]
    check = {"node": "a", "run": command, "contains": "/usr/lib/python3/dist-packages/"}
    lab = {"system": "debian-13", "nodes": {"a": {"kind": "host"}}, "expect": {"own": check}}
    assert run_lab(json.dumps(lab, indent=1)).passed


def test_a_node_runs_its_users_own_build_of_frr(run_lab, tmp_path):
    tree.prepare(system := System.of("debian-13"), print)
    shutil.copytree(system.root / "usr/lib/frr", tmp_path / "build/sbin")
    (tmp_path / "build/lib").mkdir()
    shutil.copy(system.root / "usr/bin/vtysh", tmp_path / "build/sbin")
    stock = next(system.root.glob("usr/lib/*/frr/libfrr.so.0")).read_bytes()
    changed = stock.replace(b"(version 10.3)", b"(version 99.9)")
    (tmp_path / "build/lib/libfrr.so.0").write_bytes(changed)
    lab = """
        system: debian-13
        nodes:
          mine: {kind: frr, frr_build: build}
        expect:
          daemon: {node: mine, run: 'readlink /proc/$(pgrep zebra)/exe', contains: build/sbin}
          library: {node: mine, run: 'cat /proc/$(pgrep zebra)/maps', contains: build/lib/libfrr}
          shell: {node: mine, run: [vtysh, -c, show version], contains: FRRouting}
    """
    result = run_lab(lab, kernel="uml")
    assert result.passed and result.versions["frr"] == "99.9 (own build)"
