"""Who controls a path, and what the PCE does with head ends that cannot take what it wants."""

import logging
from dataclasses import replace

import pytest

from orchestrator.protocols.sr.pce.client import Client
from orchestrator.protocols.sr.pcep.messages import (
    Error,
    Fault,
    Initiate,
    Lsp,
    Open,
    Report,
    Update,
)
from tests.protocols.sr.networks import FIGURE_1, Bench, network, policy

WHOLE = network(FIGURE_1)
CIRCUIT = policy("ABDEZ", "ACDFZ")


@pytest.fixture
def alone():
    """A head end with two paths, whose PCE the test plays."""
    bench = Bench(WHOLE, CIRCUIT).run(2.2)
    bench.memory = bench.kill_pce()
    return bench


def answers(bench, message):
    head = bench.heads["A"]
    head.receive(message)
    head.decide(bench.now, range(2**20))
    sent, head.outbox = head.outbox, []
    return sent


def test_a_pce_can_shut_a_path_down_and_bring_it_up(alone):
    report = answers(alone, Update(Lsp(7, 1, enabled=False)))[0].lsp
    assert (report.request, report.enabled, report.status.name) == (7, False, "DOWN")
    assert alone.run(1).active() == "p2"
    assert answers(alone, Update(Lsp(8, 1)))[0].lsp.enabled
    assert (alone.active(), alone.first()["labels"]) == ("p1", [16002, 16005, 16026])


def test_our_pce_brings_up_a_path_that_an_earlier_one_shut_down(alone):
    answers(alone, Update(Lsp(7, 1, enabled=False)))
    alone.start_pce(alone.memory)
    assert alone.run(2.2).active() == "p1"


def test_a_path_that_is_handed_back_takes_no_orders_until_a_pce_claims_it(alone):
    [report] = answers(alone, Update(Lsp(7, 1, labels=(16026,), delegated=False)))
    assert (report.lsp.request, report.lsp.delegated, len(report.lsp.labels)) == (7, False, 3)
    for order in Update(Lsp(8, 1, labels=(16026,))), Initiate(Lsp(8, 1, remove=True)):
        assert answers(alone, order) == [Error(Fault.NOT_DELEGATED.value, 8, 1)]
    assert [m.lsp.number for m in answers(alone, Initiate(Lsp(9, 0, remove=True)))] == [2]
    assert alone.active() == "p1"
    assert answers(alone, Initiate(Lsp(10, 1)))[0].lsp.delegated
    assert answers(alone, Update(Lsp(11, 1, labels=(16026,))))[0].lsp.labels == (16026,)


def test_our_pce_objects_to_a_revoked_path_and_claims_it_again():
    bench = Bench(WHOLE, CIRCUIT).run(2.2)
    [client] = bench.pce.clients.values()
    bench.heads["A"].paths[1].delegated = False
    bench.run(0.01)
    assert client.outbox == [Error(Fault.CANNOT_REVOKE.value)]
    assert bench.run(0.02).heads["A"].paths[1].delegated


def test_a_new_colour_makes_the_paths_again(alone):
    alone.config.policies = [replace(CIRCUIT, color=7)]
    alone.start_pce(alone.memory)
    assert (alone.run(2.5).status()["color"], alone.active()) == (7, "p1")
    assert len(alone.heads["A"].paths) == 2


def test_a_new_path_gets_a_discriminator_that_no_old_one_has(alone):
    alone.config.policies = [policy("ABDEZ", "ACDFZ", "AGDEZ")]
    alone.start_pce(alone.memory)
    paths = alone.run(2.5).heads["A"].paths.values()
    assert [path.identity.discriminator for path in paths] == [2, 1, 3]


def requests_to(offer, respond):
    """What the PCE asks in a minute of a head end that only does as `respond` says."""
    bench, asked = Bench(WHOLE, CIRCUIT), []
    client = bench.pce.clients["10.255.0.65"] = Client(offer, "10.255.0.65")
    client.receive(Report(Lsp()))
    for now in range(60):
        bench.pce.planner.learn(WHOLE, now)
        bench.pce.decide(now)
        sent, client.outbox = client.outbox, []
        asked += (message.lsp.name for message in sent)
        for message in sent:
            respond(client, message.lsp)
    return asked, [path["problem"] for path in bench.pce.status()["paths"]]


@pytest.mark.parametrize(
    ("respond", "problem", "logged"),
    [
        (lambda *_: None, "the head end does not answer", "has not answered"),
        (
            lambda client, lsp: client.receive(Error((24, 1), lsp.request)),
            "PCEP error 24/1 (unacceptable)",
            "refuses circuit/p1: PCEP error 24/1",
        ),
    ],
)
def test_a_request_that_fails_three_times_is_given_up_and_logged(caplog, respond, problem, logged):
    caplog.set_level(logging.INFO)
    assert requests_to(Open(), respond) == (["circuit/p1", "circuit/p2"] * 3, [problem] * 2)
    assert logged in caplog.text
    assert caplog.text.count("is not asked for circuit/p1 again") == 1


def test_a_router_without_rfc_9862_gets_only_the_best_path(caplog):
    def take(client, lsp):
        client.receive(Report(replace(lsp, number=1, identity=None, flags=None, created=True)))

    caplog.set_level(logging.INFO)
    asked, problems = requests_to(Open(knows_policies=False, knows_eligibility=False), take)
    assert (asked, problems[0]) == (["circuit/p1"], None)
    assert caplog.text.count(f"circuit/p2 is not sent to A: {problems[1]}") == 1
