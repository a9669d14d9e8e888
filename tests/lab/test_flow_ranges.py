"""A range of flows with a source each."""

import pytest

from orchestrator import api
from orchestrator.errors import BadInput

LAB = """
nodes: {hub: linux, h1..h3: host}
links: [hub -- h1..h3]
flows:
  d1..d3: {from: SOURCES, to: hub, count: 1, start: 1s, stagger: 250ms}
"""


def test_each_flow_takes_the_next_source_and_starts_later(lab_file):
    (lab,) = api.check(lab_file(LAB.replace("SOURCES", "h1..h3")))
    assert [(f.source, f.start) for f in lab.flows] == [("h1", 1), ("h2", 1.25), ("h3", 1.5)]


@pytest.mark.parametrize(
    ("sources", "said"), [("h1..h2", "one for each of the 3 flows"), ("h2..h4", 'no node "h4"')]
)
def test_sources_that_do_not_fit_are_refused(lab_file, sources, said):
    with pytest.raises(BadInput, match=rf"yaml:5: .*{said}"):
        api.check(lab_file(LAB.replace("SOURCES", sources)))
