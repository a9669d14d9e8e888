"""Which metrics got worse from one sweep to another, beyond the spread between seeds."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import BadInput, counted
from orchestrator.measure.result import Result
from orchestrator.report.wording import is_detail, printable
from orchestrator.sweep.spread import Estimate, t_bound
from orchestrator.sweep.summary import PENDING, Group, Run, Summary
from orchestrator.sweep.table import aligned, describe

# The chance that noise flags anything at all, shared out among the metrics that vary.
FALSE_ALARMS = 0.01
TOLERANCE = 0.05
# One run on each side shows no spread, so only a gross change counts.
BLIND_TOLERANCE = 0.5


class Sense(NamedTuple):
    """`worse` is 1 if more is worse, -1 if less is, and 0 if nothing says."""

    worse: int
    # A change below this is rounding: a few packets, or a scheduler's tick.
    least: float = 1e-9
    # The tolerance is a share of the distance from here.
    ideal: float = 0.0


SENSES = {
    r"[^.]+\.delivery": Sense(-1, 0.002, 1.0),
    r"[^.]+\.goodput": Sense(-1),
    r"[^.]+\.(convergence|gap|join|leave)\..+": Sense(1, 0.02),
    r"[^.]+\.(latency\.p\d+|jitter)": Sense(1, 0.001),
    r"[^.]+\.(duplicates(\..+)?|loops|transmissions|forwarders)": Sense(1),
    r"control\.packets": Sense(1, 5),
    r"control\.bytes": Sense(1, 500),
}
# What a flow improves by losing packets, and those of them that only delivered packets have.
FLATTERED_BY_LOSS = ("latency", "jitter", "duplicates", "loops", "transmissions", "forwarders")
OF_DELIVERED = ("latency", "jitter")
# A flow that delivered less than this share of what it does now was timed on other packets.
LIKE_DELIVERY = 0.9
MAX_NAMED = 10


class Change(NamedTuple):
    title: str
    metric: str
    old: str
    new: str


@dataclass
class Comparison:
    worse: list[Change] = field(default_factory=list)
    better: list[Change] = field(default_factory=list)
    # Beyond the spread, in a metric that is neither better nor worse for being higher.
    changed: list[Change] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    metrics: int = 0

    def text(self) -> str:
        kinds = {"WORSE": self.worse, "better": self.better, "changed": self.changed}
        rows = [[kind, *change] for kind, changes in kinds.items() for change in changes]
        table = aligned([["", "lab", "metric", "old", "new"], *rows]) if rows else []
        count = len(self.worse)
        verdict = counted(count, "regression") if count else "Nothing got worse"
        lines = [*table, *self.notes, f"{verdict}; {self.metrics} metrics were compared"]
        return printable("\n".join(lines))


def load(place: str | Path) -> Summary:
    """A sweep, or a run folder as a sweep of one run."""
    if not Path(place, "result.json").is_file():
        return Summary.load(place)
    result = Result.load(place)
    run = Run(result.lab, result.case, seed=result.seed)
    run.take(result)
    return Summary([run])


def _sense(metric: str, group: Group) -> Sense:
    """For a plug-in's metric, an expectation with one bound says which way is worse."""
    for pattern, sense in SENSES.items():
        if re.fullmatch(pattern, metric) and not is_detail(metric):
            return sense
    checks = [check for check in group.results[0].checks if check.metric == metric]
    return Sense(any(c.max is not None for c in checks) - any(c.min is not None for c in checks))


def _same_variant(old: Group, new: Group) -> bool:
    """A param that only one of the sweeps varies must have that value in the other."""
    a, b = old.first, new.first
    if a.case != b.case or any(b.values.get(key, v) != v for key, v in a.values.items()):
        return False
    keys = a.values.keys() ^ b.values.keys()
    if not (keys and old.results and new.results):
        return not keys
    return all(old.results[0].params.get(key) == new.results[0].params.get(key) for key in keys)


def _pairs(old: Summary, new: Summary, notes: list[str]) -> list[tuple[Group, Group]]:
    """A copy of a shipped lab is matched with it by the name in the file."""
    before, after = old.labs(), new.labs()
    gone = {
        result.lab: groups
        for lab, groups in before.items()
        for group in groups
        for result in group.results
        if lab not in after
    }
    pairs = []
    for lab, groups in after.items():
        for group in groups:
            own_name = group.results[0].lab if group.results else lab
            candidates = before.get(lab) or gone.get(own_name, [])
            if match := next((g for g in candidates if _same_variant(g, group)), None):
                pairs.append((match, group))
            else:
                notes.append(f"only in the new sweep: {group.first.title}")
    matched = {id(group) for group, _ in pairs}
    left = [group for groups in before.values() for group in groups if id(group) not in matched]
    notes += [f"only in the old sweep: {group.first.title}" for group in left]
    return pairs


def _differences(old: Result, new: Result) -> Iterator[str]:
    """What may explain a change."""
    for key in ("kernel", "system", "runtime", "clock"):
        if getattr(old, key) != getattr(new, key):
            yield f"the {key} was {getattr(old, key)} and is {getattr(new, key)}"
    for kind, a, b in (("version", old.versions, new.versions), ("param", old.params, new.params)):
        for key in a:
            if b.get(key, a[key]) != a[key]:
                yield f"the {kind} {key} was {a[key]} and is {b[key]}"


def _pooled_deviation(old: Estimate, new: Estimate) -> float:
    weights = [math.sqrt(each.count - 1) * (each.deviation or 0.0) for each in (old, new)]
    return math.hypot(*weights) / math.sqrt(max(old.count + new.count - 2, 1))


def _margin(old: Estimate, new: Estimate, sense: Sense, tolerance: float, varying: int) -> float:
    """How far the mean must move."""
    size, freedom = abs(old.mean - sense.ideal), old.count + new.count - 2
    if not freedom:
        return max(sense.least, max(tolerance, BLIND_TOLERANCE) * size)
    errors = t_bound(FALSE_ALARMS / varying, freedom) * math.sqrt(1 / old.count + 1 / new.count)
    return max(sense.least, tolerance * size, max(errors, 1) * _pooled_deviation(old, new))


def _cost_of_delivery(metric: str, old: Group, new: Group) -> float:
    """How much more a flow may transmit because more of its packets now get through."""
    flow, _, kind = metric.partition(".")
    before, after = (group.estimates.get(f"{flow}.delivery") for group in (old, new))
    if kind not in ("transmissions", "forwarders") or not (before and after and before.mean):
        return 0.0
    return old.estimates[metric].mean * max(after.mean / before.mean - 1, 0.0)


def _lost_verdict(old: Group, new: Group) -> Iterator[Change]:
    """What always passed must not fail now, nor stop running."""
    if old.passed == len(old.runs):
        tried = [run for run in new.runs if run.status != PENDING]
        if new.passed < len(tried):
            counts = f"{old.passed} of {len(old.runs)}", f"{new.passed} of {len(tried)}"
            yield Change(new.first.title, "passed", *counts)


def _vanished(old: Group, new: Group) -> Iterator[Change]:
    """What is no longer measured, as after a renaming, may have got worse by any amount."""
    judged = {check.metric for check in old.results[0].checks}
    for metric, values in old.samples.items():
        if values and metric not in new.samples and (metric in judged or not is_detail(metric)):
            yield Change(new.first.title, metric, describe(old, metric), "not measured")


def _new_names(old: Group, new: Group) -> str:
    names = [name for name in new.samples if name not in old.samples and not is_detail(name)]
    more = f" and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return ", ".join(names[:MAX_NAMED]) + more


def _share_with_value(group: Group, metric: str) -> float:
    return len(group.samples[metric]) / len(group.results)


def _incomparable(metric: str, old: Group, new: Group, better: bool, lost: set[str]) -> str | None:
    """Why a shift may only come from what one side left out. `lost` got worse."""
    if better and _share_with_value(new, metric) < _share_with_value(old, metric):
        return "fewer runs have a value"
    flow, kind, *_ = [*metric.split("."), ""]
    if better and kind in FLATTERED_BY_LOSS and f"{flow}.delivery" in lost:
        return "the flow's delivery fell"
    before, after = (group.estimates.get(f"{flow}.delivery") for group in (old, new))
    if kind in OF_DELIVERED and before and after:
        flattered, other = (after, before) if better else (before, after)
        if flattered.mean < LIKE_DELIVERY * other.mean:
            return f"the flow's delivery {'fell' if better else 'rose'}"
    return None


def _shared_metrics(old: Group, new: Group) -> Iterator[tuple[str, Sense]]:
    for metric in old.estimates:
        if metric in new.samples:
            sense = _sense(metric, new)
            if sense.worse or not is_detail(metric):
                yield metric, sense


def _compare_metrics(
    old: Group, new: Group, found: Comparison, tolerance: float, varying: int
) -> None:
    # For each metric that moved: above 0 if it got worse, below if better, and else 0.
    harms: dict[str, float] = {}
    for metric, sense in _shared_metrics(old, new):
        before, after = old.estimates[metric], new.estimates.get(metric)
        if _share_with_value(old, metric) == 1 > _share_with_value(new, metric):
            harms[metric] = 1
        elif after:
            shift = after.mean - before.mean
            margin = _margin(before, after, sense, tolerance, varying)
            lower, higher = (old, new) if shift > 0 else (new, old)
            if abs(shift) > margin + _cost_of_delivery(metric, lower, higher):
                harms[metric] = shift * sense.worse
    lost = {metric for metric, harm in harms.items() if harm > 0}
    for metric, harm in harms.items():
        change = Change(new.first.title, metric, describe(old, metric), describe(new, metric))
        if not harm:
            found.changed.append(change)
        elif reason := _incomparable(metric, old, new, harm < 0, lost):
            found.notes.append(f"not compared, as {reason}: {change.title}: {metric}")
            found.metrics -= 1
        else:
            (found.worse if harm > 0 else found.better).append(change)


def compare(old: Summary, new: Summary, tolerance: float = TOLERANCE) -> Comparison:
    """A change within `tolerance`, a share of the old mean, never counts."""
    found = Comparison()
    if not (pairs := _pairs(old, new, found.notes)):
        raise BadInput("the two sweeps have no lab and case in common")
    shared = [(a, b, metric, sense) for a, b in pairs for metric, sense in _shared_metrics(a, b)]
    found.metrics = len(shared)
    varying = sum(len(set(a.samples[m] + b.samples[m])) > 1 for a, b, m, s in shared if s.worse)
    for a, b in pairs:
        found.worse += _lost_verdict(a, b)
        if a.results and b.results:
            found.worse += (vanished := list(_vanished(a, b)))
            if vanished and (names := _new_names(a, b)):
                found.notes.append(f"only in the new sweep: {b.first.title}: {names}")
            found.notes += _differences(a.results[0], b.results[0])
            if len(a.results) + len(b.results) == 2:
                found.notes.append("one run shows no spread: only gross changes count; use --seeds")
        if any(run.status == PENDING for run in a.runs + b.runs):
            found.notes.append("a sweep was interrupted: only its finished runs count")
    for a, b in pairs:
        _compare_metrics(a, b, found, tolerance, max(varying, 1))
    if not found.worse and not any(a.results and b.results for a, b in pairs):
        raise BadInput("no lab and case has a finished run in both sweeps")
    found.notes = list(dict.fromkeys(found.notes))
    return found
