"""What the shipped labs leave out, on small networks of real routers."""

import sys
from pathlib import Path

from orchestrator.protocols.sr.netconf.transport import MODULE
from tests.protocols.sr.runs import active_paths, names, samples
from tests.support import assert_passed

# The direct link is dear, so only an adjacency SID keeps a path on it.
TRIANGLE = """
    params: {revert: immediate, no_path: drop, scenario: [], duration: 1s, expect: {}}
    nodes:
      A:
        kind: frr
        isis: {sr: true}
        headend: {pce: pce, steer: {circuit: h2}, revert: $revert, no_path: $no_path}
      B, C, Z: {kind: frr, isis: {sr: true}}
      h1..h2: {kind: host}
      pce:
        kind: pce
        policies:
          circuit:
            from: A
            to: Z
            eligibility_control: true
            paths: {upper: A B Z, direct: A Z}
    links:
      - h1 -- A -- B -- Z -- h2
      - {link: A -- Z, cost: 90}
      - {link: A -- C -- Z, cost: 20}
      - pce -- A
    flows:
      circuit: {from: h1, to: h2, rate: 200/s, duration: $duration}
    scenario: $scenario
    expect: $expect
"""


def triangle(run_lab, **params):
    assert_passed(result := run_lab(TRIANGLE, params=params, kernel="uml"))
    return result


def test_a_dead_pce_a_silent_cut_and_wait_to_restore(run_lab):
    scenario = [
        {"at": "0.5s", "kill": "pce"},
        {"at": "1s", "fail": "B -- Z", "silent": True, "name": "cut"},
        {"at": "7s", "restart": "pce"},
        {"at": "12s", "repair": "B -- Z", "name": "mend"},
    ]
    expect = {
        "circuit.convergence.cut": {"min": "10ms", "max": "50ms"},
        "circuit.convergence.mend": 0,
        "circuit.off_path": 0,
    }
    result = triangle(run_lab, scenario=scenario, expect=expect, duration="22s", revert="3s")
    changes = active_paths(result)
    assert names(changes) == ["upper", "direct", "upper"]
    states = samples(result, "A", "sr.policies")
    eligible = next(t for t, v in states if t > 2 and v["circuit"]["paths"]["upper"]["eligible"])
    assert eligible > 14
    assert 2.7 <= changes[2][0] - eligible <= 3.3
    remembered = [v["links_down"] for t, v in samples(result, "pce", "sr.pce") if v and t < 12][-1]
    assert [hop[:2] for hop in remembered] == [["B", "Z"]]


def test_with_no_eligible_path_traffic_is_dropped_and_a_non_revertive_circuit_stays(run_lab):
    scenario = [
        {"at": "1s", "fail": ["A -- B", "A -- Z"], "name": "cut"},
        {"at": "3s", "repair": "A -- Z"},
        {"at": "9s", "repair": "A -- B"},
        {"at": "15s", "restart": "A", "process": "headend"},
    ]
    expect = {"circuit.off_path": 0, "circuit.frames.A.C": 0}
    result = triangle(run_lab, scenario=scenario, expect=expect, duration="17s", revert="never")
    # While the IGP settles after the repairs, the PCE does not repeat itself.
    assert Path(result.folder, "nodes/pce/pce.log").read_text().count(" gets ") < 10
    changes = active_paths(result)
    assert names(changes)[:3] == ["upper", None, "direct"]
    before = [v for t, v in samples(result, "A", "sr.policies") if t < 15][-1]["circuit"]
    assert (before["active"], before["paths"]["upper"]["eligible"]) == ("direct", True)
    # A head end that restarts gets its paths from the PCE again.
    assert changes[-1][1] == "upper"


def test_traffic_may_fall_back_to_the_igp_and_ncclient_reaches_the_head_end(run_lab):
    script = f"""if True:
        from ncclient import manager, xml_
        with manager.connect(host="127.0.0.1", username="operator", hostkey_verify=False,
                             key_filename="/run/sr/keys/operator", allow_agent=False) as session:
            for path in ("upper", "direct"):
                session.dispatch(xml_.to_ele(
                    '<set-eligibility xmlns="{MODULE}"><policy>circuit</policy><candidate-path>'
                    + path + '</candidate-path><eligible>false</eligible></set-eligibility>'))
    """
    scenario = [
        {"at": "0.5s", "node": "A", "run": [sys.executable, "-c", script]},
        {"at": "3s", "fail": "A -- B"},
    ]
    expect = {"circuit.frames.A.C": {"min": 300}, "circuit.off_path": {"min": 300}}
    result = triangle(run_lab, scenario=scenario, expect=expect, duration="5s", no_path="igp")
    assert active_paths(result)[-1][1] is None


def test_traffic_that_falls_back_to_the_igp_passes_by_a_wider_prefixs_policy(run_lab):
    lab = """
        nodes:
          A:
            kind: frr
            isis: {sr: true}
            headend: {pce: pce, no_path: igp, steer: {wide: 10.9.0.0/16, narrow: 10.9.2.0/24}}
          B, Z: {kind: frr, isis: {sr: true}}
          h0..h2: host
          pce:
            kind: pce
            policies:
              wide: {from: A, to: Z, paths: {only: A B Z}}
              narrow: {from: A, to: Z, bandwidth: 99Gbit, paths: {only: computed}, wait: false}
        links:
          - h0 -- A -- B -- Z -- A -- pce
          - {link: Z -- h1, subnet: 10.9.1.0/24}
          - {link: Z -- h2, subnet: 10.9.2.0/24}
        flows:
          wide: {from: h0, to: h1, count: 10}
          narrow: {from: h0, to: h2, count: 10}
        expect: {wide.frames.A.B: 10, narrow.frames.A.Z: 10, narrow.delivery: 1}
    """
    assert_passed(run_lab(lab, kernel="uml"))


def test_computed_co_routed_paths_over_a_lan_parallel_links_and_mixed_blocks(run_lab):
    # The slow link and the gap between packets take 13 of the 50 ms, so the probes are quicker.
    lab = """
        ip: dual
        nodes:
          A:
            kind: frr
            isis: {sr: true}
            headend: {pce: pce, interval: 6ms, steer: {circuit: h2}}
          Z:
            kind: frr
            isis: {sr: true}
            headend: {pce: pce, interval: 6ms, steer: {circuit: h1}}
          B: {kind: frr, isis: {sr: {base: 30000}, interfaces: {thin: {bandwidth: 10Mbit}}}}
          C: {kind: frr, isis: {sr: {index: 77}}}
          D: {kind: frr, isis: {sr: true}}
          h1..h2: {kind: host}
          pce:
            kind: pce
            policies:
              circuit:
                from: A
                to: Z
                eligibility_control: true
                bandwidth: 6Gbit
                disjoint: node
                bidirectional: true
                paths: {first: computed, second: computed}
              greedy: {from: A, to: Z, bandwidth: 6Gbit, paths: {only: computed}, wait: false}
        links:
          - h1 -- A
          - {link: A -- B, interfaces: {A: wan.1}, delay: 8ms}
          - {link: B -- Z, name: thin}
          - {link: B -- Z, name: thick}
          - {link: A -- C, cost: 20}
          - {lan: [C, D, Z], name: core}
          - Z -- h2
          - pce -- D
        flows:
          east: {from: h1, to: h2, ip: v4, rate: 200/s, duration: 3s}
          west: {from: h2, to: h1, ip: v4, rate: 200/s, duration: 3s}
        scenario:
          - {at: 0.5s, fail: thin, name: spare}
          - {at: 1.5s, fail: B -> A, name: cut}
        expect:
          east.off_path: 0
          west.off_path: 0
          east.convergence.spare: 0
          east.convergence.cut: 0
          west.convergence.cut: {min: 10ms, max: 50ms}
          east.frames.A.C: {min: 280, max: 300}
          west.frames.C.A: {min: 280, max: 300}
    """
    assert_passed(result := run_lab(lab, kernel="uml"))
    _, pce = samples(result, "pce", "sr.pce")[0]
    assert ["".join(path["via"]) for path in pce["paths"]] == ["ABZ", "ZBA", "ACZ", "ZCA"]
    assert pce["paths"][0]["labels"][1] // 1000 == 15
    assert pce["paths"][2]["labels"] == [16077, 16002]
    assert "with the bandwidth" in pce["problems"]["greedy"]


def test_the_command_on_a_live_lab(up_lab, netrig):
    lab = """
        nodes:
          A:
            kind: frr
            isis: &patient {sr: true, multiplier: 60}
            headend: {pce: pce, interval: 1s}
          Z: {kind: frr, isis: *patient}
          pce:
            kind: pce
            policies:
              circuit:
                from: A
                to: Z
                eligibility_control: true
                bandwidth: 1Gbit
                paths: {one: computed, two: computed}
        links: [A -- Z, {link: A -- Z, cost: 20}, pce -- A]
    """
    live = up_lab(lab, kernel="uml")

    def command(*words):
        return netrig("eligibility", "--lab", live.name, *words)

    def rows(*words):
        return [line.split()[1:5] for line in command(*words).stdout.splitlines()[1:]]

    assert rows("A", "circuit", "one", "off") == [
        ["one", "200", "up", "no"],
        ["two", "100", "active", "yes"],
    ]
    live.do(eligibility="A", policy="circuit", path="one", eligible=True)
    assert rows("A")[0] == ["one", "200", "active", "yes"]
    for words, message in [("A circuit on off", 'did you mean "one"'), ("Z", "not a head end")]:
        refused = command(*words.split())
        assert (refused.returncode, message in refused.stderr) == (2, True)
    live.do(kill="A", process="headend")
    refused = command("A", "circuit", "one", "on")
    assert (refused.returncode, "the head end is not running" in refused.stderr) == (3, True)
