"""A plug-in's keys are read, checked, planned and described like the built-in ones."""

import json
from importlib.metadata import EntryPoint

import pytest
from jsonschema import Draft7Validator

from orchestrator import entry_points
from orchestrator.errors import BadInput, CannotRun
from orchestrator.jsonable import dumps, restore
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, NodeName, Seconds
from orchestrator.labfile.schema import lab_schema
from orchestrator.needs import Needs
from orchestrator.plugins import parts, registry
from orchestrator.plugins.base import Feature
from orchestrator.plugins.meter import Meter
from orchestrator.plugins.planning import needs_of, plan_lab
from tests.lab.reader import PAIR, load, refusal

LAB = "nodes: {a: {beacon: {to: b, every: 500ms}}, b: host}\n"


class BeaconKeys(Keys):
    to: NodeName
    every: Seconds = 1.0


class BeaconMeter(Meter):
    textual = True

    def names(self):
        return ["beacon.loudest"]


class Beacon(Feature[BeaconKeys]):
    Settings = BeaconKeys

    def expand(self, lab, node):
        if self.settings.to == node.name:
            raise Refusal("name another node", "to")

    def needs(self, lab):
        return Needs.of("lantern")

    def plan(self, lab, node, plan):
        plan.env["BEACON"] = f"{self.settings.to} {self.settings.every}"

    @classmethod
    def meters(cls, lab):
        return [BeaconMeter(lab)]


@pytest.fixture
def install(monkeypatch):
    def add(name, target):
        point = EntryPoint(name, target, "netrig.features")
        monkeypatch.setitem(entry_points._installed()["features"], name, point)
        registry.feature_keys.cache_clear()

    add("host.beacon", f"{__name__}:Beacon")
    yield add
    registry.feature_keys.cache_clear()
    registry.load.cache_clear()


def test_a_saved_lab_is_planned_with_typed_settings(install):
    lab = restore(Lab, json.loads(dumps(load(LAB))))
    assert parts.features_of(lab, lab.nodes["a"])["beacon"].settings.every == 0.5
    assert plan_lab(lab).nodes["a"].env["BEACON"] == "b 0.5"
    assert "lantern" in needs_of(lab).features


def test_its_errors_have_a_line_and_a_path(install):
    assert refusal("nodes:\n  a:\n    beacon:\n      to: a") == (
        "lab.yaml:4: nodes.a.beacon.to: name another node"
    )
    assert 'did you mean "beacon"' in refusal("nodes: {a: {becon: {}}}")
    assert "unknown key" in refusal("nodes: {a: {kind: linux, beacon: {to: a}}}")


def test_false_turns_it_off(install):
    assert load("nodes: {a: {beacon: false}}").nodes["a"].features == {}


def test_its_metrics_exist_only_where_it_is_used(install):
    expect = "expect: {beacon.loudest: 010}"
    assert load(LAB + expect).expectations[0].equals == "010"
    assert "no such metric" in refusal(PAIR + expect)


def test_the_schema_knows_its_keys(install):
    validator = Draft7Validator(lab_schema())
    assert validator.is_valid({"nodes": {"a": {"beacon": {"to": "b"}}}})
    assert not validator.is_valid({"nodes": {"a": {"beacon": {"too": "b"}}}})


def test_a_broken_plug_in_stops_only_the_labs_that_use_it(install):
    install("host.broken", "no_such_module:Broken")
    assert load(PAIR).nodes
    with pytest.raises(CannotRun, match=r'"host\.broken".*failed to load'):
        load("nodes: {a: {broken: {}}}")


def test_an_event_on_a_process_that_the_node_lacks_is_bad_input():
    text = "nodes: {a: {daemons: {web: sleep 9}}}\nscenario: [{at: 1s, kill: a, process: wbe}]"
    with pytest.raises(BadInput, match=r'no process "wbe" \(did you mean "web"'):
        plan_lab(load(text))
