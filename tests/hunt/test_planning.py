"""What a hunt would run. No lab starts."""

import math
from dataclasses import replace

import pytest

import netrig
from orchestrator.hunt import statistics
from orchestrator.hunt.connectivity import cut_off
from orchestrator.hunt.failures import failures
from orchestrator.hunt.faults import KINDS, Catalog, is_possible
from orchestrator.hunt.promise import Promise
from orchestrator.hunt.schedules import Schedules
from orchestrator.hunt.shrinking import shrink
from orchestrator.hunt.template import Template
from orchestrator.lab.faults import FaultState
from orchestrator.labfile.writing import yaml_text

TRIANGLE = {
    "nodes": {"r1..r3": {"kind": "frr", "ospf": {}}, "h1..h3": "host"},
    "links": ["h1 -- r1 -- r2 -- h2", "r1 -- r3 -- r2", "r3 -- h3"],
    "flows": {"tv": {"from": "h1", "to": "h2..h3", "group": "232.1.1.1", "duration": "2s"}},
}


def promise_of(lab, **keys):
    lab = lab | keys if keys else lab
    return Promise(Template(netrig.load(lab), {}), 5)


def catalog_of(lab=TRIANGLE, **hunt):
    return Catalog(netrig.load(lab | {"hunt": hunt}))


def drawn(catalog, count=300):
    schedules = Schedules(catalog, 20)
    return [schedules.draw(1, number) for number in range(count)]


@pytest.mark.parametrize(
    "name", ["isis/lan", "sr/operator", "rpl/parent-dies", "sturp/home", "containerlab/campus"]
)
def test_a_trial_is_a_valid_lab_that_undoes_every_fault(name):
    promise = promise_of(name)
    for schedule in drawn(Catalog(promise.template.lab), 6):
        lab = promise.template.load(promise.trial(schedule))
        state, intact = FaultState(lab), FaultState(lab)
        for step in (step for event in lab.events for step in event.steps):
            state.apply(step.verb, step.call.args)
        assert state.cut == intact.cut
        assert not any([*state.muted.values(), state.groups, state.stopped])
        assert lab.events[-1].at == pytest.approx(lab.events[-2].at + 5)
        assert all(flow.end == pytest.approx(lab.duration, abs=1 / flow.rate) for flow in lab.flows)


def test_schedules_use_every_kind_overlap_and_follow_from_the_seed():
    schedules = drawn(catalog_of())
    assert {fault.kind for schedule in schedules for fault in schedule} == set(KINDS)
    assert sum(len(s) > 1 and s[1].at < s[0].over for s in schedules) > 100
    assert all(schedule and is_possible(schedule) for schedule in schedules)
    assert schedules == drawn(catalog_of())
    assert Schedules(catalog_of(), 20).draw(2, 0) != schedules[0]


@pytest.mark.parametrize(
    ("lab", "kind"), [("sr/operator", "eligibility"), ("rpl/parent-dies", "global_repair")]
)
def test_plugins_offer_faults(lab, kind):
    assert kind in Schedules(Catalog(netrig.load(lab)), 20).kinds


def test_only_what_the_lab_allows_is_touched():
    catalog = catalog_of(touch=["r1..r2", "r1 -- r2..r3"], avoid=["r2", "r3 -- r1"])
    assert {fault.target for s in drawn(catalog) for fault in s} == {"r1", "r1 -- r2"}
    assert {fault.kind for s in drawn(catalog_of(faults="daemon")) for fault in s} == {"daemon"}


def test_each_lists_every_failure_with_carrier_and_silent():
    lab = {"nodes": {"a, b, c": "host"}, "links": ["a -- b", "a -- b", {"lan": ["b", "c"]}]}
    titles = [failure.title for failure in failures(catalog_of(lab), "all", False)]
    targets = ["a:eth1 -- b:eth1", "a:eth2 -- b:eth2", "b -- lan3", "c -- lan3", "lan3", *"abc"]
    assert titles == [title for target in targets for title in (target, f"{target}, silent")]
    promise, pairs = promise_of(lab), list(failures(catalog_of(lab), "all", True))
    assert len(pairs) == 2 * (8 + math.comb(8, 2))
    assert all(promise.template.load(promise.lasting(each.faults)) for each in pairs[:16])


def test_only_receivers_with_a_path_must_get_the_flow():
    promise = promise_of(TRIANGLE)
    lab = promise.template.lab
    assert cut_off(lab, [{"fail": "r1 -- r2"}]) == {}
    assert cut_off(lab, [{"kill": "r3"}]) == {"tv": ["h3"]}
    assert cut_off(lab, [{"fail": "r1 -- r2..r3", "silent": True}]) == {"tv": ["h2", "h3"]}
    [kill] = [f for f in failures(Catalog(lab), "nodes", False) if f.title == "r3, silent"]
    assert promise.lasting(kill.faults)["expect"] == {
        "tv.delivery.after.h2": "100%",
        "tv.duplicates.after": 0,
        "tv.loops.after": 0,
    }


def test_a_host_with_two_links_is_no_path():
    lab = netrig.load(TRIANGLE | {"links": [*TRIANGLE["links"], "h2 -- r1"]})
    assert cut_off(lab, [{"fail": "r1 -- r2..r3"}]) == {"tv": ["h3"]}


def test_without_flows_all_pairs_of_hosts_are_the_promise():
    flows = promise_of(TRIANGLE, flows={}).flows
    hosts = ["h1", "h2", "h3"]
    pairs = [(a, b) for a in hosts for b in hosts if a != b]
    assert [(flow.source, *flow.receivers) for flow in flows] == pairs


def test_a_flow_that_must_not_arrive_stays_so():
    promise = promise_of(TRIANGLE, expect={"tv.delivery": 0})
    assert not promise.unblock({"tv.delivery.before": 1})
    assert promise.trial([])["expect"] == {"tv.delivery": 0}


def test_a_flow_that_only_the_scenario_blocked_must_arrive():
    cut = [{"at": 0, "fail": "h1 -- r1"}]
    promise = promise_of(TRIANGLE, expect={"tv.delivery": 0}, scenario=cut)
    assert not promise.unblock({"tv.delivery.before": 0})
    assert promise.unblock({"tv.delivery.before": 1})
    assert promise.trial([])["expect"] == promise_of(TRIANGLE).trial([])["expect"]


def test_tcp_flows_and_late_joiners_become_steady_streams():
    flows = {"bulk": {"from": "h1", "to": "h2", "protocol": "tcp", "port": 80}}
    flows["tv"] = TRIANGLE["flows"]["tv"] | {"joined": False}
    bulk, tv = promise_of(TRIANGLE, flows=flows).flows
    assert (bulk.is_tcp, bulk.port, bulk.rate, tv.joined) == (False, 80, 10, True)


def test_a_radio_link_that_carries_nothing_is_no_path():
    nodes = {name: {"kind": "rpl", "position": [20 * n, 0]} for n, name in enumerate("abc")}
    nodes["a"]["root"] = True
    links = [{"link": "a -- c", "medium": "radio", "delivery": 0}]
    lab = {"ip": "v6", "field": {"model": "disk", "range": "30m"}, "nodes": nodes, "links": links}
    loaded = netrig.load(lab | {"flows": {"up": {"from": "c", "to": "a"}}})
    assert (cut_off(loaded, []), cut_off(loaded, [{"kill": "b"}])) == ({}, {"up": ["a"]})


def test_a_trial_has_its_params_filled_in_and_loads_elsewhere(tmp_path):
    promise = Promise(Template(netrig.load("ospf/ring", "patient", seed=7), {}), 5)
    assert promise.trial([])["nodes"]["r1..r4"]["ospf"]["dead"] == "6s"
    assert promise.trial([])["seed"] == 7
    (tmp_path / "lab.yaml").write_text(yaml_text(promise_of("containerlab/campus").trial([])))
    assert netrig.load(tmp_path / "lab.yaml").nodes == netrig.load("containerlab/campus").nodes


@pytest.mark.parametrize(
    ("hunt", "options", "message"),
    [
        ("touch: r9", {}, r'yaml:4: hunt.touch: no node "r9"'),
        ("faults: silnt", {}, r'yaml:4: hunt.faults: .*did you mean "silent"'),
        ("expect: {f.latncy.after: 1}", {}, r"yaml:4: hunt.expect.f.latncy.after: no such metric"),
        ("avoid: links", {"each": "links"}, "nothing that this hunt may fail"),
        ("", {"each": "link"}, 'did you mean "links"'),
        ("", {"each": "all", "trials": 5}, "takes no --trials"),
        ("", {"pairs": True}, "needs --each"),
        ("", {"trials": 10_001}, "limit of 10,000"),
        ("", {"recover": "soon"}, "--recover: .* is not a time"),
        ("", {"recover": 0}, "at least 1ms"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, hunt, options, message):
    lab = tmp_path / "lab.yaml"
    flows = "flows: {f: {from: a, to: b}}"
    lab.write_text(f"nodes: {{a: host, b: host}}\nlinks: [a -- b]\n{flows}\nhunt: {{{hunt}}}\n")
    with pytest.raises(netrig.BadInput, match=message):
        netrig.hunt(lab, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("delivery", [0.3, 0.8, 0.99])
def test_chance_alone_breaks_a_bound_no_more_often_than_stated(delivery):
    def chance_of(count, sent):
        return math.comb(sent, count) * delivery**count * (1 - delivery) ** (sent - count)

    alarms = 0.0
    for arrived in range(201):
        fewest = statistics.fewest_arrivals(arrived, 200, 50, 1e-3)
        alarms += chance_of(arrived, 200) * sum(chance_of(count, 50) for count in range(fewest))
    assert 1e-5 < alarms <= 1e-3


def test_copies_are_bounded_by_the_reference():
    # With none in the reference, N copies have a chance of (1/5) ** N.
    assert statistics.most_copies(0, 200, 50, 1e-3) == 4
    assert 25 < statistics.most_copies(100, 200, 50, 1e-3) < 50


def test_a_schedule_shrinks_to_its_cause():
    """The planted fault needs r1 -- r2 to go out of use while r3 -- r2 is."""
    catalog = catalog_of()

    def fails(schedule):
        return any(
            (a.target, b.target) == ("r1 -- r2", "r3 -- r2") and b.at < a.at < b.over
            for a in schedule
            for b in schedule
        )

    def first_failing(schedules):
        assert all(map(is_possible, schedules))
        return next((n for n, schedule in enumerate(schedules) if fails(schedule)), None)

    failing = list(filter(fails, drawn(catalog, 600)))
    assert len(failing) > 10 and max(map(len, failing)) == 4
    for schedule in failing:
        shrunk = shrink(schedule, first_failing, catalog.simpler)
        assert fails(shrunk) and [fault.kind for fault in shrunk] == ["carrier", "carrier"]
        assert shrunk[0].at == 0 and shrunk[1].length <= 1


def test_a_partition_shrinks_to_the_link_that_matters():
    catalog = catalog_of()

    def cuts(fault):
        group = fault.begin.get("partition", [[]])[0]
        return fault.target == "r1 -- r3" or ("r1" in group) != ("r3" in group)

    def first_failing(schedules):
        return next((n for n, each in enumerate(schedules) if any(map(cuts, each))), None)

    partition = replace(catalog.partition(["h1", "r1"]), at=0.123, length=0.4)
    [fault] = shrink([partition], first_failing, catalog.simpler)
    assert (fault.begin, fault.at, fault.length) == ({"fail": "r1 -- r3"}, 0, 1)


@pytest.mark.parametrize(
    ("keys", "lossy"),
    [
        ({"rate": "10Mbit", "delay": "5ms"}, False),
        ({"rate": "64kbit"}, True),
        ({"from": {"b": {"loss": "10%"}}}, True),
    ],
)
def test_a_link_is_lossy_only_if_it_can_lose_the_flows_packets(keys, lossy):
    lab = {"nodes": {"a, b": "host"}, "links": [{"link": "a -- b", **keys}]}
    assert promise_of(lab, flows={"f": {"from": "a", "to": "b"}}).lossy == lossy


def test_a_loss_fault_gives_each_direction_its_own_loss_back():
    link = {"link": "a -- b", "from": {"a": {"loss": "10%"}}}
    catalog = catalog_of({"nodes": {"a, b": "host"}, "links": [link]}, faults="loss")
    assert catalog.faults[0].end == {"impair": "a -> b", "loss": 0.1}


def test_a_lossy_spare_path_must_deliver_what_its_loss_allows():
    links = [*TRIANGLE["links"][:2], {"link": "r3 -- h3", "loss": "10%"}]
    assert (
        0.85
        < promise_of(TRIANGLE, links=links).lasting([])["expect"]["tv.delivery.after.h3"]["min"]
        < 0.9
    )
