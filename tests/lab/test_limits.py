"""Each limit is refused by name. Most of these labs could never be expanded in full."""

import cProfile

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.lab.names import MAX_NODES
from orchestrator.labfile.document import MAX_DEPTH, MAX_FILE_BYTES, parse_document
from orchestrator.labfile.loader import MAX_IN_ALL_CASES, load_cases, load_lab
from orchestrator.plugins.parts import validate
from orchestrator.plugins.planning import needs_of, plan_lab
from tests.lab.reader import PAIR, load, refusal, ring


def aliases(first, copies, levels):
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * copies)}]" for n in range(1, levels)]
    return "\n".join([f"a0: &a0 {first}", *lines])


def cases(count):
    return "cases:\n" + "".join(f"  c{n}: {{}}\n" for n in range(count))


FLAP = "{at: 1s, flap: a -- b, count: 10000}"
PAST_A_LIMIT = {
    "nesting": ("nodes: " + "[" * 100_000, "limit of 32 levels"),
    "nesting by alias": (aliases("x", 1, 40), "limit of 32 levels"),
    "aliases": (aliases("x", 10, 20), "100,000 values"),
    "aliases of a long text": (aliases("x" * 100_000, 10, 4), "100,000 values"),
    "alias inside itself": ("nodes: &a {a: *a}", 'no finished anchor "a"'),
    "params": (f"params: {{p: {'x' * 10_000}}}\ndescription: {'$p ' * 999}\n{PAIR}", "4 MiB"),
    "range": ("nodes: {h1..h999999999: host}", "limit of 5000 names"),
    "nodes": ("nodes: {a1..a3000: host, b1..b3000: host}", "limit of 5,000 nodes"),
    "mesh": ("nodes: {h1..h5000: }\nlinks: [h1..h5000 -- h1..h5000]", "limit of 20,000 links"),
    "lan": ("nodes: {h1..h1024: }\nlinks: [lan: h1..h1024]", "at most 1023 nodes"),
    "flows": (PAIR + "flows: {f1..f1001: {from: a, to: b, count: 1}}", "limit of 1000 flows"),
    "packets": (PAIR + "flows: {f: {from: a, to: b, duration: 99h}}", "20,000,000 packets"),
    "time": (PAIR + "duration: 721h", "30 days"),
    "steps": (PAIR + f"scenario: [{', '.join([FLAP] * 500)}]", "100,000 steps"),
    "kills": (
        f"nodes: {{h1..h5000: }}\nscenario: [{'{at: 1s, kill: h1..h5000}, ' * 21}]",
        "100,000 steps",
    ),
    "ibgp": ("nodes: {r1..r201: {kind: frr, bgp: {asn: 1}}}", "20,100 pairs of iBGP peers"),
    "cases": (PAIR + cases(2001), "limit of 2,000 cases"),
    "metrics": (PAIR + "expect: {f1..f5000.frames.a1..a5000.b: 0}", "100,000 expectations"),
    "problems": (PAIR + "".join(f"k{n}: 1\n" for n in range(150)), "stopped after 100 problems"),
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_past_a_limit(limit):
    text, message = PAST_A_LIMIT[limit]
    assert message in refusal(text)


def test_file_size(tmp_path):
    path = tmp_path / "lab.yaml"
    path.write_text(PAIR.ljust(MAX_FILE_BYTES, "#"))
    assert list(load_lab(path).nodes) == ["a", "b"]
    path.write_text(PAIR.ljust(MAX_FILE_BYTES + 1, "#"))
    with pytest.raises(InvalidFile, match="limit of 1 MiB"):
        load_lab(path)


def test_at_the_limits():
    assert len(load(f"nodes: {{h1..h{MAX_NODES}: host}}").nodes) == MAX_NODES
    assert parse_document("[" * MAX_DEPTH + "x" + "]" * MAX_DEPTH, "deep.yaml").data


@pytest.mark.slow
def test_work_grows_no_faster_than_the_ring():
    def calls(hosts):
        events = "".join(f"  - {{at: 1s, fail: h{n} -- h{n + 1}}}\n" for n in range(1, hosts, 10))
        text = f"{ring(hosts)}scenario:\n{events}"
        with cProfile.Profile() as profile:
            lab = load(text)
            needs_of(lab)
            assert len(plan_lab(lab).nodes) == hosts
        return sum(entry.callcount for entry in profile.getstats())

    calls(3)  # imports the plug-ins
    assert calls(1000) < 10.5 * calls(100)


def test_all_cases_together_have_a_limit(tmp_path, monkeypatch):
    monkeypatch.setitem(MAX_IN_ALL_CASES, "nodes and links", 30)
    (path := tmp_path / "lab.yaml").write_text(PAIR + cases(10))
    assert len(load_cases(path)) == 10
    path.write_text(PAIR + cases(11))
    with pytest.raises(InvalidFile, match="limit of 30 nodes and links"):
        load_cases(path)


def reflected(routers):
    reflector = "r0: {kind: frr, bgp: {asn: 1, reflector: true}}"
    return f"nodes: {{{reflector}, r1..r{routers}: {{kind: frr, bgp: {{asn: 1}}}}}}"


@pytest.mark.parametrize("text", [reflected, lambda count: PAIR + cases(count)])
def test_validation_grows_no_faster_than_reflector_clients_or_cases(tmp_path, text):
    def validations(count):
        (path := tmp_path / "lab.yaml").write_text(text(count))
        with cProfile.Profile() as profile:
            load_cases(path)
        return sum(e.callcount for e in profile.getstats() if e.code is validate.__code__)

    assert validations(100) < 10.5 * validations(10)
