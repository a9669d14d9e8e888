import json
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from orchestrator.errors import InvalidFile
from orchestrator.labfile.catalog import shipped_labs
from orchestrator.labfile.schema import lab_schema
from tests.lab.reader import load

GOLDEN = {path.stem: path for path in sorted(Path(__file__).parent.glob("expanded/*.yaml"))}
LABS = shipped_labs() | GOLDEN
NODES = "nodes: {a: host, b: host}\n"


@pytest.fixture(scope="module")
def faults():
    """The schema's complaints about a text, which is read as an editor's YAML library would."""
    schema = json.loads(json.dumps(lab_schema(), allow_nan=False))
    Draft7Validator.check_schema(schema)
    validator = Draft7Validator(schema)

    def check(text):
        data = json.loads(json.dumps(YAML(typ="safe", pure=True).load(text), default=str))
        return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(data)]

    return check


@pytest.mark.parametrize("name", LABS)
def test_labs_fit(faults, name):
    assert faults(LABS[name].read_text()) == []


@pytest.mark.parametrize(
    "text",
    [
        "nodes: {a: , b: linux, c1..c3: {}}",
        "nodes: {a: {kind: frr, ospf: , isis: true, bgp: false}}",
        "nodes: {a: {run: date}, b: {run: [date, [ls, -l]]}}",
        "params: {p: frr}\nnodes: {a: {kind: $p, ospf: {}}, b: $p}",
        "params: {p: 65001}\nnodes: {a: {kind: frr, bgp: {asn: $p}}}",
        "params: {p: {hello: 2s}}\nnodes: {a: {kind: frr, ospf: $p}}",
        "params: {p: ospf}\nnodes: {a: {kind: frr, $p: {}}}",
        "params: {p: 5}\n" + NODES + "links: [{link: a -- b, cost: $p, mtu: '${p}000'}]",
        "params: {p: [a -- b]}\n" + NODES + "links: $p",
        "params: {p: dual}\nip: $p\n" + NODES,
    ],
)
def test_short_forms_and_params_pass_both_the_schema_and_the_loader(faults, text):
    assert load(text).nodes
    assert faults(text) == []


@pytest.mark.parametrize(
    "text",
    [
        "name: empty",
        NODES + "link: []",
        NODES + "ip: v5",
        "nodes: {a: router-of-no-kind}",
        "nodes: {a: {kind: router-of-no-kind}}",
        "nodes: {a: {ospf: {}}}",
        "nodes: {a: {kind: frr, ospf: {helo: 1s}}}",
        "nodes: {a: {kind: frr, bgp: {}}}",
        NODES + "links: [{link: a -- b, cost: 0}]",
        NODES + "links: [{link: a -- b, cost: high}]",
        NODES + "links: [{link: a -- b, medium: string-and-cans}]",
        NODES + "flows: {f: {from: a}}",
        NODES + "scenario: [{kill: a}]",
        NODES + "scenario: [{at: 1s, kil: a}]",
        NODES + "scenario: [{at: 1s, kill: a, silent: true}]",
        NODES + "expect: {control.bytes: {least: 1}}",
        NODES + "cases: {one: {expect: {control.bytes: [1]}}}",
    ],
)
def test_a_wrong_shape_fails_both(faults, text):
    with pytest.raises(InvalidFile):
        load(text)
    assert faults(text)
