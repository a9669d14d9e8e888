"""The layout, and `netrig graph`."""

import math
import random
from itertools import combinations
from xml.etree import ElementTree

import networkx
import pytest

from orchestrator.labfile.loader import load_lab
from orchestrator.report import graph, layout
from orchestrator.report.diagram import Diagram
from tests.browser import MARKUP

BOX = 50 + 34j
LAB = "nodes: {a: host, b: host, c: host}\nlinks: [a -- b, a -- b, {lan: [a, b, c], name: net}]\n"
SHAPES = {
    "one": networkx.empty_graph(1),
    "apart": networkx.empty_graph(200),
    "triangle": networkx.cycle_graph(3),
    "ring": networkx.cycle_graph(200),
    "line": networkx.path_graph(200),
    "star": networkx.star_graph(199),
    "stars": networkx.disjoint_union_all([networkx.star_graph(9)] * 20),
    "tree": networkx.balanced_tree(6, 3),
    "grid": networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(10, 20)),
    "mesh": networkx.complete_graph(30),
    "fabric": networkx.complete_bipartite_graph(4, 16),
    "random": networkx.gnm_random_graph(200, 300, seed=1),
}


def placed(shape, start=0):
    return layout.place([list(shape[vertex]) for vertex in range(len(shape))], start, BOX)


@pytest.mark.parametrize("name", SHAPES)
def test_no_boxes_overlap_and_all_fit_a_screen(name):
    points = placed(shape := SHAPES[name], start=len(shape) - 1)
    for a, b in combinations(points, 2):
        assert abs((a - b).real) >= BOX.real - 1e-6 or abs((a - b).imag) >= BOX.imag - 1e-6
    size = layout.extent(points)[1]
    assert size.real < 1700 and size.imag < 1050
    assert points == placed(shape, start=len(shape) - 1)


@pytest.mark.parametrize("name", ["ring", "line", "tree", "grid"])
def test_neighbours_lie_near_each_other(name):
    points, chance = placed(SHAPES[name]), random.Random(1)
    edges = [abs(points[a] - points[b]) for a, b in SHAPES[name].edges]
    anywhere = [abs(chance.choice(points) - chance.choice(points)) for _ in edges]
    assert math.fsum(edges) < math.fsum(anywhere) / 3


def test_parallel_links_and_lans_have_their_own_edges(lab_file):
    diagram = Diagram(load_lab(lab_file(LAB)))
    assert len({diagram.path(edge) for edge in diagram.edges}) == 5
    assert diagram.crossings("b", ["a"], "eth2") == [(1, 1)]
    assert diagram.crossings("a", ["b", "c"], "eth3") == [(2, 0), (3, 1), (4, 1)]


def test_the_command_writes_svg_and_dot(netrig, lab_file, tmp_path):
    lab = lab_file(LAB)
    root = ElementTree.fromstring(netrig("graph", lab).stdout)
    assert [text.text for text in root.findall(".//{*}text")] == ["a", "b", "c", "net"]
    assert netrig("graph", lab, "-o", "lab.dot").returncode == 0
    assert (tmp_path / "lab.dot").read_text().count('"a" -- "b"') == 2


def test_the_command_does_not_overwrite_the_lab(netrig, lab_file):
    done = netrig("graph", lab := lab_file(LAB), "-o", lab)
    assert done.returncode == 2 and ".svg" in done.stderr and lab.read_text() == LAB


def test_markup_stays_text(lab_file):
    lab = load_lab(lab_file(LAB))
    lab.name = lab.nodes["a"].kind = MARKUP
    root = ElementTree.fromstring(graph.svg(lab))
    assert MARKUP in root.get("aria-label") and MARKUP in "".join(root.itertext())
    assert '\\"planted\\"' in graph.dot(lab)


def test_a_line_names_its_vlan_and_bond():
    root = ElementTree.fromstring(graph.svg(load_lab("evpn/fabric")))
    labels = [each.text for each in root.iter() if each.get("class") == "network"]
    assert labels == ["bond, VLAN web", "VLAN web", "VLAN db", "VLAN shop", "VLAN shop"]
