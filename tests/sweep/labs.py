"""Small labs and made-up summaries for the tests of sweeps."""

import json

from orchestrator.measure.result import Check, Result
from orchestrator.sweep.summary import Run, Summary

PAIR = """
name: pair
params: {count: 5, loss: 0%, start: "true"}
nodes: {a: host, b: {kind: linux, run: [$start]}}
links: [{link: a -- b, loss: $loss}]
flows: {probe: {from: a, to: b, rate: 100/s, count: $count}}
expect: {probe.delivery: 100%}
"""
CASES = PAIR + "cases:\n  clean: {}\n  lossy: {set: {loss: 100%}}\n"


def gated(gate):
    """A lab whose second value starts only once the file `gate` exists."""
    wait = f"test $count = 1 || until test -e {gate}; do sleep 0.1; done"
    return PAIR.replace("[$start]", f"[{json.dumps(wait)}]") + "deadline: 800s\n"


def made_up(metrics, lab="lab", values=None, params=None, checks=(), passed=True):
    """One group, with a list of values for each metric."""
    runs = []
    for seed, row in enumerate(zip(*metrics.values(), strict=True), 1):
        result = Result(lab, seed=seed, params=params or values or {}, passed=passed)
        result.metrics = dict(zip(metrics, row, strict=True))
        result.checks = [Check(**check) for check in checks]
        runs.append(Run(lab, None, values or {}, seed))
        runs[-1].take(result)
    return Summary(runs)
