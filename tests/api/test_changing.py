"""A lab from a mapping, changed in Python, and written back as YAML."""

import dataclasses
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrig
from orchestrator.jsonable import dumps
from orchestrator.labfile.catalog import shipped_labs
from orchestrator.labfile.writing import document_of
from orchestrator.plugins.planning import plan_lab

RING = {
    "params": {"dead": "4s", "delay": "1ms"},
    "nodes": {"r1..r3": {"kind": "frr", "ospf": {"hello": "1s", "dead": "$dead"}}, "h": "host"},
    "links": [{"link": "r1 -- r2 -- r3:wan", "delay": "$delay"}, "r3 -- r1", "h -- r1"],
    "flows": {"f": {"from": "h", "to": "r3", "duration": "2s"}},
    "scenario": [{"at": "1s", "random": "links", "name": "chaos"}, {"at": 0, "fail": "h -- r1"}],
    "expect": {"f.delivery": {"min": 0.5}},
    "cases": {
        "quick": None,
        "slow": {"set": {"dead": "9s"}, "expect": {"f.delivery": {"max": 0.9}}},
    },
}


def through_yaml(lab, tmp_path, **options):
    (file := tmp_path / "written.yaml").write_text(lab.to_yaml(), encoding="utf-8")
    return netrig.load(file, **options)


def essence(lab):
    return dataclasses.replace(lab, cases=sorted(lab.cases), notices=[])


@pytest.mark.parametrize("name", shipped_labs())
def test_a_shipped_lab_loads_alike_from_its_yaml(name, tmp_path):
    lab, folder = netrig.load(name), shipped_labs()[name].parent
    assert through_yaml(lab, tmp_path, folder=folder) == lab


@pytest.mark.parametrize(
    "choices", [{"seed": 2}, {"case": "slow"}, {"case": "slow", "params": {"dead": "7s"}}]
)
def test_choices_apply_to_a_lab_as_to_its_file(choices, tmp_path):
    lab, wanted = netrig.load(RING), netrig.load(RING, **choices)
    assert netrig.load(lab, **choices) == wanted != lab
    assert netrig.load(wanted) == wanted
    assert essence(through_yaml(wanted, tmp_path)) == essence(wanted)


def test_choices_can_be_changed_as_fields():
    lab = netrig.load(RING)
    lab.seed, lab.case, lab.params["delay"] = 5, "slow", "3ms"
    assert netrig.load(lab) == netrig.load(RING, "slow", {"delay": "3ms"}, 5)


def test_changes_touch_one_item_and_leave_its_params_alive(tmp_path):
    lab = netrig.load(RING)
    lab.nodes["r2"].features["ospf"]["hello"] = "2s"
    lab.links[1].impairment.loss = 0.25
    lab.links[2].settings["cost"] = 7
    lab.flows[0].rate = 10
    lab.events[1].at = 3
    lab.deadline = 30
    assert through_yaml(lab, tmp_path) == netrig.load(lab)
    slow = netrig.load(lab, "slow", {"delay": "5ms"})
    assert [slow.nodes[name].features["ospf"] for name in ("r1", "r2")] == [
        {"hello": "1s", "dead": "9s"},
        {"hello": "2s", "dead": "9s"},
    ]
    links = [(k.impairment.delay, k.impairment.loss, k.cost) for k in slow.links]
    assert links == [(0.005, 0, None), (0.005, 0.25, None), (0, 0, 7), (0, 0, None)]
    assert (slow.flows[0].count, slow.events[1].at, slow.deadline) == (20, 3, 30)
    assert slow.duration == netrig.load(RING).duration + 2


def test_an_imported_node_takes_a_change(tmp_path):
    lab = netrig.load("containerlab/campus")
    name = next(iter(lab.nodes))
    lab.nodes[name].settings["sysctls"] = {"net.ipv4.ip_default_ttl": 9}
    again = through_yaml(lab, tmp_path, folder=shipped_labs()["containerlab/campus"].parent)
    assert again.nodes == lab.nodes


def test_a_change_with_no_key_is_kept_but_never_written_or_mixed():
    lab = netrig.load(RING)
    lab.links[0].ends[0].mac = "02:00:00:00:00:99"
    lab.expectations.clear()
    again = netrig.load(netrig.load(lab, seed=2))
    assert (again.links[0].ends[0].mac, again.expectations) == ("02:00:00:00:00:99", [])
    with pytest.raises(netrig.BadInput, match=r"links\[0\].ends\[0\].mac cannot be written"):
        again.to_yaml()
    with pytest.raises(netrig.BadInput, match="expectations was changed by hand"):
        netrig.load(lab, "slow")


def test_a_wrong_change_is_bad_input():
    lab = netrig.load(RING)
    lab.nodes["r1"].features["ospf"]["helo"] = 1
    with pytest.raises(netrig.BadInput, match=r'^lab: nodes.r1.ospf.helo: .*"hello"'):
        netrig.check(lab)


def test_a_lab_with_no_file_refuses_another_seed():
    lab = dataclasses.replace(netrig.load(RING), source=None)
    assert netrig.load(lab, seed=1) == lab
    with pytest.raises(netrig.BadInput, match="takes no other"):
        netrig.load(lab, seed=2)


def test_a_changed_lab_gets_a_new_plan():
    lab = netrig.load(RING)
    assert "hostname other" not in dumps(plan_lab(lab))
    lab.nodes["r1"].settings["config"] = "hostname other"
    assert "hostname other" in dumps(plan_lab(lab))


@pytest.mark.lab
def test_a_changed_lab_runs_as_changed(tmp_path):
    flow = {"from": "a", "to": "b", "count": 5}
    lab = netrig.load({"nodes": {"a,b": "host"}, "links": ["a -- b"], "flows": {"f": flow}})
    lab.flows[0].count, heard = 7, []
    result = netrig.run(lab, seed=2, out=tmp_path / "run", on_news=heard.append)
    assert (result.seed, result.metrics["f.sent"], lab.seed) == (2, 7, 1)
    assert "source" not in json.loads(Path(result.folder, "lab.json").read_text())
    kinds = {k: t for t in netrig.News.__args__ for k in t.__annotations__["type"].__args__}
    assert heard and all(news.keys() == kinds[news["type"]].__required_keys__ for news in heard)


def test_what_no_file_could_hold_is_bad_input():
    endless = {}
    endless["nodes"] = endless
    for lab, message in (
        (endless, "nested deeper"),
        ({"nodes": {"a": {1, 2}}}, "nodes.a: a lab cannot hold a value of type set"),
        ({}, "at least one node"),
        (None, "not of type NoneType"),
    ):
        with pytest.raises(netrig.BadInput, match=message):
            netrig.load(lab)


TEXT = st.text("aB1 .:#-\n\t'\"{[,$é~") | st.sampled_from(["nULL", "0x10", "1e5", "010", "0,5"])
PLAIN = st.none() | st.booleans() | st.integers(-99, 10**9) | st.floats(1e-9, 1e20) | TEXT


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.recursive(PLAIN, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner)))
@pytest.mark.slow
def test_any_value_survives_yaml(value):
    data = {"a": value, "b": {"c": value}}
    assert document_of(data, "lab").data == data
