"""Whole runs from files saved by Windows, in folders whose names need quoting."""

import json
import os

import pytest

FOLDER = "mes réseaux, l'été #1 $HOME 100%"
PLACES = ["--kernel=host", "--clock=virtual"]
LAB = """\
description: Le réseau de Zoé
nodes:
  db: {kind: irr, sources: [X], objects: {from: mes objets.rpsl}, dumps: [base é.db]}
  isp: {kind: frr, bgp: {asn: 64496, neighbors: {site: {irr: AS-SITES}}}}
  site: {kind: frr, frr_conf: config é/site 1.conf, bgp: {asn: 64500, networks: 192.0.2.0/24}}
  no: {kind: host, files: {note é.txt: {from: config é/note.txt}}}
  010: host
links: [db -- isp -- site, no -- isp -- 010]
flows:
  f: {from: no, to: 010, rate: 10 /s, duration: 500 ms}
expect:
  f.delivery: 100 %
  note: {node: no, run: [cat, note é.txt], contains: déjà vu}
  conf: {node: site, run: vtysh -c 'show running-config', contains: description côté rue}
  filter: {node: isp, run: ip route, contains: 192.0.2.0/24, within: 30 s}
"""
CAMPUS = """\
topology: campus/campus.clab.yml
expect:
  routed: {node: desk1, run: ping -c 1 -W 1 server, within: 60s}
"""
FILES = {
    "mon réseau.yaml": (LAB, "utf-16"),
    "mes objets.rpsl": (
        "as-set:\tAS-SITES\ndescr:\tZoé\nmembers:\tAS64500\nsource:\tX\n",
        "utf-16",
    ),
    "base é.db": ("route:\t192.0.2.0/24\ndescr:\tZoé\norigin:\tAS64500\nsource:\tX\n", "latin-1"),
    "config é/site 1.conf": ("interface lo\n\tdescription côté rue\n", "latin-1"),
    "config é/note.txt": ("déjà vu\n", "utf-8-sig"),
}


@pytest.fixture
def folder(tmp_path):
    for name, (text, encoding) in FILES.items():
        (path := tmp_path / FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding, newline="\r\n")
    return tmp_path / FOLDER


def output_of(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("place", PLACES)
def test_a_lab_and_every_file_that_it_names(netrig, folder, place):
    env = {**os.environ, "TMPDIR": str(folder)}
    assert "PASSED" in output_of(netrig("run", "mon réseau.yaml", place, cwd=folder, env=env))
    (run,) = (folder / "runs").iterdir()
    assert len(json.loads((run / "result.json").read_text())["checks"]) == 4
    assert "PASSED" in output_of(netrig("report", run))


@pytest.mark.parametrize("place", PLACES)
def test_a_containerlab_topology(netrig, folder, place):
    netrig("new", "containerlab/campus", f"{(copy := folder / 'copie')}/")
    # On the real clock, a busy machine would disturb the shipped lab's times.
    (copy / "campus.yaml").write_text(CAMPUS)
    for path in (path for path in copy.rglob("*") if path.is_file()):
        path.write_text(path.read_text(), "utf-16", newline="\r\n")
    done = netrig("run", copy / "campus.yaml", place, "--runtime=netns", "--out", folder / "à voir")
    assert "PASSED" in output_of(done)


def test_the_registry_commands(netrig, folder):
    files = folder / "mes objets.rpsl", folder / "base é.db"
    assert output_of(netrig("irr", "expand", "--prefixes", "AS-SITES", *files)) == "192.0.2.0/24\n"


@pytest.mark.parametrize("name", ["réseau à moi", os.fsdecode(b"r\xe9seau")], ids=ascii)
@pytest.mark.parametrize("kernel", ["host", "uml" if os.uname().machine == "x86_64" else "qemu"])
def test_a_live_lab_named_after_its_file(netrig, folder, name, kernel):
    """The second name is Latin-1, as an old archive leaves it."""
    (home := folder / name).mkdir()
    (home / f"{name}.yaml").write_text("nodes: {a: host, b: host}\nlinks: [a -- b]\n")
    options = {"cwd": home, "errors": "replace"}
    options["env"] = {**os.environ, "NETRIG_STATE_DIR": str(home / "état")}
    try:
        output_of(netrig("up", f"{name}.yaml", "--kernel", kernel, **options))
        assert "seau" in output_of(netrig("ls", **options))
        assert "1 received" in output_of(netrig("exec", "a", "--", "ping", "-c1", "b", **options))
    finally:
        done = netrig("down", **options)
    output_of(done)
    assert len(list(home.glob("runs/*/report.html"))) == 1
