import pytest

from orchestrator.errors import InvalidFile
from orchestrator.labfile.scenario import read_event
from orchestrator.needs import NFT, TC
from orchestrator.plugins.planning import needs_of
from tests.lab.reader import load

NETWORK = """\
nodes: {"a,b": {daemons: {web: sleep 9}}, c: host, d: host}
links:
  - a -- b
  - {link: a -- b, name: spare}
  - b -- c
  - {lan: [b, c, d], name: office}
"""


def lab_with(event, **options):
    return load(f"{NETWORK}scenario: [{{at: 1s, {event}}}]", **options)


def steps(event, **options):
    """Each as its offset, its function's name and its arguments."""
    found = lab_with(event, **options).events[0].steps
    return [(step.offset, step.call.target.split(":")[1], step.call.args) for step in found]


@pytest.mark.parametrize(
    ("text", "ports", "silent"),
    [
        ("b -- c", [(2, 0), (2, 1)], False),
        ("a -- b", [(0, 0), (0, 1), (1, 0), (1, 1)], False),
        ("'a:eth2 -- b'", [(1, 0), (1, 1)], False),
        ("spare", [(1, 0), (1, 1)], False),
        ("office", [(3, 0), (3, 1), (3, 2)], False),
        ("d -- office", [(3, 2)], False),
        ("office -- d", [(3, 2)], False),
        ("c -> b", [(2, 1)], True),
        ("b -- c, silent: true", [(2, 0), (2, 1)], True),
    ],
)
def test_what_a_fault_selects(text, ports, silent):
    assert steps(f"fail: {text}") == [(0, "fail", {"ports": ports, "silent": silent})]


def test_a_flap_alternates_and_ends_repaired():
    found = steps("flap: spare, count: 2, down: 100ms, up: 200ms")
    assert [s[:2] for s in found] == [(0, "fail"), (0.1, "repair"), (0.3, "fail"), (0.4, "repair")]


def test_an_impairment_changes_only_the_keys_that_are_given():
    [(_, _, args)] = steps("impair: b -> c, loss: 0, delay: 5ms")
    assert args == {"ports": [(2, 0)], "changes": {"delay": 0.005, "loss": 0}}


@pytest.mark.parametrize(("keys", "tools"), [("loss: 1%", {NFT}), ("delay: 1ms", {TC})])
def test_an_impairment_needs_only_its_own_tool(keys, tools):
    added = needs_of(lab_with(f"impair: spare, {keys}")).programs - needs_of(load(NETWORK)).programs
    assert added == tools


@pytest.mark.parametrize("verb", ["stop", "kill", "restart"])
def test_node_verbs(verb):
    wanted = {"nodes": ["a", "b"], "process": "web"}
    assert steps(f"{verb}: [a, b], process: web") == [(0, verb, wanted)]


def test_partition_and_heal():
    assert steps("partition: [[a, b], c]") == [(0, "partition", {"groups": [["a", "b"], ["c"]]})]
    assert steps("heal: true") == [(0, "partition", {"groups": []})]


def test_text_runs_in_a_shell_and_a_list_does_not():
    assert steps("node: a, run: echo $HOME")[0][2]["argv"] == ["/bin/sh", "-c", "echo $HOME"]
    assert steps("node: a, run: [echo, a; b, 010]")[0][2]["argv"] == ["echo", "a; b", "010"]


RANDOM = "random: [links, d, c -- office], count: 40, every: 2s, down: 500ms"


def test_random_faults_follow_the_seed():
    assert steps(RANDOM, seed=7) == steps(RANDOM, seed=7) != steps(RANDOM, seed=8)


def test_each_random_fault_is_cured_within_its_period():
    found = steps(RANDOM)
    assert len(found) == 80
    targets = set()
    for period, (fault, cure) in enumerate(zip(found[::2], found[1::2], strict=True)):
        assert 2 * period <= fault[0] < cure[0] <= 2 * (period + 1)
        assert cure[0] - fault[0] == pytest.approx(0.5)
        assert (fault[1], cure[1]) in [("fail", "repair"), ("kill", "restart")]
        key = "ports" if fault[1] == "fail" else "nodes"
        assert fault[2][key] == cure[2][key]
        targets.add(fault[2][key][0])
    assert targets == {(0, 0), (1, 0), (2, 0), (3, 1), "d"}


def test_an_event_for_a_live_lab_needs_no_time_and_its_error_has_no_file():
    lab = load(NETWORK)
    event = read_event(lab, {"repair": "spare"})
    assert (event.name, event.steps[0].call.args) == ("", {"ports": [(1, 0), (1, 1)]})
    with pytest.raises(InvalidFile, match=r'^fail: no link between "a" and "d"'):
        read_event(lab, {"fail": "a -- d"})
