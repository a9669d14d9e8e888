"""Whole expanded labs and whole error texts, against the files beside each lab.

NETRIG_UPDATE_GOLDEN=1 writes those files again. Read the diff before you commit it.
"""

import json
import os
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path

import pytest

from orchestrator.errors import InvalidFile
from orchestrator.jsonable import fields_of
from orchestrator.labfile.loader import load_cases, load_lab

HERE = Path(__file__).parent


def labs_in(folder):
    paths = sorted((HERE / folder).glob("*.yaml"))
    return pytest.mark.parametrize("path", paths, ids=[path.stem for path in paths])


def compare(text, golden):
    if os.environ.get("NETRIG_UPDATE_GOLDEN"):
        golden.write_text(text)
    assert text == golden.read_text()


def without_defaults(value):
    """So that a new field changes only the labs that use it."""
    defaults = {
        f.name: f.default if f.default_factory is MISSING else f.default_factory()
        for f in fields(value)
    }
    return {k: v for k, v in fields_of(value).items() if v != defaults[k]}


def listing(lab):
    """A line for each node, link, flow and so on."""
    lines = []
    for key, value in without_defaults(lab).items():
        items = list(value.values()) if key == "nodes" else value
        if not (isinstance(items, list) and is_dataclass(items[0])):
            items = [value]
        lines += [f"{key}: {json.dumps(item, default=without_defaults)}\n" for item in items]
    return "".join(lines)


@labs_in("expanded")
def test_expanded_lab(path):
    compare("\n".join(map(listing, load_cases(path))), path.with_suffix(".txt"))


@labs_in("refused")
def test_error_text(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with pytest.raises(InvalidFile) as caught:
        load_cases(path.name)
    assert caught.value.exit_status == 2
    compare(f"{caught.value}\n", path.with_suffix(".txt"))


def test_the_ring_means_what_it_says():
    lab = load_lab("ospf/ring")
    assert (lab.name, lab.case, lab.seed, lab.params) == ("ring", "quick", 1, {"dead": "3s"})
    assert list(lab.nodes) == ["r1", "r2", "r3", "r4", "h1", "h2"]
    assert [link.cost for link in lab.links] == [None, None, None, 50, None, None]
    assert lab.nodes["h1"].gateways == [lab.links[0].ends[1].address()]
    [video] = lab.flows
    assert (video.address, video.rate, video.count) == (lab.address("h2"), 100, 2500)
    assert [(event.name, event.at) for event in lab.events] == [("cut", 5), ("mend", 15)]
    assert [(e.metric, e.equals, e.min, e.max) for e in lab.expectations] == [
        ("video.duplicates", 0, None, None),
        ("video.frames.r4.r3", None, 200, None),
        ("video.convergence.cut", None, 1.5, 4),
        ("video.delivery", None, 0.8, None),
    ]
    assert load_lab("ospf/ring", "patient").nodes["r1"].features["ospf"]["dead"] == "6s"
