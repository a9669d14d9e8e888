"""`netrig export containerlab`."""

import json
import os
import shlex
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from orchestrator.interop.containerlab.export import NOTES, export
from orchestrator.labfile.loader import load_lab
from tests.support import assert_passed, eventually

SHIPPED = ["ospf/ring", "bgp/multihoming", "isis/lan", "pim/sample", "basics/linux", "rpl/border"]
AWKWARD = """
    ip: dual
    nodes:
      a:
        env: {TEXT: "$HOME {{ .x }} 'quoted' #1"}
        files: {note: "$USER"}
        run: echo "$TEXT" > /tmp/said
        daemons: {keep: "cp note /tmp/kept; exec sleep 999"}
        sysctls: {net.ipv4.conf.eth1.arp_ignore: 1}
      r: {kind: linux, forward: true}
      b: host
    links:
      - {link: a -- r, name: slow, delay: 5ms}
      - {lan: [r, b], name: office}
    flows: {six: {from: a, to: b, ip: v6, count: 10}}
    scenario: [{at: 1s, fail: slow, name: by_name}]
    expect:
      six.delivery: 100%
      said: {node: a, run: cat /tmp/said /tmp/kept, contains: "$HOME {{ .x }} 'quoted' #1\\n$USER"}
      set: {node: a, run: sysctl -n net.ipv4.conf.eth1.arp_ignore, contains: "1"}
"""


def topology_of(done):
    return YAML(typ="safe").load(done.topology)


@pytest.mark.parametrize("lab", [*SHIPPED, AWKWARD], ids=[*SHIPPED, "awkward"])
def test_it_conforms_to_containerlabs_schema(tmp_path, lab_file, lab):
    if not (schema := os.environ.get("NETRIG_CLAB_SCHEMA")):
        pytest.skip("no package has containerlab's clab.schema.json: name it in NETRIG_CLAB_SCHEMA")
    done = export(load_lab(lab_file(lab)), tmp_path / "out")
    # Not `validate`, which first checks the schema, and Python cannot compile one of its patterns.
    validator, data = (
        jsonschema.Draft7Validator(json.loads(Path(schema).read_bytes())),
        topology_of(done),
    )
    validator.validate(data)
    next(iter(data["topology"]["nodes"].values()))["exec"] = "not a list"
    assert not validator.is_valid(data)


@pytest.mark.parametrize("name", SHIPPED)
def test_its_shape(tmp_path, name):
    lab = load_lab(name)
    data = topology_of(done := export(lab, tmp_path / "out"))
    nodes = data["topology"]["nodes"]
    assert list(data) == ["name", "topology"]
    assert [name for name in nodes if nodes[name]["kind"] == "linux"] == list(lab.nodes)
    for node in nodes.values():
        assert node.keys() <= {"kind", "image", "env", "binds", "sysctls", "exec"}
        assert all((tmp_path / "out" / b.split(":")[0]).exists() for b in node.get("binds", []))
    ends = [end for link in data["topology"]["links"] for end in link["endpoints"]]
    assert len({(end["node"], end["interface"]) for end in ends}) == len(ends)
    again = load_lab(done.lab)
    for end in (end for link in lab.links if link.medium == "wire" for end in link.ends):
        (twin,) = [other for other in again.interfaces(end.node) if other.name == end.name]
        assert (twin.mac, twin.addresses) == (end.mac, end.addresses)
        assert again.links[twin.link].mtu == lab.links[end.link].mtu


@pytest.mark.parametrize("name", ["ospf/ring", "pim/failover"])
def test_run_again_it_forwards_the_same_traffic(no_docker, tmp_path, run_lab, name):
    done = export(load_lab(name), tmp_path / "out")
    first, second = (run_lab(lab, kernel="uml") for lab in (name, done.lab))
    assert_passed(second)
    assert [check.metric for check in second.checks] == [check.metric for check in first.checks]
    for metric, value in first.metrics.items():
        if metric.endswith((".sent", ".duplicates")):
            assert second.metrics[metric] == value
        elif metric.endswith((".delivery", ".transmissions", ".forwarders")):
            # A failure meets the hellos at another phase, which moves up to a second of a flow.
            assert second.metrics[metric] == pytest.approx(value, rel=0.05), metric


def test_it_says_what_is_left_out_and_keeps_text_as_it_is(no_docker, netrig, lab_file, tmp_path):
    done = netrig("export", "containerlab", lab_file(AWKWARD), "--out", "out")
    notes = (tmp_path / "out" / NOTES).read_text()
    for words in ("delay on slow", "ip link add office", "flows", '"by_name" of scenario'):
        assert words in notes and words in done.stdout
    assert netrig("run", tmp_path / "out" / "lab1.yaml").returncode == 0
    refused = netrig("export", "containerlab", "ospf/ring", "--out", "out")
    assert refused.returncode == 2 and "not empty" in refused.stderr


def test_the_exported_lab_waits_as_long_and_expects_as_much(lab_file, tmp_path):
    text = """
        nodes: {a: host, b: host}
        links: [a -- b]
        flows: {f: {from: a, to: b, linger: 7s}}
        expect: {f.delivery: {min: 0.5, max: 0.9}, f.duplicates: 0}
        cases: {one: {expect: {f.delivery: {min: 0.6}}}}
    """
    again = load_lab(export(load_lab(lab_file(text)), tmp_path / "out").lab)
    assert again.flows[0].linger == 7
    assert [(e.equals, e.min, e.max) for e in again.expectations] == [
        (None, 0.6, 0.9),
        (0, None, None),
    ]


@pytest.mark.lab
def test_the_image_starts_an_exported_router_by_itself(docker, tmp_path):
    """As containerlab would: the image's own command, the binds, and then `exec`."""
    done = export(load_lab("ospf/ring"), tmp_path / "out")
    node = topology_of(done)["topology"]["nodes"]["r1"]
    binds = [f"{tmp_path}/out/{bind}" for bind in node["binds"]]
    rights = ["NET_ADMIN", "SYS_ADMIN"]
    host = docker.create_host_config(
        binds=binds, sysctls=node["sysctls"], cap_add=rights, network_mode="none"
    )
    container = docker.create_container(node["image"], host_config=host)["Id"]

    def run(command):
        return docker.exec_start(docker.exec_create(container, shlex.split(command))).decode()

    try:
        docker.start(container)
        assert run(node["exec"][0]) == ""
        assert eventually(lambda: "Router ID: 10.255.0.1" in run("vtysh -c 'show ip ospf'"), 300)
    finally:
        docker.remove_container(container, force=True)
