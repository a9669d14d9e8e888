"""What a Kathará lab means. Nothing here starts a lab."""

import codecs

import pytest

from orchestrator import api
from orchestrator.errors import InvalidFile
from orchestrator.labfile.loader import load_lab
from orchestrator.plugins.planning import needs_of, plan_lab

PAIR = 'a[0]=A\nb[0]="A"  # a comment\n'


def refusal(path):
    with pytest.raises(InvalidFile) as caught:
        api.check(path)
    return str(caught.value).replace(f"{path}/", "")


def test_the_folder_its_file_and_a_topology_key_give_one_lab(tree):
    folder = tree({"lab.conf": PAIR, "own.yaml": "name: lab\ntopology: .\n"})
    assert load_lab(folder) == load_lab(folder / "lab.conf") == load_lab(folder / "own.yaml")


def test_collision_domains_are_wires_or_lans(tree):
    conf = PAIR + "a[1]='B/02:00:00:00:00:a1'\nb[1]=B\nc[0]=B\nc[1]=c\n"
    lab = load_lab(tree({"lab.conf": conf}))
    links = [(k.name, k.lan, [f"{e.node}:{e.name}" for e in k.ends]) for k in lab.links]
    assert links == [
        ("A", False, ["a:eth0", "b:eth0"]),
        ("B", True, ["a:eth1", "b:eth1", "c:eth0"]),
        ("c_", True, ["c:eth1"]),
    ]
    assert lab.interfaces("a")[1].mac == "02:00:00:00:00:a1"
    assert not any(lab.addresses(name) for name in lab.nodes)
    assert "these collision domains are switches, not hubs: B" in lab.notices


@pytest.mark.parametrize(
    ("script", "addresses"),
    [
        ("ip address add 10.0.0.1/24 dev eth0", ["10.0.0.1/24"]),
        ("true && /sbin/ip -4 a a dev eth0 \\\n 10.0.0.1/24 brd + # note", ["10.0.0.1/24"]),
        ("ifconfig eth0 10.0.0.1 netmask 255.255.255.252 up", ["10.0.0.1/30"]),
        ("ifconfig eth0 10.0.0.1; ifconfig eth0:1 192.0.2.1/25", ["10.0.0.1/8", "192.0.2.1/25"]),
        ("ip addr add 192.0.2.1/32 dev lo:1", ["192.0.2.1/32"]),
        ("ip l add link eth0 v type vlan id 5\nip a add 10.0.5.1/24 dev v", ["10.0.5.1/24"]),
        ("ip link set eth0 master br0\nip a add 10.0.0.1/24 dev br0", ["10.0.0.1/24"]),
        ("ip a add 10.0.0.1/24 dev eth0\nip a del 10.0.0.1/24 dev eth0", []),
        ("# ip a add 10.0.0.1/24 dev eth0\necho 'ip a add 10.0.0.1/24 dev eth0'", []),
        ('ip a add 10.0.0.$N/24 dev eth0\nip a add 10.0.0.1/24 dev eth9\necho "', []),
    ],
)
def test_addresses_are_learnt_and_left_to_the_script(tree, script, addresses):
    lab = load_lab(tree({"lab.conf": PAIR, "a.startup": script}))
    assert lab.addresses("a") == addresses
    assert set(plan_lab(lab).nodes["a"].own_addresses) >= set(addresses)


def test_a_script_that_needs_a_kernel_feature_says_so(tree):
    script = "tc qdisc add dev eth0 root netem delay 5ms\n"
    assert "netem" in needs_of(load_lab(tree({"lab.conf": PAIR, "a.startup": script}))).features


def test_nothing_is_dropped_in_silence(tree):
    conf = PAIR + 'a[mem]=64m\nb[image]=kathara/base\nw[image]="x/wireshark"\nw[bridged]=true\n'
    folder = tree({"lab.conf": conf, "a.shutdown": "", "z.startup": "", "a/etc/x": ""})
    (folder / "a/etc/outside").symlink_to(folder.parent)
    lab = load_lab(folder)
    assert list(lab.nodes) == ["a", "b"]
    for words in ("w is left out", "etc/outside", "kathara/base", "mem", "a.shutdown", "conf: z"):
        assert any(words in notice for notice in lab.notices), words


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"lab.conf": ""}, "lab.conf: give 1 to"),
        ({"lab.conf": PAIR + "c[0]\n"}, "lab.conf:3: should be like pc1[0]=A"),
        ({"lab.conf": PAIR + "a[2]=B\n"}, "lab.conf:3: a[1] is missing"),
        ({"lab.conf": PAIR + "a[0]=B\n"}, "lab.conf:3: a[0] is already set, on line 1"),
        ({"lab.conf": PAIR + "a[1]=A\n"}, "lab.conf:3: a can have only one interface in A"),
        ({"lab.conf": PAIR + "shared[0]=A\n"}, 'lab.conf:3: "shared" cannot name a device'),
        ({"lab.conf": PAIR + "a[ipv6]=maybe\n"}, "lab.conf:3: ipv6 should be true or false"),
        ({"lab.conf": PAIR + "c[0]=A/zz\n"}, "lab.conf:3: c: "),
        ({"lab.conf": PAIR + "a[bridged]=true\n"}, "lab.conf:3: a is bridged"),
        (
            {"lab.conf": PAIR + "a[image]=kathara/p4\n"},
            "lab.conf:3: netrig cannot run a, which is a P4",
        ),
        (
            {"b.startup": "ovs-vsctl add-br s1"},
            "lab.conf:2: netrig cannot run b, which is an OpenF",
        ),
        (
            {"b.startup": "/etc/init.d/zebra start"},
            "lab.conf:2: netrig cannot run b, which is a Qua",
        ),
        ({"lab.ext": "# x\nA enp9s0\n"}, "lab.ext:2: a lab here has no link to the host"),
        ({"lab.dep": "a: c\n"}, 'lab.dep:1: no device "c"'),
        ({"lab.dep": "a: b\nb: a\n"}, "lab.dep: these wait for each other"),
    ],
)
def test_refusals_name_the_line(tree, files, message):
    assert refusal(tree({"lab.conf": PAIR} | files)).startswith(message)


@pytest.mark.parametrize(
    "encode", [str.encode, lambda t: codecs.BOM_UTF8 + t.encode(), lambda t: t.encode("utf-16")]
)
def test_files_as_windows_saves_them(tree, encode):
    files = {
        "lab.conf": PAIR,
        "lab.dep": "a: b\n",
        "a.startup": "ip address add 10.0.0.1/24 dev eth0\nsystemctl start frr\n",
        "a/etc/frr/daemons": "ospfd=yes\n",
        "a/etc/frr/frr.conf": "router ospf\n",
    }
    clean = load_lab(folder := tree(files))
    for name, text in files.items():
        (folder / name).write_bytes(encode(text.replace("\n", "\r\n")))
    assert load_lab(folder) == clean
