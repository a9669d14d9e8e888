"""What each event does to real links and processes."""

import json

import pytest

from orchestrator.errors import BadInput, CannotRun
from orchestrator.recording.folder import Recording
from tests.support import assert_passed, eventually

PAIR = """
    nodes:
      a: host
      b: {kind: linux, daemons: {one: sleep 1000, two: sleep 2000}}
    links: [a -- b]
"""
LAN = """
    nodes: {a: host, b: host, c: host, d: host}
    links: [{lan: [a, b, c, d], name: office}]
"""


def reaches(lab, source, target, tries=1):
    command = f"ip neigh flush all; ping -c1 -W1 {target}"
    return any(lab.exec(source, command).status == 0 for _ in range(tries))


def carrier(lab, node):
    return lab.exec(node, "cat /sys/class/net/eth1/carrier").output == "1\n"


def received(lab, node):
    return int(lab.exec(node, "cat /sys/class/net/eth1/statistics/rx_packets").output)


def sleepers(lab):
    script = "for p in /proc/[0-9]*; do tr '\\0' ' ' < $p/cmdline; echo; done"
    return sorted(line for line in lab.exec("b", script).output.splitlines() if line[:5] == "sleep")


@pytest.mark.parametrize("silent", [False, True])
def test_fail_and_repair(up_lab, silent):
    lab = up_lab(PAIR)
    lab.fail("a", "b", silent)
    assert carrier(lab, "a") == carrier(lab, "b") == silent
    assert not reaches(lab, "a", "b")
    lab.repair("b", "a")
    assert carrier(lab, "a")
    assert reaches(lab, "a", "b", tries=5)


@pytest.mark.parametrize("loss", [0, 0.000001])
def test_one_direction_fails_alone(up_lab, loss):
    lab = up_lab(PAIR)
    lab.do(impair="a -- b", loss=loss)
    lab.do(fail="a -> b")
    assert not reaches(lab, "b", "a")
    assert received(lab, "a") > 0 == received(lab, "b")


def test_loss_comes_and_goes(up_lab):
    lab = up_lab(PAIR)
    lab.do(impair="a -- b", loss="100%")
    assert not reaches(lab, "a", "b")
    lab.do(impair="a -- b", loss=0)
    assert reaches(lab, "a", "b", tries=5)


def test_an_impairment_that_the_kernel_lacks_is_named(up_lab, monkeypatch):
    lab = up_lab(PAIR, kernel="host")
    monkeypatch.setattr("orchestrator.live.host_gaps", lambda names: dict.fromkeys(names, "absent"))
    with pytest.raises(CannotRun, match=r"lacks delay, jitter, duplication and rates \(netem\)"):
        lab.do(impair="a -- b", delay="10ms")
    assert reaches(lab, "a", "b", 5)


def test_a_lan_is_partitioned_and_a_failed_port_outlasts_the_healing(up_lab):
    lab = up_lab(LAN)
    lab.do(partition=[["a", "b"]])
    assert reaches(lab, "a", "b", 5) and reaches(lab, "c", "d", 5)
    assert not reaches(lab, "a", "c")
    lab.fail("d", "office", silent=True)
    lab.do(heal=True)
    assert reaches(lab, "a", "c", 5)
    assert not reaches(lab, "a", "d")


@pytest.mark.parametrize("verb", ["stop", "kill"])
def test_a_node_ends_and_restarts_with_its_links_kept(up_lab, verb):
    lab = up_lab(PAIR)
    link = lab.exec("b", "ip -br addr show eth1").output
    lab.exec("b", "setsid sleep 3000 >/dev/null 2>&1 & sleep 0.2")
    lab.do(**{verb: "b"})
    assert eventually(lambda: sleepers(lab) == [])
    assert carrier(lab, "a") and not reaches(lab, "a", "b")
    lab.do(restart="b")
    assert eventually(lambda: sleepers(lab) == ["sleep 1000 ", "sleep 2000 "])
    assert reaches(lab, "a", "b", 5)
    assert lab.exec("b", "ip -br addr show eth1").output == link


def test_one_process_ends_alone(up_lab):
    lab = up_lab(PAIR)
    lab.do(kill="b", process="one")
    assert eventually(lambda: sleepers(lab) == ["sleep 2000 "])
    assert reaches(lab, "a", "b", 5)
    with pytest.raises(BadInput, match=r'no process "tow" \(did you mean "two"'):
        lab.do(restart="b", process="tow")


def test_a_link_can_start_down_and_routes_are_logged(run_lab):
    result = run_lab("""
        clock: virtual
        nodes: {a: host, b: host}
        links: [{link: a -- b, down: true, subnet: 192.0.2.0/24}]
        scenario: [{at: 1s, repair: a -- b, name: mend}]
        duration: 2s
        expect:
          before: {node: a, run: cat /sys/class/net/eth1/carrier, contains: "0", at: 0s}
          after: {node: a, run: ping -c1 b, at: 0s, within: 30s}
          routes.convergence.mend: {min: 0.000001}
    """)
    assert_passed(result)
    changes = [(r["change"], r["prefix"], r["via"]) for r in Recording(result.folder).log("routes")]
    assert changes == [("add", "192.0.2.0/24", ["dev eth1"])] * 2


def test_flaps_and_random_faults_are_logged_as_they_happen(run_lab):
    text = """
        nodes: {a: host, b: host, c: host}
        links: [a -- b -- c -- a]
        duration: 2s
        scenario:
          - {at: 0s, flap: a -- b, count: 2, down: 100ms, up: 100ms}
          - {at: 0.5s, random: links, count: 6, every: 200ms, down: 50ms}
        expect:
          flapped: {node: c, run: "ip -j link show eth1", json: [{operstate: UP}], within: 9s}
    """
    results = [run_lab(text, seed=seed) for seed in (1, 1, 2)]
    first, again, other = ([event.text for event in result.events] for result in results)
    assert first[:4] == ["fail a -- b", "repair a -- b"] * 2
    assert len(first) == 16 and first == again != other
    assert results[0].events[3].time >= 0.3
    assert_passed(results[0])


def test_a_command_that_fails_ends_the_run(run_lab, tmp_path):
    with pytest.raises(CannotRun, match=r'(?s)event "try": a: it exited with status 4.*  oh no'):
        run_lab("""
            nodes: {a: host}
            scenario: [{at: 0s, node: a, run: "echo oh no; exit 4", name: try}]
            duration: 60s
        """)
    assert json.loads((tmp_path / "run1/result.json").read_text())["passed"] is False
