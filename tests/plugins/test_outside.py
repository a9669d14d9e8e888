"""Each seam, used by a package that is installed outside netrig's environment."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.labfile.catalog import find_lab


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, package = tmp_path_factory.mktemp("site"), Path(__file__).with_name("outside")
    command = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder, package]
    subprocess.run(command, check=True, capture_output=True)
    return folder


@pytest.fixture
def outside(netrig, site):
    def call(*arguments, status=0):
        done = netrig(*arguments, env={**os.environ, "PYTHONPATH": str(site)})
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    return call


def test_a_runtime_makes_the_nodes(outside, lab_file, tmp_path):
    lab = lab_file("""
        nodes: {a: host}
        expect:
          tag: {node: a, run: env, contains: TAG=tagged-a}
    """)
    outside("run", lab, "--runtime", "tagged", "--out", "run")
    assert json.loads((tmp_path / "run/result.json").read_text())["runtime"] == "tagged"
    outside("run", lab, status=1)


def test_a_topology_reader_is_chosen_by_suffix_or_by_name(outside, lab_file, tmp_path):
    for name in ("net.edges", "net.txt"):
        (tmp_path / name).write_text("a b\nb c\n")
    named = lab_file("topology: {from: net.txt, format: edges}\n")
    for lab in ("net.edges", lab_file("topology: net.edges\n"), named):
        assert outside("graph", lab).count(" -- ") == 2
    misspelt = lab_file("topology: {from: net.txt, format: edge}\n")
    assert re.search(r':1: .*did you mean "edges"', outside("check", misspelt, status=2))
    (tmp_path / "net.edges").write_text("a b\nc c\n")
    assert "net.edges:2: " in outside("check", "net.edges", status=2)


def test_media_work_beside_wires(outside, lab_file):
    lab = lab_file("""
        nodes: {a: host, b: host, c: host, d: host, e: host, f: host}
        links: [{link: a -- b, medium: patch}, {link: c -- d, medium: jumbo}, e -- f]
        scenario: [{at: 1s, fail: a -- b}]
        flows:
          big: {from: c, to: d, rate: 10/s, count: 5, size: 8000}
          plain: {from: e, to: f, rate: 10/s, count: 5}
        expect:
          before: {node: a, run: ping -c1 -W1 b, at: 0s}
          after: {node: a, run: "! ping -c1 -W1 b"}
          big.frames.c.d: 5
          plain.frames.e.f: 5
    """)
    outside("run", lab)


def test_a_kernel_feature_is_probed(outside, lab_file):
    wanting = "nodes:\n  a: {wants: %s}\nexpect:\n  runs: {node: a, run: uname}\n"
    assert "kernel: host" in outside("run", lab_file(wanting % "loopback"))
    for kernel in ("host", "auto", "uml"):
        said = outside("run", lab_file(wanting % "warp"), "--kernel", kernel, status=3)
        assert "warp devices (warp)" in said and "modprobe warp" in said


def test_the_doctor_knows_them(outside):
    rows = dict(re.findall(r"(?m)^  (\S+) +(\S+)", outside("doctor")))
    assert [rows[name] for name in ("loopback", "warp", "tagged")] == ["yes", "no", "yes"]


def test_frr_keys_configure_the_router(outside, lab_file):
    lab = lab_file("""
        nodes:
          r1: {kind: frr, discard: 192.0.2.0/24, bgp: {asn: 1, neighbors: {r2: {weight: 777}}}}
          r2: {kind: frr, bgp: {asn: 2}}
        links: [r1 -- r2]
        expect:
          discards: {node: r1, run: ip route, contains: blackhole 192.0.2.0/24, within: 10s}
          weighs: {node: r1, run: vtysh -c 'show ip bgp', contains: " 777 2 i", within: 10s}
    """)
    outside("run", lab, "--clock", "virtual")
    lab.write_text(lab.read_text().replace("weight:", "wieght:"))
    assert re.search(r':3: .*did you mean "weight"', outside("check", lab, status=2))


def test_an_empty_subclass_of_a_mote_runs(outside, lab_file):
    text = find_lab("rpl/global-repair").read_text()
    outside("run", lab_file(re.sub(r": rpl\b", ": my-mote", text)))
