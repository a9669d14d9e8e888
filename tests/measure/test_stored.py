"""Run folders that earlier releases wrote. Never edit them: add one for each new format."""

import json
import shutil
from pathlib import Path

import pytest

from orchestrator.measure.judge import measure
from orchestrator.measure.result import Result

STORED = Path(__file__).with_name("stored")
each_folder = pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda f: f.name)


def as_in(old, new):
    """`new` without the keys that later releases added."""
    if isinstance(old, dict):
        return {key: as_in(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [as_in(*pair) for pair in zip(old, new, strict=True)]
    return new


@each_folder
def test_it_measures_as_it_did(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns("result.json"))
    before = {path: path.read_bytes() for path in copy.iterdir()}
    saved = json.loads((folder / "result.json").read_text())
    assert as_in(saved, measure(copy).to_json()) == saved
    assert {path: path.read_bytes() for path in copy.iterdir()} == before


@each_folder
def test_its_result_loads(folder):
    saved = json.loads((folder / "result.json").read_text())
    assert as_in(saved, Result.load(folder).to_json()) == saved


def test_the_synthetic_one_has_the_values_that_it_was_built_for():
    """It is `recordings.rerouted`."""
    result = measure(STORED / "synthetic-1")
    wanted = {
        "v.sent": 100,
        "v.delivery": 0.9,
        "v.duplicates": 1,
        "v.transmissions": 1.9,
        "v.forwarders": 1.9,
        "v.frames.c.d": 30,
        "v.latency.p50": 0.01,
        "v.latency.p99": 0.01,
        "v.jitter": 0,
        "v.convergence.cut": 1.01,
        "v.convergence.mend": 0,
        "routes.convergence.cut": 0.95,
        "routes.convergence.mend": 0.25,
        "control.packets": 11,
        "control.bytes": 902,
    }
    assert as_in(wanted, result.metrics) == wanted
    assert [check.passed for check in result.checks] == [True, False, True]
