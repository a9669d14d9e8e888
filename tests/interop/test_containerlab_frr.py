"""An imported FRR router behaves as at home, or says how it differs."""

import pytest

from orchestrator import api
from orchestrator.errors import CannotRun
from orchestrator.labfile.loader import load_lab
from orchestrator.plugins.planning import plan_lab
from orchestrator.protocols.frr import daemons_file
from tests.support import assert_passed

pytestmark = pytest.mark.usefixtures("no_docker")

TOPOLOGY = """\
name: pair
topology:
  defaults:
    kind: linux
    image: quay.io/frrouting/frr:8.4.4
    binds: [daemons:/etc/frr/daemons, __clabNodeName__.conf:/etc/frr/frr.conf]
  nodes: {r1: {}, r2: {}}
  links:
    - endpoints: ["r1:eth1", "r2:eth1"]
"""


def bgp(own, other, remote="external"):
    return f"""\
        interface lo
         ip address 192.0.2.{own}/32
        interface eth1
         ip address 198.51.100.{own}/24
        router bgp 6450{own}
         neighbor 198.51.100.{other} remote-as {remote}
         address-family ipv4 unicast
          network 192.0.2.{own}/32
        """


PAIR = {
    "t.clab.yml": TOPOLOGY,
    "daemons": 'bgpd=yes\nfrr_profile="datacenter"\n',
    "r1.conf": bgp(1, 2),
    "r2.conf": bgp(2, 1),
}


def test_the_daemons_file():
    file = daemons_file.parse("""
        bgpd="yes"  # on
        ospfd=no
        export isisd=1
        frr_global_options="--log-level warn"
        frr_profile=datacenter
        bgpd_options="  -d -A 127.0.0.1 -u frr --no_kernel"
        ospfd_options="-N unused"
        isisd_wrap=/usr/bin/perf
        if true; then ripd=yes; fi
    """)
    assert file.enabled == ["zebra", "staticd", "isisd", "bgpd"]
    assert " ".join(file.options["bgpd"]) == (
        "--log-level warn -F datacenter -A 127.0.0.1 --no_kernel"
    )
    assert file.ignored == ['"if true; then ripd=yes; fi"', "isisd_wrap", "-u frr"]


def test_the_profile_applies_and_what_fails_is_told(tree, run_lab):
    commands = [
        "ip link add link eth1 name sub type macvlan",
        "ip address add 203.0.113.1/24 dev sub",
        "ip link set absent up",
    ]
    files = {
        "t.clab.yml": TOPOLOGY.replace("r1: {}", f"r1: {{exec: {commands}}}"),
        "r2.conf": "        no such command\n" + bgp(2, 1),
        "own.yaml": """
            topology: t.clab.yml
            expect:
              learnt: {node: r1, run: ip route show 192.0.2.2, contains: bgp}
              sub: {node: r1, run: ip address show sub, contains: 203.0.113.1}
              only: {node: r1, run: ip address show eth1, lacks: 203.0.113.1}
        """,
    }
    path = tree(PAIR | files) / "own.yaml"
    assert load_lab(path).addresses("r1") == ["192.0.2.1/32", "198.51.100.1/24", "203.0.113.1/24"]
    assert_passed(result := run_lab(path, kernel="uml"))
    failed, rejected = sorted(result.notices)
    assert failed.startswith('r1: "ip link set absent up" failed with status 1: Cannot find')
    assert rejected.startswith("r2: FRR rejects line 1 of") and "no such command" in rejected


def test_up_prints_what_failed(tree, netrig):
    text = "topology:\n  nodes:\n    h: {kind: linux, image: alpine, exec: ['false']}\n"
    done = netrig("up", tree({"t.clab.yml": text}) / "t.clab.yml")
    assert done.returncode == 0 and 'notice: h: "false" failed with status 1\n' in done.stderr


def test_a_daemon_that_is_off_stays_off_and_the_lab_does_not_pass(tree, run_lab):
    with pytest.raises(CannotRun, match="r1: its daemons file leaves bgpd off"):
        run_lab(tree(PAIR | {"daemons": "bgpd=no\n"}) / "t.clab.yml", kernel="uml")


def test_a_broken_lab_comes_up_and_passes_only_once_it_is_mended(tree, up_lab):
    files = {"r2.conf": bgp(2, 1, "64999"), "own.yaml": "topology: t.clab.yml\ndeadline: 10s\n"}
    said = []
    lab = up_lab(
        tree(PAIR | files) / "own.yaml", on_news=lambda news: said.append(news.get("text", ""))
    )
    assert any("up, but not ready: r1: BGP neighbour r2" in text for text in said)
    with pytest.raises(CannotRun, match="BGP neighbour r2"):
        lab.play()
    mend = "-c configure -c 'router bgp' -c 'neighbor 198.51.100.1 remote-as external'"
    assert lab.exec("r2", f"vtysh {mend}").status == 0
    for name in ("r1", "r2"):
        lab.wait_until(lambda name=name: "bgp" in lab.exec(name, "ip route").output)
    assert lab.play().passed


def test_an_image_that_configures_itself_needs_docker(tree, run_lab):
    text = "topology:\n  nodes:\n    r: {kind: linux, image: someone/auto-frr, env: {AS: 1}}\n"
    path = tree({"t.clab.yml": text}) / "t.clab.yml"
    (lab,) = api.check(path)
    assert lab.nodes["r"].kind == "linux" and "which needs Docker" in lab.notices[0]
    with pytest.raises(CannotRun, match="no Docker engine"):
        run_lab(path, runtime="netns")


@pytest.mark.parametrize("command", ["vtysh -b", "vtysh -c configure -c 'router ospf'"])
def test_a_protocol_that_exec_configures_is_waited_for(tree, command):
    text = TOPOLOGY.replace("  nodes:", f'    exec: ["{command}"]\n  nodes:')
    files = {"t.clab.yml": text, "daemons": "ospfd=yes\n", "r1.conf": "", "r2.conf": ""}
    probes = plan_lab(load_lab(tree(files) / "t.clab.yml")).nodes["r1"].probes
    assert any(probe.target.endswith(":adjacent") for probe in probes)


def test_other_files_in_frrs_folder_are_bound(tree):
    text = "topology:\n  nodes:\n    r: {kind: linux, image: any, binds: ['r:/etc/frr']}\n"
    folder = tree({"t.clab.yml": text, "r/frr.conf": "", "r/hook.lua": ""})
    binds = plan_lab(load_lab(folder / "t.clab.yml")).nodes["r"].binds
    assert binds["/etc/frr/hook.lua"] == str(folder / "r/hook.lua")


def test_a_configuration_pasted_with_its_prompts(tree):
    pasted = "edge# show running-config\nBuilding configuration...\nhostname edge\nend\nedge#\n"
    folder = tree({"e.conf": pasted, "own.yaml": "nodes: {e: {kind: frr, frr_conf: e.conf}}\n"})
    lines = plan_lab(load_lab(folder / "own.yaml")).nodes["e"].files["frr/frr.conf"].splitlines()
    assert [line for line in lines if not line.startswith("!")] == ["hostname edge"]
