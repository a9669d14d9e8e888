"""What a `.clab.yml` means. Nothing here starts a lab."""

import codecs
import textwrap

import pytest

from orchestrator import api
from orchestrator.errors import InvalidFile
from orchestrator.interop.containerlab.variables import substitute
from orchestrator.labfile.loader import load_lab
from orchestrator.plugins.planning import plan_lab

PAIR = """\
name: pair
topology:
  defaults: {kind: linux, image: alpine}
  nodes:
    a:
    b:
  links:
    - endpoints: ["a:eth1", "b:eth7"]
"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="t.clab.yml"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    return write


def refusal(path):
    with pytest.raises(InvalidFile) as caught:
        api.check(path)
    return str(caught.value).replace(f"{path.parent}/", "")


def test_a_node_beats_its_group_then_its_kind_then_defaults(save, tmp_path):
    for name in ("by-kind", "n.txt", "shared"):
        save("", name)
    lab = load_lab(
        save("""
        name: layers
        topology:
          defaults:
            kind: linux
            image: by-default
            env: {A: default, B: default, C: default, D: default}
            exec: [echo default]
            binds: ["shared:/shared:ro"]
            sysctls: {net.ipv4.ip_default_ttl: 9}
          kinds:
            linux:
              image: by-kind
              env: {B: kind, C: kind, D: kind}
              exec: [echo kind]
              binds: ["by-kind:/data"]
          groups:
            g: {image: by-group, env: {C: group, D: group}, exec: [echo group]}
          nodes:
            bare:
            n:
              group: g
              env: {D: 4}
              exec: ["echo 'two words' __clabNodeName__ > x"]
              binds: ["__clabNodeName__.txt:/data"]
        """)
    )
    plan = plan_lab(lab).nodes["n"]
    assert [node.features["image"]["name"] for node in lab.nodes.values()] == [
        "by-kind",
        "by-group",
    ]
    assert plan.env == {"A": "default", "B": "kind", "C": "group", "D": "4"}
    assert [process.argv[1:] for process in plan.processes] == [
        *(["default"], ["kind"], ["group"]),
        ["two words", "n", ">", "x"],
    ]
    assert plan.binds == {"/shared": f"{tmp_path}/shared", "/data": f"{tmp_path}/n.txt"}
    assert plan.read_only == ["/shared"]
    assert plan.sysctls["net.ipv4.ip_default_ttl"] == "9"


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("${SET:=x} $SET ${UNSET:=x} ${UNSET:-$SET}", "v v x v"),
        ("${EMPTY:-x} [${EMPTY-x}] ${SET:+y} [${UNSET+y}]", "x [] y []"),
        ("$$SET $UNSET ${UNSET} $1", "$SET $UNSET ${UNSET} $1"),
    ],
)
def test_variables(text, meaning):
    assert substitute(text, {"SET": "v", "EMPTY": ""}) == meaning


def test_links_get_no_addresses_that_the_file_does_not_set(save):
    lab = load_lab(save(PAIR + "      ipv4: [10.0.0.1/24, 10.0.0.2/24]\n"))
    (link,) = lab.links
    assert (lab.name, link.mtu, [end.name for end in link.ends]) == ("pair", 9500, ["eth1", "eth7"])
    assert not lab.addresses("a") and not lab.addresses("b")
    assert "not applied on linux nodes" in lab.notices[0]


def test_frr_and_bridges_of_the_shipped_topology():
    lab = load_lab("containerlab/campus")
    assert lab.nodes["west"].kind == "frr" and lab.nodes["west"].loopbacks == []
    assert lab.addresses("west") == ["10.1.0.1/30", "10.2.0.1/30", "192.0.2.1/24"]
    (lan,) = [link for link in lab.links if link.lan]
    assert (lan.name, [end.node for end in lan.ends]) == ("office", ["west", "desk1", "desk2"])
    assert lab.interfaces("server")[0].mac == "02:00:5e:00:53:0a"
    assert lab.flows[0].address == "198.51.100.10"


def test_a_folder_of_older_frr_files(save):
    save("ospfd=yes\nbgpd=yes\nldpd=yes\n", "r/daemons")
    save("interface eth1\n ip address 10.0.0.1/24\n", "r/zebra.conf")
    save("router ospf\n", "r/ospfd.conf")
    lab = load_lab(save(PAIR.replace("a:\n", "a: {binds: ['r:/etc/frr']}\n")))
    started = {process.name for process in plan_lab(lab).nodes["a"].processes}
    assert started >= {"zebra", "ospfd", "bgpd"} and "ldpd" not in started
    assert lab.addresses("a") == ["10.0.0.1/24"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("b:\n", "b: {kind: nokia_srlinux}\n", ":6: topology.nodes.b.kind: netrig runs the kinds"),
        ('"b:eth7"', '"c:eth7"', ':8: topology.links[0].endpoints[1]: no node "c"'),
        ('"b:eth7"', '"host:veth0"', ":8: topology.links[0].endpoints[1]: a lab has no link to"),
        ('"b:eth7"', '"b:ethernet-1/1"', ':8: topology.links[0].endpoints[1]: "ethernet-1/1"'),
        ("- endpoints", "- type: vxlan\n      endpoints", ":8: topology.links[0].type: netrig"),
        ("a:\n", "a: {binds: ['gone:/x']}\n", ":5: topology.nodes.a.binds[0]: gone: no such file"),
        ("a:\n", "a: {exec: ['echo \"']}\n", ":5: topology.nodes.a.exec[0]: cannot split"),
        ("a:\n", "a: {env: [x]}\n", ":5: topology.nodes.a.env: should be a mapping"),
        ("a:\n", "a: {sysctls: {vm.swappiness: 1}}\n", ":5: topology.nodes.a: sysctls."),
        ("a:\n", "a: {network-mode: host}\n", ":5: topology.nodes.a.network-mode: a node has"),
        ("a:\n", "{{ range .nodes }}\n", ":5: this is a Go template"),
        ("links:", "link:", ':7: topology.link: unknown key (did you mean "links"?)'),
    ],
)
def test_refusals_name_the_line(save, old, new, message):
    assert refusal(save(PAIR.replace(old, new))).startswith(f"t.clab.yml{message}")


def test_a_lab_adds_to_its_topology(save):
    save(PAIR)
    text = "topology: t.clab.yml\nnodes:\n  a: {forward: true}\n  c: host\nlinks: [a -- c]\n"
    lab = load_lab(save(text, "own.yaml"))
    assert (lab.name, list(lab.nodes), lab.nodes["a"].router) == ("own", ["a", "b", "c"], True)
    assert sorted(end.name for end in lab.interfaces("a")) == ["eth1", "eth2"]
    wrong = save(text.replace("forward", "forwrd"), "own.yaml")
    assert refusal(wrong).startswith("own.yaml:3: nodes.a.forwrd: unknown key")
    missing = save("topology: gone.clab.yml\n", "own.yaml")
    assert refusal(missing) == "own.yaml:1: topology: gone.clab.yml: no such file"


@pytest.mark.parametrize(
    "encode", [lambda t: codecs.BOM_UTF8 + t.encode(), lambda t: t.encode("utf-16")]
)
def test_files_as_windows_saves_them(save, encode):
    clean = load_lab(path := save(PAIR))
    path.write_bytes(encode(PAIR.replace("\n", "\r\n")))
    assert load_lab(path) == clean
