"""`hunt`: a run without faults, then the trials, then their findings.

found = hunt("ospf/ring", "out", each="links", recover="10s")
"""

import contextlib
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from orchestrator import api
from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.hunt.connectivity import cut_off
from orchestrator.hunt.failures import CHOICES, Failure, failures
from orchestrator.hunt.faults import Catalog, Schedule, events_of
from orchestrator.hunt.findings import Findings
from orchestrator.hunt.outcome import Outcome
from orchestrator.hunt.promise import FALSE_ALARMS, Promise
from orchestrator.hunt.schedules import Schedules
from orchestrator.hunt.summary import ERROR, FAILED, PASSED, Hunt, Trial
from orchestrator.hunt.template import Template
from orchestrator.hunt.text import worst_first
from orchestrator.hunt.trials import Trials
from orchestrator.jsonable import Json, write_atomically
from orchestrator.lab import units
from orchestrator.machines.base import Say
from orchestrator.sweep import cluster, store
from orchestrator.sweep.planning import MAX_RUNS, digest_of, run_options

TRIALS = 50
# So many errors in a row mean that the machine is at fault, and end the hunt.
MAX_ERRORS = 10
FINGERPRINT = ".fingerprint"


def _trial(name: str, events: list[Json], outcome: Outcome) -> Trial:
    if outcome.error:
        return Trial(name, ERROR, events, [outcome.error])
    return Trial(name, FAILED if outcome.symptom else PASSED, events, outcome.complaints)


class _Hunter:
    def __init__(self, hunt: Hunt, promise: Promise, trials: Trials, say: Say) -> None:
        self._hunt, self._promise, self._trials, self._say = hunt, promise, trials, say
        self._findings = Findings(hunt, promise, trials, say)

    def is_sound(self, span: float) -> bool:
        """Run the lab without faults. On lossy links that also sets the bounds."""
        hunt, promise = self._hunt, self._promise
        self._say("running the lab without any fault")
        outcome = self._trials.one(lab := promise.baseline(span))
        if promise.unblock(outcome.metrics):
            outcome = self._trials.one(lab := promise.baseline(span))
        hunt.flows = [flow.name for flow in promise.flows]
        if promise.lossy and not outcome.symptom and not outcome.error:
            hunt.notices += promise.calibrate(outcome.metrics)
            hunt.false_alarms = FALSE_ALARMS
            outcome = self._trials.one(lab := promise.trial([], span + promise.recover))
        hunt.baseline = _trial("no fault", [], outcome)
        if outcome.error:
            raise CannotRun(f"the lab does not run, even without any fault: {outcome.error}")
        if not outcome.repeatable:
            hunt.notices.append("these runs do not repeat exactly, so a finding may come and go")
        if outcome.symptom:
            hunt.broken = True
            self._findings.add_broken(hunt.baseline, lab, outcome)
        return not hunt.broken

    def _tell(self, trial: Trial, total: int | None) -> None:
        done = len(self._hunt.trials)
        line = f"[{done}/{total}]" if total else f"[{done}]"
        why = f": {trial.reasons[0].splitlines()[0]}" if trial.reasons else ""
        self._say(f"{line} {trial.status}: {trial.name}{why}")
        if [each.status for each in self._hunt.trials[-MAX_ERRORS:]] == [ERROR] * MAX_ERRORS:
            raise CannotRun(f"{MAX_ERRORS} trials in a row could not run: {trial.reasons[0]}")

    def try_each(self, listed: list[Failure]) -> None:
        promise, done = self._promise, {}
        for index, outcome in self._trials.run(promise.lasting(each.faults) for each in listed):
            events = events_of(listed[index].faults, promise.start)
            trial = _trial(listed[index].title, events, outcome)
            self._note_outages(trial, outcome)
            done[index] = trial, outcome
            self._hunt.trials.append(trial)
            self._tell(trial, len(listed))
        in_order = [done[index] for index in range(len(listed))]
        self._hunt.trials = worst_first([trial for trial, _ in in_order])
        for failure, (trial, outcome) in zip(listed, in_order, strict=True):
            if outcome.symptom:
                self._findings.add_lasting(trial, failure.faults, outcome)

    def _note_outages(self, trial: Trial, outcome: Outcome) -> None:
        """A receiver counts as cut off only if its packets say so too."""
        pathless = cut_off(self._promise.template.lab, trial.events)
        for flow in self._hunt.flows if outcome.outages else ():
            outages = outcome.outages[flow]
            if lost := [name for name in pathless.get(flow, ()) if outages[name] is None]:
                trial.cut_off[flow] = lost
            if others := [outage for name, outage in outages.items() if name not in lost]:
                back = [outage for outage in others if outage is not None]
                trial.outages[flow] = max(back) if len(back) == len(others) else None
            if outcome.loops[flow]:
                trial.loops[flow] = outcome.loops[flow]

    def try_random(
        self, schedules: Iterable[Schedule], total: int | None, catalog: Catalog
    ) -> None:
        promise, drawn, done = self._promise, [], {}

        def labs() -> Iterator[Json]:
            for schedule in schedules:
                drawn.append(schedule)
                yield promise.trial(schedule)

        for index, outcome in self._trials.run(labs()):
            trial = _trial(f"trial {index + 1}", events_of(drawn[index], promise.start), outcome)
            done[index] = trial, outcome
            self._hunt.trials.append(trial)
            self._tell(trial, total)
        in_order = [done[index] for index in range(len(drawn))]
        self._hunt.trials = [trial for trial, _ in in_order]
        for schedule, (trial, outcome) in zip(drawn, in_order, strict=True):
            if outcome.symptom:
                self._findings.add_random(trial, schedule, outcome, catalog)


def _seconds(name: str, value: object) -> float:
    try:
        if (seconds := units.seconds(value)) < 0.001:
            raise ValueError("it should be at least 1ms")
    except ValueError as error:
        raise BadInput(f"--{name}: {error}") from None
    return seconds


def _check_mode(each: str | None, pairs: bool, trials: int | None, timed: bool) -> None:
    if each is not None and each not in CHOICES:
        raise BadInput(f'--each cannot be "{each}"{suggest(str(each), CHOICES)}')
    if each and (trials is not None or timed):
        raise BadInput("--each tries every failure, so it takes no --trials or --time")
    if pairs and not each:
        raise BadInput("--pairs needs --each")
    if trials is not None and not (isinstance(trials, int) and 1 <= trials <= MAX_RUNS):
        raise BadInput(f"--trials should be from 1 to the limit of {MAX_RUNS:,}")


def _drawn(
    schedules: Schedules, seed: int, count: int, seconds: float | None
) -> Iterator[Schedule]:
    began = time.monotonic()
    for number in range(1, count + 1):
        yield schedules.draw(seed, number)
        if seconds and time.monotonic() - began > seconds:
            return


def _resume(folder: Path, fingerprint: str) -> None:
    if not (path := folder / FINGERPRINT).exists():
        write_atomically(path, fingerprint)
    elif path.read_bytes() != fingerprint.encode():
        raise BadInput(
            f"{folder} holds a hunt with another lab file, other options or another netrig.\n"
            "Results are never mixed or overwritten: choose another --out."
        )


def hunt(
    lab: api.LabSource,
    out: str | Path,
    *,
    each: str | None = None,
    pairs: bool = False,
    trials: int | None = None,
    time: str | float | None = None,
    recover: str | float | None = None,
    case: str | None = None,
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    say: Say = lambda _: None,
    **options: object,
) -> Hunt:
    """Try `each` single failure, or `trials` random schedules, and shrink those that fail.

    `options`, such as `kernel`, go to `run`. Trials that `out` holds are not repeated.
    """
    _check_mode(each, pairs, trials, time is not None)
    seconds = None if time is None else _seconds("time", time)
    asked = run_options(**options)
    template = Template(api.load(lab, case, params, seed), asked)
    keys, base = template.keys, template.lab
    promise = Promise(template, keys.recover if recover is None else _seconds("recover", recover))
    catalog = Catalog(base)
    schedules = Schedules(catalog, keys.longest)
    listed = list(islice(failures(catalog, each, pairs), MAX_RUNS + 1)) if each else []
    if len(listed) > MAX_RUNS:
        raise BadInput(f"that makes more than the limit of {MAX_RUNS:,} trials")
    if not (listed if each else schedules.kinds):
        raise BadInput(f'"{base.name}" has nothing that this hunt may fail')
    span = 0.0 if each else 2 * keys.longest
    # A mistake in the lab's own bounds shows here, before anything is written.
    template.load(promise.trial([]))
    fingerprint = digest_of(base, asked | {"trial": promise.baseline(span), "each": each})
    cluster.check(jobs, scheduler, "hunt")
    folder = Path(out).absolute()
    found = Hunt(base.name, template.case, base.seed, promise.recover, each, folder=str(folder))
    with store.claimed(folder, "hunt"), contextlib.ExitStack() as stack:
        _resume(folder, fingerprint)
        stack.callback(found.save)
        found.save()
        connect = cache(lambda: stack.enter_context(cluster.dispatcher(jobs, scheduler, say)))
        hunter = _Hunter(found, promise, Trials(folder, promise, asked, connect), say)
        if not hunter.is_sound(span):
            pass
        elif each:
            hunter.try_each(listed)
        else:
            count = trials or (MAX_RUNS if seconds else TRIALS)
            drawn = _drawn(schedules, base.seed, count, seconds)
            hunter.try_random(drawn, None if seconds else count, catalog)
        found.complete = True
    return found
