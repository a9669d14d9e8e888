"""Schedules that favour the moments just after a change, beside schedules with uniform times.

It counts the schedules that would set off each of four kinds of fault, and runs none. With a number
as its argument, it also runs that many of each kind on stock FRR's PIM, and counts those that fail.
"""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import netrig
from orchestrator.hunt.faults import Catalog, Fault, Schedule
from orchestrator.hunt.promise import Promise
from orchestrator.hunt.schedules import FOLLOWING, Schedules
from orchestrator.hunt.template import Template
from orchestrator.hunt.trials import Trials
from orchestrator.sweep import cluster

COUNTED_LAB, RUN_LAB, SCHEDULES = "pim/failover", "hunt/pim-black-hole", 10_000
TRIGGERS: dict[str, Callable[[Fault, Fault], bool]] = {
    "two failures overlap": lambda a, b: a.at < b.at < a.over,
    "a failure within 100 ms of another": lambda a, b: 0 < b.at - a.at < 0.1,
    "a failure within 100 ms of a repair": lambda a, b: 0 < b.at - a.over < 0.1,
    "a failure 3 to 5 s after a repair": lambda a, b: 3 < b.at - a.over < 5,
}


def drawn(template: Template, following: float, count: int) -> list[Schedule]:
    schedules = Schedules(Catalog(template.lab), template.keys.longest, following)
    return [schedules.draw(1, number) for number in range(1, count + 1)]


def show(title: str, *columns: object) -> None:
    print(f"{title:45}" + "".join(f"{column:>10}" for column in columns))


def count_triggers() -> None:
    template = Template(netrig.load(COUNTED_LAB), {})
    both = [drawn(template, following, SCHEDULES) for following in (FOLLOWING, 0.0)]
    show(f"of {SCHEDULES:,} schedules for {COUNTED_LAB}", "favoured", "uniform")
    for title, holds in TRIGGERS.items():
        show(title, *(sum(any(holds(a, b) for a in s for b in s) for s in each) for each in both))


def count_failures(count: int) -> None:
    template = Template(netrig.load(RUN_LAB), {})
    promise, failed = Promise(template, template.keys.recover), []
    with tempfile.TemporaryDirectory() as folder, cluster.dispatcher(None, None, print) as own:
        trials = Trials(Path(folder), promise, {}, lambda: own)
        for following in (FOLLOWING, 0.0):
            outcomes = trials.run(map(promise.trial, drawn(template, following, count)))
            failed.append(sum(bool(outcome.symptom) for _, outcome in outcomes))
    show(f"failed, of {count:,} on {RUN_LAB}", *failed)


if __name__ == "__main__":
    count_triggers()
    if sys.argv[1:]:
        count_failures(int(sys.argv[1]))
