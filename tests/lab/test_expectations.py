"""An expectation means what it seems to, and no empty value goes unnoticed."""

import json

import pytest

from orchestrator.jsonable import dumps, restore
from orchestrator.lab.matching import holds
from orchestrator.lab.model import Lab
from orchestrator.labfile import bounds
from orchestrator.labfile.loader import load_cases
from orchestrator.plugins import parts
from orchestrator.plugins.meter import UNITS, Meter
from tests.lab.reader import PAIR, load, refusal

FLOW = PAIR + "flows: {f: {from: a, to: b}}\nscenario: [{at: 1s, fail: a -- b, name: cut}]\n"


def command(conditions):
    return f"{PAIR}expect:\n  c:\n    node: a\n    run: ls\n    {conditions}\n"


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("control.bytes: {min: 1M}", 'min: "1M" is not in this metric\'s unit; give a size'),
        ("control.packets: {max: 1kB}", "give a count"),
        ("f.duplicates: {max: 1%}", "give a count"),
        ("f.delivery: {min: 1s}", "give a ratio"),
        ("f.latency.p50: {max: 5%}", "give a time"),
        ("f.convergence.cut: 2kB", "give a time"),
        ("f.transmissions: {max: 2ms}", "give a plain number"),
        ("f.delivery: {max: 95}", 'did you mean "95%"'),
        ("f.delivery: 100", 'did you mean "100%"'),
        ("f.delivery: {min: 0.9, max: 50%}", "can never hold"),
        ("f.sent: {min: 1.2, max: 1.8}", "can never hold"),
        ("f.sent: 0.5", "a count is whole"),
        ("f.sent: {min: -1}", "never below 0"),
        ("f.delivery: {min: , max: 0.5}", "min: the value is missing"),
        ("f.delivery: {min: 0.5, max: null}", "max: the value is missing"),
        ("f.delivery: {}", "give a value"),
        ("f.delivery:", "give a value"),
    ],
)
def test_a_mistaken_bound_is_refused_with_its_line(written, wanted):
    message = refusal(f"{FLOW}expect:\n  {written}\n")
    assert message.startswith("lab.yaml:6: expect.") and wanted in message


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("control.bytes: {min: 2KiB, max: 1MB}", (None, 2048, 10**6)),
        ("f.convergence.cut: {min: 0}", (None, 0, None)),
        ("f.convergence.cut: {min: 500ms, max: 1m}", (None, 0.5, 60)),
        ("f.delivery: {min: 80%, max: 100%}", (None, 0.8, 1)),
        ("f.delivery: {min: $least}", (None, 0, None)),
        ("f.duplicates: 0%", (0, None, None)),
        ("f.transmissions: 1.5", (1.5, None, None)),
    ],
)
def test_a_bound_is_read_in_its_unit(written, wanted):
    [found] = load(f"{FLOW}params: {{least: 0}}\nexpect:\n  {written}\n").expectations
    assert (found.equals, found.min, found.max) == wanted


@pytest.mark.parametrize(
    "written", ["f.delivery: {max: 100%}", "f.delivery: {min: 0, max: 1}", "f.frames.a.b: {min: 0}"]
)
def test_a_bound_that_every_value_meets_gives_a_notice(written):
    [notice] = load(f"{FLOW}expect:\n  {written}\n").notices
    assert notice.startswith("lab.yaml:6: expect.f.") and notice.endswith(bounds.ALWAYS_MET)


def test_a_meter_that_states_no_unit_takes_any_bound():
    unit = Meter(Lab("lab")).unit("old.metric")
    assert bounds.expectation("m", unit, {"min": "-5%", "max": "1kB"}).max == 1000
    assert bounds.expectation("m", "bits/s", {"min": "10Mbit"}).min == 10**7


@pytest.mark.parametrize("name", ["ospf/ring", "pim/failover", "workshop/rpl"])
def test_every_built_in_metric_has_a_unit(name):
    for meter in parts.meters(load_cases(name)[0]):
        assert {meter.unit(metric) for metric in meter.suggestions()} <= set(UNITS)


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("lacks: null", "lacks: this condition is empty"),
        ("contains: #1 route", "contains: this condition is empty"),
        ("contains: ''", "contains: this condition is empty"),
        ("json:", "json: this condition is empty"),
        ("json: {}", "every JSON object"),
        ("json: []", "every JSON list"),
        ("json: {state: }", "json.state: the value is missing"),
        ("matches: .*", "tests nothing"),
        ("matches: ^.*$", "tests nothing"),
        ("matches: Full|", "tests nothing"),
        (r"matches: \d*", "tests nothing"),
        ("lacks: up\n    contains: setup", "can never hold"),
        ("status: 256", "above 255"),
        ("at:", "at: the value is missing"),
    ],
)
def test_an_empty_or_vacuous_condition_is_refused(written, wanted):
    message = refusal(command(written))
    assert message.startswith("lab.yaml:7: expect.c.") and wanted in message


@pytest.mark.parametrize("pattern", ["^$", r"\A(?!.*down)", ".+", r"^\s*$"])
def test_a_pattern_that_some_output_fails_is_kept(pattern):
    assert load(command(f"matches: '{pattern}'")).command_checks[0].matches == pattern


def test_a_condition_keeps_its_capitals_and_zeros():
    [check] = load(command("lacks: True\n    contains: 1.50")).command_checks
    assert (check.lacks, check.contains) == ("True", "1.50")


def test_empty_containers_in_json():
    assert holds({"peers": []}, {"peers": []}) and not holds({"peers": [1]}, {"peers": []})
    assert load(command("json: {a: [{}], b: {}, c: null}")).notices == [
        "lab.yaml:7: expect.c.json.b: {} matches any object, and not only an empty one"
    ]


@pytest.mark.parametrize(
    ("text", "place"),
    [
        (PAIR + "duration:", "duration"),
        (PAIR + "topology:", "topology"),
        (PAIR + "flows: {f: {from: a, to: b, group: }}", "flows.f.group"),
        (PAIR + "scenario: [{at: 1s, kill: a, process: }]", "scenario[0].process"),
        ("nodes: {a: , b: }\nlinks: [{link: a -- b, cost: }]", "links[0].cost"),
        ("nodes: {a: , b: }\nlinks: [{link: a -- b, addresses: {a: }}]", "links[0].addresses.a"),
        ("nodes: {a: {gateway: }}", "nodes.a.gateway"),
        ("nodes: {a: {kind: frr, bgp: {asn: 1, networks: }}}", "nodes.a.bgp.networks"),
        (PAIR + "params: {d: }\nduration: $d", "duration"),
        (PAIR + "params: {d: 5s}\nduration: $d\ncases: {x: {set: {d: }}}", "duration"),
        ("params: {p: &p {gateway: }}\nnodes: {a: *p}", "nodes.a.gateway"),
        ("params: {p: &p {gateway: }}\nnodes: {a: {<<: [*p]}}", "nodes.a.gateway"),
        ("params: {n: a}\nnodes: {$n: {gateway: }}", "nodes.a.gateway"),
    ],
)
def test_a_key_with_no_value_does_not_take_its_default(text, place):
    assert f" {place}: the value is missing" in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        PAIR + "duration: null",
        PAIR + "params: {d: ~}\nduration: $d",
        PAIR + "params: {d: }\nduration: $d\ncases: {x: {set: {d: 5s}}}",
        PAIR + "scenario: [{at: 1s, heal: }]\nflows:\ncases: {plain: }",
        "nodes: {h: , r: {kind: frr, ospf: }}",
        "params: {p: &p {gateway: }}\nnodes: {a: {<<: *p, gateway: none}}",
    ],
)
def test_a_null_that_is_meant_is_accepted(text):
    assert load(text).notices == []


def test_an_empty_list_or_mapping_gets_a_notice():
    lab = load("nodes: {a: {loopback: }}\ncases: {x: {expect: }}")
    assert lab.notices == [
        "lab.yaml:2: cases.x.expect: this key is empty, so it has no effect",
        "lab.yaml:1: nodes.a.loopback: this key is empty, so it has no effect",
    ]


def test_a_number_that_is_text_keeps_its_text_through_json():
    lab = load(
        "params: {area: 49.0010}\nnodes: {r: {kind: frr, isis: {area: $area}}}\n"
        "scenario: [{at: 1.0, node: r, run: [echo, 1.10, 0x10, +5]}]"
    )
    again = restore(Lab, json.loads(dumps(restore(Lab, json.loads(dumps(lab))))))
    assert parts.features_of(again, again.nodes["r"])["isis"].settings.area == "49.0010"
    assert parts.action_of(again, again.events[0]).settings.run == ["echo", "1.10", "0x10", "+5"]
    lab.params["area"] = 50
    assert restore(Lab, json.loads(dumps(lab))).params == {"area": 50}
