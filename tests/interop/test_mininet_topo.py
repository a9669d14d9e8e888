"""A Mininet class as a lab's topology."""

import textwrap

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.labfile.loader import load_lab
from tests.support import assert_passed

pytestmark = pytest.mark.usefixtures("no_docker")

ROUTED = """
    from mininet.node import Node
    from mininet.topo import Topo
    print("a script may talk")

    class Router(Node):
        def config(self, **params):
            super().config(**params)
            self.cmd("sysctl net.ipv4.ip_forward=1")

    class Routed(Topo):
        def build(self, **shaping):
            r = self.addNode("r", cls=Router, ip="192.0.2.1/24")
            s = self.addSwitch("s1")
            a = self.addHost("a", ip="192.0.2.9/24", defaultRoute="via 192.0.2.1")
            b = self.addHost(
                "a-very-long-name", ip="10.9.0.2/24", mac="02:00:00:00:00:99",
                defaultRoute="via 10.9.0.1",
            )
            self.addLink(r, s)
            self.addLink(a, s, **shaping)
            self.addLink(r, b, intfName1="up0", params1={"ip": "10.9.0.1/24"})
"""


@pytest.fixture
def lab_over(tmp_path, lab_file):
    def make(code, lab="topology: topo.py\n"):
        (tmp_path / "topo.py").write_text(textwrap.dedent(code))
        return lab_file(lab)

    return make


@pytest.mark.parametrize(("case", "runtime"), [("ring", "netns"), ("row", "mininet")])
def test_the_shipped_lab(run_lab, case, runtime):
    assert_passed(run_lab("mininet/switches", case, kernel="uml", runtime=runtime))


def test_a_class_that_comes_with_mininet(lab_file):
    lab = load_lab(lab_file("topology: {from: 'mininet.topolib:TreeTopo', args: {depth: 2}}\n"))
    assert [node.kind for node in lab.nodes.values()] == ["host"] * 4 + ["switch"] * 3
    assert (lab.interfaces("h4")[0].name, lab.addresses("h4")) == ("h4-eth0", ["10.0.0.4/8"])
    assert not lab.nodes["s1"].settings["stp"]


def test_addresses_routes_and_a_router_class(lab_over, run_lab):
    lab = """
        topology: topo.py:Routed
        flows: {f: {from: a, to: a-very-long-name, count: 10}}
        expect:
          f.delivery: 100%
          f.frames.s1.r: 10
          mac: {node: a-very-long-name, run: ip link show eth0, contains: "02:00:00:00:00:99"}
    """
    said = []
    assert_passed(run_lab(lab_over(ROUTED, lab), say=said.append))
    assert "the code of Router is not run: r forwards" in said[0]
    assert "a-very-long-name-eth0 is too long" in said[1]


def test_link_options_are_impairments(lab_over):
    args = "{bw: 10, delay: 5ms, jitter: '500', loss: 2, max_queue_size: 9}"
    lab = load_lab(lab_over(ROUTED, f"topology: {{from: topo.py, args: {args}}}\n"))
    shaped = lab.links[lab.interfaces("a")[0].link].impairment
    assert (shaped.rate, shaped.delay, shaped.jitter, shaped.loss) == (1e7, 0.005, 0.0005, 0.02)
    assert shaped.queue == 9 and "Mininet also counts those in the delay" in str(lab.notices)


def test_each_end_shapes_what_it_sends(lab_over):
    args = "{loss: 1, params1: {bw: 1, delay: 40ms, loss: 9}, params2: {bw: 16}}"
    lab = load_lab(lab_over(ROUTED, f"topology: {{from: topo.py, args: {args}}}\n"))
    link = lab.links[lab.interfaces("a")[0].link]
    sent = {end.node: link.impairment_of(end) for end in link.ends}
    assert (sent["a"].rate, sent["a"].delay, sent["a"].loss) == (1e6, 0.04, 0.01)
    assert (sent["s1"].rate, sent["s1"].delay, sent["s1"].loss) == (16e6, 0, 0.01)


def test_a_rate_with_a_unit_is_quoted_as_written(lab_over):
    with pytest.raises(InvalidFile, match=r'link "a -- s1": bw should be a number, .* is "11Mbps"'):
        load_lab(lab_over(ROUTED, "topology: {from: topo.py, args: {bw: 11Mbps}}\n"))


@pytest.mark.parametrize(
    ("code", "source", "message"),
    [
        (ROUTED, "topo.py:Ruoted", 'yaml:1: topology: no Topo class "Ruoted" (did you mean'),
        (ROUTED, "gone.py:Routed", "gone.py: no such file"),
        ("\nprint 'old'\n", "topo.py", "topo.py:2: SyntaxError"),
        (ROUTED.replace("addSwitch", "addSwich"), "topo.py", "topo.py:14: AttributeError"),
        (
            "from mininet.net import Mininet\nMininet()\n",
            "topo.py",
            "topo.py:2: RuntimeError: this",
        ),
        (ROUTED.replace("192.0.2.9", "192.0.2.999"), "topo.py", 'topo.py: link "a -- s1": addr'),
    ],
    ids=["class", "file", "syntax", "exception", "unguarded", "address"],
)
def test_refusals(lab_over, code, source, message):
    with pytest.raises(InvalidFile) as caught:
        load_lab(lab_over(code, f"topology: {source}\n"))
    assert message in str(caught.value)
