"""A field as it loads: positions, the links that follow from them, movement, and bad input."""

import gzip
import math
import statistics

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.lab.field import RadioField
from orchestrator.lab.motion import Motion
from orchestrator.lab.propagation import LogDistance
from orchestrator.labfile.loader import load_lab
from orchestrator.media.radio import transceivers
from orchestrator.media.radio.k7 import Trace
from orchestrator.plugins.planning import plan_lab
from orchestrator.report.diagram import Diagram

ROW = "nodes: {a: {position: [0, 0]}, b: {position: [30, 0]}, c: {position: [60.1m, 0]}}\n"
SCATTERED = "nodes: {n1..n20: {position: random}}\n"
K7 = """{"location": "here", "node_count": 3}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2018-01-11 16:00:00,0,1,11,-60,1.0,100
2018-01-11 16:00:00,0,1,12,-70,0.5,100
2018-01-11 16:00:05,1,0,,-60,0.9
2018-01-11T16:00:20.0,0,1,11,-80,0.1,100
2018-01-11 16:00:10,1,2,[11;12],,0.4,100
2018-01-11 16:00:10,,,11,-70,0.7,100
"""
WAYPOINTS = "node,time,x,y\n# a comment\na,0,0,0\na,10s,20,0\n1 4 5 5\n"
ENCODINGS = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
}


@pytest.fixture
def load(tmp_path):
    def call(text, seed=1):
        (path := tmp_path / "lab.yaml").write_text(text)
        return load_lab(path, seed=seed)

    return call


def rates(lab):
    return {link.name: link.settings.get("delivery") for link in lab.links}


def test_a_disk_links_those_in_range_and_gives_a_lone_node_its_radio(load):
    lab = load("field: {model: disk, range: 30m}\n" + ROW)
    assert rates(lab) == {"a -- b": 1, "b -- c": 0}
    assert lab.addresses("c") == ["fd00::3/64"]
    assert [edge.far for edge in Diagram(lab).edges] == [False, True]


def test_a_node_that_moves_is_linked_to_all_and_a_declared_link_beats_the_model(load):
    lab = load(
        "field: {range: 30m}\nscenario: [{at: 1s, move: c, to: [0, 5]}]\n"
        "links: [{link: b -- a, medium: radio, delivery: 0%}]\n" + ROW
    )
    assert rates(lab) == {"b -- a": "0%", "a -- c": 0, "b -- c": 0}
    assert [lab.is_in_field(link) for link in lab.links] == [False, True, True]


def test_the_seed_places_nodes_so_that_they_are_connected(load):
    text = "field: {range: 30m, area: [100m, 80m]}\n" + SCATTERED
    first, again, other = (load(text, seed) for seed in (1, 1, 2))
    assert first.positions == again.positions != other.positions
    for lab in (first, other):
        assert all(0 <= x <= 100 and 0 <= y <= 80 for x, y in lab.positions.values())
        at, reached = lab.positions, ["n1"]
        for node in reached:
            reached += [n for n in at if n not in reached and math.dist(at[n], at[node]) <= 30]
        assert len(reached) == 20


def test_log_distance_follows_its_formula(load):
    field = "field: {model: log-distance, exponent: 2, shadowing: 0dB, power: -12dBm}\n"
    lab = load(field + "nodes: {a: {position: [0, 0]}, b: {position: [100, 0]}}")
    # -12 dBm, less 40 dB for the first metre and 40 dB for the rest, is the sensitivity.
    assert rates(lab) == {"a -- b": 0.5}
    model = LogDistance(lab.radio_field, 1)
    assert model.signal("a", "b", 100 / 10**0.1).rate == pytest.approx(1 / (1 + math.exp(-2)))
    edge = model.range("a", "b")
    assert model.signal("a", "b", edge - 0.01).rate == pytest.approx(0.01, abs=1e-4)
    assert model.signal("a", "b", edge + 0.01) is None


def test_shadowing_is_normal_in_decibels_and_the_same_both_ways():
    model = LogDistance(RadioField("log-distance", [], range=1000, shadowing=6), 1)
    margins = [model.signal("a", f"n{n}", 10).power for n in range(2000)]
    assert statistics.mean(margins) == pytest.approx(60, abs=0.5)
    assert statistics.stdev(margins) == pytest.approx(6, abs=0.4)
    assert model.signal("n7", "a", 10).power == margins[7]


def test_a_move_takes_over_from_the_last_and_keeps_the_past(load):
    motion = Motion(load("field: {range: 30m}\n" + ROW))
    motion.move("a", 100, [20, 0], 2)
    motion.move("a", 105, [10, 8], 1)
    motion.move("a", 120, [-1, -1], None)
    times = (0, 102, 107, 119, 120)
    assert [motion.tracks["a"].at(t) for t in times] == [(0, 0), (4, 0), (10, 2), (10, 8), (-1, -1)]


def test_random_waypoint_keeps_to_its_area_speeds_and_nodes(load):
    mobility = "{speed: 1m/s..3m/s, pause: 5s, nodes: n1..n19}"
    lab = load(f"field: {{range: 40m, area: [100, 50], mobility: {mobility}}}\n" + SCATTERED)
    (motion := Motion(lab)).begin(0)
    path = [motion.tracks["n1"].at(second) for second in range(3000)]
    steps = list(map(math.dist, path, path[1:]))
    assert all(0 <= x <= 100 and 0 <= y <= 50 for x, y in path)
    assert 2.5 < max(steps) <= 3 and 0.05 < steps.count(0) / len(steps) < 0.25
    assert list(motion.tracks["n20"].at(3000)) == lab.positions["n20"]
    (again := Motion(lab)).begin(0)
    assert again.tracks["n1"].at(2999) == path[-1]


@pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
def test_a_file_of_waypoints(load, tmp_path, encode):
    (tmp_path / "walk.csv").write_bytes(encode(WAYPOINTS))
    field = "field: {range: 9m, mobility: {file: walk.csv}}\n"
    (motion := Motion(load(field + "nodes: {a: host, b: {position: [1, 1]}}"))).begin(100)
    assert motion.positions(102) == {"a": (4, 0), "b": (3, 3)}
    assert motion.positions(200) == {"a": (20, 0), "b": (5, 5)}


@pytest.mark.parametrize("name", [*ENCODINGS, "gzip"])
def test_a_k7_trace(tmp_path, name):
    encode = ENCODINGS.get(name, lambda text: gzip.compress(text.encode()))
    (path := tmp_path / "trace.k7").write_bytes(encode(K7))
    mean, one = (Trace(path, channel, lambda: None) for channel in (None, 11))
    assert [mean.signal("0", "1", t) for t in (0, 19.9, 99)] == [(0.75, -65)] * 2 + [(0.3, -75)]
    assert [one.signal("0", "1", t).rate for t in (0, 20)] == [1, 0.1]
    assert (one.signal("1", "0", 0).rate, one.signal("1", "2", 0).rate) == (0.9, 0.4)
    assert (mean.signal("2", "1", 30), mean.duration) == (None, 20)


def test_a_trace_gives_links_and_stays_out_of_the_lab(load, tmp_path):
    (tmp_path / "t.k7").write_text(K7)
    lab = load("duration: 30s\nfield: {model: trace, file: t.k7}\nnodes: {x: host, y1..y2: host}")
    found = [(k.name, k.settings["delivery"], k.settings["reverse"]) for k in lab.links]
    assert found == [("x -- y1", 0.75, 0.9), ("y1 -- y2", 0.4, 0)]
    assert not lab.events and not lab.attachments
    assert lab.notices == ["t.k7 ends 20 s after time zero; its last rates then hold"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.5,100", "50,100", 't.k7:4: the pdr "50" is not between 0 and 1'),
        ("16:00:05", "noon", 't.k7:5: "2018-01-11 noon" is not a time'),
        (",-60,0.9", "", "t.k7:5: the row has 4 of 7 columns"),
        ("pdr", "rate", 't.k7:2: no column "pdr"'),
        ("3}", "3", "t.k7:1: the header is not JSON"),
        (K7, "", 'no column "datetime"'),
        (",1,2,", ",7,9,", "the trace has 4 radios, and the field 3 nodes"),
    ],
)
def test_a_bad_trace_is_refused_with_its_line(load, tmp_path, old, new, message):
    (tmp_path / "t.k7").write_text(K7.replace(old, new))
    with pytest.raises(InvalidFile, match=r"lab.yaml:1: field") as refusal:
        load("field: {model: trace, file: t.k7}\nnodes: {n1..n3: host}")
    assert message in str(refusal.value)


MOVE = "field: {range: 30m}\n" + ROW + "scenario: [{at: 0s, %s}]"
RADIO = "nodes: {a: {radio: %s}, b: host}\nlinks: [{link: a -- b, medium: radio}]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("field: {model: disk}\n" + ROW, 'give the "range"'),
        ("field: {range: 30s}\n" + ROW, "not a distance"),
        ("field: {range: 30m, shadowing: 3dB}\n" + ROW, 'takes no "shadowing"'),
        ("field: {range: 30m, interference: 20m}\n" + ROW, 'less than "range"'),
        ("field: {range: 30m, mobility: {speed: 1}}\n" + ROW, 'needs an "area"'),
        ("field: {range: 9, area: 99, mobility: {speed: 1, nodes: z}}\n" + ROW, 'no radio "z"'),
        ("field: {range: 30m, mobility: {file: lab.yaml}}\n" + ROW, "lab.yaml:1: should be a node"),
        ("field: {range: 30m}\n" + SCATTERED, 'random positions need an "area"'),
        ("field: {range: 1m, area: 1km}\n" + SCATTERED, "was connected"),
        ("field: {range: 30m}\nnodes: {a: host, b: host}", "two radios or more"),
        ("field: {range: 30m}\nnodes: {a: {position: [1]}, b: host}", "should be [x, y]"),
        ("field: {range: 1km, area: 9}\nnodes: {n1..n999: {position: random}}", "limit of 20,000"),
        (SCATTERED, 'needs a "field"'),
        (ROW + "scenario: [{at: 0s, move: a, to: [1, 1]}]", 'only in a "field"'),
        (MOVE % "move: z, to: [1, 1]", 'no node "z"'),
        (MOVE % "move: a, to: [1, 1], speed: 0", "not above 0"),
        (RADIO % "cooked", 'should be "raw"'),
        (RADIO % "{min_be: 6}", 'above "max_be"'),
        (RADIO % "{reports: true}", "only a raw radio"),
        ("nodes: {a: {radio: raw}}", "has no radio"),
    ],
)
def test_bad_input(load, text, message):
    with pytest.raises(InvalidFile, match=r"lab.yaml:\d") as refusal:
        load(text)
    assert message in str(refusal.value)
    assert len(refusal.value.problems) == 1


@pytest.mark.parametrize(
    ("radio", "link", "airtime", "csma"),
    [
        ("raw", "", False, None),
        ("raw", ", airtime: true", True, False),
        ("{}", ", airtime: true", True, True),
        ("{raw: true, csma: true}", "", True, True),
    ],
)
def test_declared_links_have_airtime_only_if_asked(load, radio, link, airtime, csma):
    lab = load((RADIO % radio).replace("medium: radio", "medium: radio" + link))
    assert transceivers.has_airtime(lab) == airtime
    assert lab.interfaces("a")[0].name == ("wpan0" if "raw" in radio else "lowpan0")
    radios = plan_lab(lab).media.get("radio", {}).get("radios", {"a": {}})
    assert radios["a"].get("csma") == csma


def test_a_lab_with_a_field_is_written_back_as_it_was_given(load):
    lab = load("field: {range: 30m}\n" + ROW)
    lab.nodes["c"].features["position"] = [40, 0]
    written = lab.to_mapping()
    assert "links" not in written and written["nodes"]["c"]["position"] == [40, 0]


def test_the_diagram_is_to_scale_with_y_upwards_and_wired_nodes_below(load):
    lab = load(
        "field: {range: 50m}\nlinks: [a -- h]\nnodes: {h: host, a: {position: [0, 0]},"
        " b: {position: [40, 0]}, c: {position: [0, 10]}}"
    )
    h, a, b, c = Diagram(lab).boxes
    assert (b.y, c.x) == (a.y, a.x) and h.y > a.y
    assert (b.x - a.x) / (a.y - c.y) == pytest.approx(4, abs=0.05)
