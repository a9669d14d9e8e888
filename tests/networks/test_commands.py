"""Templates, numbers from commands, a cut of power, and a run as tables."""

import csv

import pytest
from pytest import approx

from orchestrator import api
from orchestrator.errors import BadInput
from orchestrator.report.tables import write_tables
from tests.machines.guests import x86_only
from tests.support import assert_passed

LAB = r"""
    nodes:
      a: {template: true, files: {peer: "{{ node.interfaces[0].peers[0].ipv4 }}"}}
      b: host
      r: {kind: linux, forward: true}
    links: [{link: a -- r, delay: 5ms}, r -- b]
    flows:
      f: {from: a, to: b, rate: 10/s, duration: 4s}
    scenario:
      - {at: 1.05s, power_off: r, name: dark}
      - {at: 1.25s, repair: a -- r}
      - {at: 2.05s, restart: r, name: light}
    metrics:
      rtt: {node: a, run: ping -c1 $(cat peer), matches: 'time=(\S+)', scale: 0.001, unit: seconds}
      carrier: {node: [a, b], run: ip link show eth1 | grep -c NO-CARRIER, at: 1.5s}
      words: {node: a, run: echo many}
      broken: {node: a, run: echo 5; false}
    expect:
      rtt: {min: 10ms, max: 11ms}
      carrier.a: 1
      carrier.b: 1
      f.convergence.light: {max: 200ms}
"""


@x86_only
def test_a_cut_of_power_as_metrics_and_as_tables(run_lab):
    assert_passed(result := run_lab(LAB, kernel="uml"))
    assert "no number" in result.missing["words"]
    assert "status 1" in result.missing["broken"]
    paths = write_tables(result.folder)
    packets, [flow], nodes = (list(csv.DictReader(p.read_text().splitlines())) for p in paths)
    assert len(packets) == int(flow["sent"]) == 40
    assert sum(int(row["copies"]) for row in packets) / 40 == float(flow["delivery"]) < 0.8
    assert float(packets[0]["latency"]) == approx(0.005, abs=1e-4)
    assert packets[15]["received"] == flow["retransmissions"] == ""
    assert sum(int(row["control_frames"]) for row in nodes) == result.metrics["control.packets"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('nodes: {a: {template: true, files: {x: "{{ nod }}"}}}', "'nod' is undefined"),
        ('nodes: {a: {kind: frr, template: true, config: "{% if %}"}}', "line 1 of the template"),
        ('nodes: {a: {template: true, files: {x: "{{ node.__class__ }}"}}}', "unsafe"),
        ("metrics: {m: {node: a, run: ls, matches: x}}\nnodes: {a: host}", "one group"),
        ("metrics: {flows: {node: a, run: ls}}\nnodes: {a: host}", "is taken"),
    ],
)
def test_what_cannot_work_is_refused(lab_file, lines, message):
    with pytest.raises(BadInput, match=f":1:.*{message}"):
        api.check(lab_file(lines + "\n"))
