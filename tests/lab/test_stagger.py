"""Flows of one key that start one after the other."""

from orchestrator import api

LAB = """
nodes: {hub: linux, h1..h3: host}
links: [hub -- h1..h3]
flows:
  data: {from: h1..h3, to: hub, count: 1, start: 1s, stagger: 250ms}
"""


def test_each_flow_starts_later_than_the_one_before(lab_file):
    (lab,) = api.check(lab_file(LAB))
    assert [(f.source, f.start) for f in lab.flows] == [("h1", 1), ("h2", 1.25), ("h3", 1.5)]
