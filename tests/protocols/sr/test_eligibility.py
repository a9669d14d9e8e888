"""The head end and the PCE together, without sockets."""

from dataclasses import replace

import pytest

from orchestrator.protocols.sr.headend.config import HeadEndConfig
from orchestrator.protocols.sr.headend.logic import MAX_PATHS, HeadEnd
from orchestrator.protocols.sr.headend.stamp import next_round
from orchestrator.protocols.sr.pce.memory import Memory
from orchestrator.protocols.sr.pce.topology import Hop, Link, Topology
from orchestrator.protocols.sr.pcep.messages import Error, Fault, Identity, Initiate, Lsp, Update
from tests.protocols.sr.networks import FIGURE_1, FIGURE_3, Bench, network, policy, without

WHOLE = network(FIGURE_1)
CIRCUIT = policy("ABDEZ", "ACDFZ")


def started(*policies, **keys):
    bench = Bench(WHOLE, *(policies or [CIRCUIT]), **keys).run(2.2)
    assert bench.active() == "p1"
    return bench


def cut(bench, link="BD"):
    bench.dead = {link, link[::-1]}
    bench.run(0.04).igp = without(WHOLE, link)
    return bench


def mend(bench):
    bench.dead, bench.igp = set(), WHOLE
    return bench


def test_probes_that_pass_over_a_detour_do_not_restore_eligibility():
    bench = cut(started())
    assert bench.active() == "p2"
    first = bench.run(10).first()
    assert (first["up"], first["eligible"], bench.active()) == (True, False, "p2")
    assert mend(bench).run(1.9).active() == "p2"
    assert bench.run(0.2).active() == "p1"


def test_without_the_control_flag_selection_is_plain_rfc_9256():
    bench = cut(started(replace(CIRCUIT, eligibility_control=False)))
    assert bench.active() == "p2"
    assert bench.run(0.02).active() == "p1"
    assert bench.run(5).first()["eligible"]
    with pytest.raises(ValueError, match="eligibility control is off"):
        bench.heads["A"].set_eligibility("circuit", "p1", False)


def test_two_lost_probes_are_no_failure():
    bench = started()
    bench.dead = {"BD"}
    assert mend(bench.run(0.02)).run(0.1).first()["eligible"]


def test_a_late_timer_neither_slows_the_probes_nor_makes_them_bunch():
    due = 0
    for _ in range(100):
        due = next_round(due, due + 1, 10)
    assert due == 1000
    assert next_round(due, due + 50, 10) == due + 58


def test_the_pce_does_not_trust_a_view_that_the_probes_contradict():
    bench = started()
    bench.dead = {"BD"}
    assert not bench.run(10).first()["eligible"]


def test_a_standby_path_is_probed_too_and_then_none_is_left():
    bench = started(steer={"circuit": ["10.9.0.0/24"]})
    assert bench.heads["A"].routes() == {"10.9.0.0/24": (16002, 16005, 16026)}
    bench.dead = {"CD"}
    assert not bench.run(0.04).status()["paths"]["p2"]["eligible"]
    bench.dead |= {"BD"}
    assert bench.run(0.04).active() is None
    assert bench.heads["A"].routes() == {}
    assert mend(bench).run(2.2).active() == "p1"


@pytest.mark.parametrize(
    ("wait", "soon", "late"), [(0, "p1", "p1"), (5, "p2", "p1"), (None, "p2", "p2")]
)
def test_reversion(wait, soon, late):
    bench = mend(cut(started(wait_to_restore=wait)))
    assert bench.run(6.9).first()["eligible"]
    assert (bench.active(), bench.run(0.3).active()) == (soon, late)
    # No mode waits when the active path fails.
    assert cut(bench, "CD").active() == "p1"


def test_wait_to_restore_starts_again_after_a_second_failure():
    bench = mend(cut(started(wait_to_restore=5))).run(6)
    assert mend(cut(bench)).run(6.9).active() == "p2"
    assert bench.run(0.3).active() == "p1"


def test_a_non_revertive_policy_starts_on_its_best_path_even_if_that_answers_last():
    bench = Bench(WHOLE, CIRCUIT, wait_to_restore=None)
    bench.dead = {"BD"}
    assert bench.run(2.3).active() == "p2"
    assert mend(bench).run(0.02).active() == "p1"


def test_a_new_metric_clears_eligibility_with_no_probe_lost():
    dearer = network(FIGURE_1, {"BD": 100})
    bench = started(pce={"recompress": False})
    bench.igp = dearer
    assert (bench.run(0.01).active(), bench.first()["up"]) == ("p2", True)
    assert bench.run(10).active() == "p2"
    assert mend(bench).run(2.1).active() == "p1"
    bench = started()
    bench.igp = dearer
    assert bench.run(0.01).active() == "p2"
    assert bench.run(4.2).active() == "p1"
    assert bench.first()["labels"] == [16002, 15000 + ord("D"), 16005, 16026]


def test_an_adjacency_sid_that_changes_is_replaced():
    igp = network("AB BZ AZ", {"AZ": 50})
    bench = Bench(igp, policy("AZ", "ABZ")).run(2.2)
    bench.igp = Topology(igp.routers, igp.links | {Hop("A", "Z"): Link(50, 15999)})
    assert bench.run(0.1).active() == "p2"
    assert (bench.run(4.2).active(), bench.first()["labels"]) == ("p1", [15999])


def relabelled(igp, **labels):
    changed = {Hop(*ends): replace(igp.links[Hop(*ends)], label=n) for ends, n in labels.items()}
    return Topology(igp.routers, igp.links | changed)


def test_a_link_that_is_down_loses_its_label_when_its_router_gives_that_to_another():
    igp, label = network("AB BZ AZ AC CZ", {"AZ": 50, "AB": 50}), 15000 + ord("B")
    bench = Bench(igp, policy("AZ", "ABZ")).run(2.2)
    bench.igp = without(igp, "AB", "AZ")
    remembered = bench.run(3).pce.planner.memory
    assert remembered.restored.links[Hop("A", "B")].label == label
    bench.igp = relabelled(without(igp, "AB"), AZ=label)
    assert (bench.run(4.2).active(), bench.first()["labels"]) == ("p1", [label])
    assert remembered.restored.links[Hop("A", "B")] == Link(50, None, 1e9)
    # Each router has labels of its own, so Z's equal one stays.
    bench.igp = relabelled(without(igp, "AB", "BZ"), AZ=label)
    assert bench.run(1).active() == "p1"
    assert remembered.restored.links[Hop("Z", "B")].label == label
    bench.igp = relabelled(igp, AZ=label, AB=15999)
    second = bench.run(4.2).status()["paths"]["p2"]
    assert (second["labels"], second["eligible"]) == ([15999, 16026], True)


def test_an_operator_outranks_the_pce_when_clearing_but_not_when_setting():
    bench = started()
    bench.heads["A"].set_eligibility("circuit", "p1", False)
    assert mend(cut(bench)).run(10).active() == "p2"
    bench.heads["A"].set_eligibility("circuit", "p1", True)
    assert bench.run(0.01).active() == "p1"
    cut(bench).run(1).heads["A"].set_eligibility("circuit", "p1", True)
    assert bench.run(0.03).active() == "p2"


def test_both_directions_of_a_co_routed_circuit_move_together():
    bench = started(replace(CIRCUIT, bidirectional=True), heads="AZ")
    assert bench.first("Z")["labels"] == [16005, 16002, 16001]
    bench.dead = {"DB"}
    assert (bench.run(0.04).active("A"), bench.active("Z")) == ("p2", "p2")
    mend(bench).run(2.2).heads["A"].set_eligibility("circuit", "p1", False)
    assert (bench.run(5).active("A"), bench.active("Z")) == ("p2", "p2")


def test_protection_outlives_the_pce_and_a_new_one_remembers():
    bench = Bench(network(FIGURE_3), CIRCUIT).run(2.2)
    labels, memory = bench.first()["labels"], bench.kill_pce()
    assert cut(bench).active() == "p2"
    assert mend(bench).run(10).active() == "p2"
    bench.start_pce(memory)
    assert (bench.run(2.2).active(), bench.first()["labels"]) == ("p1", labels)
    assert bench.pce.status()["links_down"] == [Hop("B", "E")]
    assert len(bench.heads["A"].paths) == 2


def test_a_pce_with_another_request_changes_and_removes_paths():
    bench = started(CIRCUIT, policy("AGDEZ", name="old", color=2))
    memory = bench.kill_pce()
    bench.config.policies = [policy("AGDEZ")]
    bench.start_pce(memory)
    assert list(bench.run(4.5).heads["A"].status()) == ["circuit"]
    assert list(bench.status()["paths"]) == ["p1"]
    assert (bench.active(), bench.first()["labels"]) == ("p1", [16007, 16005, 16026])


def test_a_pce_that_cannot_hear_the_igp_changes_nothing():
    bench = mend(cut(started()))
    bench.pce.planner.learn(None, bench.now)
    bench.pce.planner.learn = lambda *_: None
    assert bench.run(10).active() == "p2"


@pytest.mark.parametrize("text", ["", "[]", '{"routers": 1}', '{"routers": {}, "links": [[1]]}'])
def test_a_damaged_memory_is_refused(text):
    with pytest.raises(ValueError):
        Memory.loads(text)


ENDS = Identity("10.0.0.1", 1, "10.0.0.2", "circuit")
GOOD = Lsp(request=7, name="a", identity=ENDS, labels=(16002,))


def test_ties_go_to_origin_then_the_lower_originator_then_the_higher_discriminator():
    ranked = [
        replace(ENDS, preference=101, origin=1),
        replace(ENDS, origin=30, originator="9.9.9.9"),
        replace(ENDS, originator="2.0.0.1", discriminator=1),
        replace(ENDS, originator="10.0.0.1", discriminator=9),
        replace(ENDS, originator="10.0.0.1", discriminator=8),
    ]
    head = HeadEnd(HeadEndConfig("10.0.0.1", "10.0.0.9"))
    for place, identity in reversed(list(enumerate(ranked))):
        head.receive(Initiate(replace(GOOD, name=str(place), identity=identity)))
        for path in head.paths.values():
            path.liveness.returned(path.liveness.next_probe())
        head.decide(0, {16002})
        assert head.status()["circuit"]["active"] == str(place)
    head.decide(0, set())
    assert head.status()["circuit"]["active"] is None


@pytest.mark.parametrize(
    ("request_", "fault"),
    [
        (Initiate(GOOD), Fault.NAME_IN_USE),
        (Initiate(replace(GOOD, name="")), Fault.NO_NAME),
        (Initiate(replace(GOOD, name="b", number=3)), Fault.NONZERO_ID),
        (Initiate(replace(GOOD, name="b", identity=None)), Fault.NO_ENDPOINTS),
        (Initiate(replace(GOOD, number=9, remove=True)), Fault.UNKNOWN_LSP),
        (Update(replace(GOOD, number=9)), Fault.UNKNOWN_LSP),
        (Update(replace(GOOD, number=1, labels=(16002,) * 11)), Fault.TOO_DEEP),
        (Initiate(replace(GOOD, name="b", labels=())), Fault.UNACCEPTABLE),
        (Initiate(replace(GOOD, name="b")), Fault.PATH_MISMATCH),
        (Initiate(Lsp(7, 1)), Fault.NONZERO_ID),
        (Initiate(Lsp(7, 9)), Fault.UNKNOWN_LSP),
        (Update(replace(GOOD, number=1, identity=replace(ENDS, color=2))), Fault.POLICY_MISMATCH),
        (Update(replace(GOOD, number=1, identity=replace(ENDS, origin=30))), Fault.PATH_MISMATCH),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(request_, fault):
    head = HeadEnd(HeadEndConfig("10.0.0.1", "10.0.0.9"))
    head.receive(Initiate(GOOD))
    before = head.status()
    head.receive(request_)
    assert (head.outbox, head.status()) == ([Error(fault.value, 7)], before)


def test_a_head_end_has_a_limit_of_paths():
    head = HeadEnd(HeadEndConfig("10.0.0.1", "10.0.0.9"))
    for number in range(MAX_PATHS + 1):
        identity = replace(ENDS, discriminator=number)
        head.receive(Initiate(replace(GOOD, name=str(number), identity=identity)))
    assert (len(head.paths), head.outbox) == (MAX_PATHS, [Error(Fault.TOO_MANY_LSPS.value, 7)])
