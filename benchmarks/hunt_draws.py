"""Schedules that favour the moments just after a change, beside schedules with uniform times.

It counts the schedules that would set off each of four kinds of fault, and runs none. With a number
as its argument, it also runs that many of each kind on stock FRR's PIM, and counts those that fail.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import netrig
from orchestrator.hunt.faults import Catalog, Fault
from orchestrator.hunt.promise import Promise
from orchestrator.hunt.schedules import FOLLOWING, Schedules
from orchestrator.hunt.template import Template
from orchestrator.hunt.trials import Trials
from orchestrator.sweep import cluster

LAB, SCHEDULES = "hunt/pim-black-hole", 10_000
TRIGGERS: dict[str, Callable[[Fault, Fault], bool]] = {
    "two failures overlap": lambda a, b: a.at < b.at < a.over,
    "a failure within 100 ms of another": lambda a, b: 0 < b.at - a.at < 0.1,
    "a failure within 100 ms of a repair": lambda a, b: 0 < b.at - a.over < 0.1,
    "a failure 3 to 5 s after a repair": lambda a, b: 3 < b.at - a.over < 5,
}


def main() -> None:
    template = Template(netrig.load(LAB), {})
    catalog, drawn = Catalog(template.lab), []
    for following in (FOLLOWING, 0.0):
        schedules = Schedules(catalog, template.keys.longest, following)
        drawn.append([schedules.draw(1, number) for number in range(1, SCHEDULES + 1)])
    print(f"{f'of {SCHEDULES:,} schedules for {LAB}':45}  favoured  uniform")
    for title, holds in TRIGGERS.items():
        hits = [sum(any(holds(a, b) for a in s for b in s) for s in each) for each in drawn]
        print(f"{title:45}  {hits[0]:8}  {hits[1]:7}")
    if count := int(sys.argv[1]) if sys.argv[1:] else 0:
        promise, hits = Promise(template, template.keys.recover), []
        with tempfile.TemporaryDirectory() as folder, cluster.dispatcher(None, None, print) as own:
            trials = Trials(Path(folder), promise, {}, lambda: own)
            for each in drawn:
                outcomes = trials.run(map(promise.trial, each[:count]))
                hits.append(sum(bool(outcome.symptom) for _, outcome in outcomes))
        print(f"{f'failed, of the first {count:,} when run':45}  {hits[0]:8}  {hits[1]:7}")


if __name__ == "__main__":
    main()
