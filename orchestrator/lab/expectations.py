"""Reads `expect`."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from itertools import chain, islice, product
from typing import Any

from orchestrator.errors import suggest
from orchestrator.lab import names, units
from orchestrator.lab.document import Place
from orchestrator.lab.keys import BoundKeys, CommandCheckKeys
from orchestrator.lab.model import CommandCheck, Expectation
from orchestrator.lab.reading import Reading, Refusal
from orchestrator.measure.meter import Meter
from orchestrator.plugins import parts

MAX_EXPECTATIONS = 100_000

_TOO_MANY = f"more than the limit of {MAX_EXPECTATIONS:,} expectations"
_CANDIDATES = 3000
_SHARED_KEYS = ("at", "within", "status", "contains", "lacks", "matches")


class Expectations:
    """Reads sections into the lab. `finish` checks them, once the lab's metrics are known."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.lab = reading.lab
        # For each metric that is named: where, and its expectation unless that is bad.
        self.named: list[tuple[str, Place, Expectation | None]] = []
        self.check_names: set[str] = set()

    def read(self, section: Any, place: Place) -> None:
        for key, body in self.reading.mapping(section, *place).items():
            with self.reading.at(*place, key):
                if isinstance(body, dict) and ("run" in body or "node" in body):
                    self._command_check(key, self.reading.typed(CommandCheckKeys, body))
                else:
                    self._metrics(_metric_names(key), body, (*place, key))
            if len(self.named) + len(self.check_names) > MAX_EXPECTATIONS:
                self.reading.document.complain((*place, key), _TOO_MANY)
                self.reading.document.raise_problems()

    def _metrics(self, metrics: list[str], body: Any, place: Place) -> None:
        wanted: dict[str, Any] = {}
        with self.reading.at(*place):
            if body is None or isinstance(body, list):
                raise ValueError("give a value, or min, max or both")
            if isinstance(body, dict):
                bounds = self.reading.typed(BoundKeys, body)
                wanted = {"min": bounds.min, "max": bounds.max}
            else:
                wanted = {"equals": body}
        self.named += [(m, place, Expectation(m, **wanted) if wanted else None) for m in metrics]

    def _command_check(self, key: str, keys: CommandCheckKeys) -> None:
        if not keys.node:
            raise Refusal("should not be empty", "node")
        shared = {name: getattr(keys, name) for name in _SHARED_KEYS}
        for node in keys.node:
            name = key if len(keys.node) == 1 else f"{key}.{node}"
            if name in self.check_names:
                raise ValueError(f'another expectation is named "{name}"')
            self.check_names.add(name)
            check = CommandCheck(name, node, keys.run, json=keys.json_subset, **shared)
            self.lab.command_checks.append(check)

    def finish(self) -> None:
        if not self.named:
            return
        whole = not self.reading.broken_topology
        meters = parts.meters(self.lab) if whole else parts.common_meters(self.lab)
        wanted = {metric for metric, _, _ in self.named}
        textual = {n: meter.textual for meter in meters for n in meter.known(wanted)}
        reported: set[Place] = set()
        for metric, place, expectation in self.named:
            with self.reading.at(*place):
                if metric not in textual and place not in reported:
                    reported.add(place)
                    self._refuse_unknown(metric, meters)
                elif metric in textual and expectation:
                    self.lab.expectations.append(_typed(expectation, textual[metric]))

    def _refuse_unknown(self, metric: str, meters: list[Meter]) -> None:
        words = metric.split(".")
        if self.reading.broken_names.intersection(words):
            return
        kin = (name for name in _names(meters) if name.startswith(words[0] + "."))
        near = list(islice(kin, _CANDIDATES)) or list(islice(_names(meters), _CANDIDATES))
        # A part that failed to load takes its metrics with it, so only a near miss is certain.
        if self.reading.broken_topology and (
            self.lab.nodes.keys() & words[1:] or not get_close_matches(metric, near, 1, 0.85)
        ):
            return
        raise ValueError(f"no such metric{suggest(metric, near)}")


def _names(meters: list[Meter]) -> Iterator[str]:
    return chain.from_iterable(meter.names() for meter in meters)


def _typed(expectation: Expectation, textual: bool) -> Expectation:
    """Only now is it known whether `010` is a node's name or the number ten."""
    value = expectation.equals
    if value is None:
        if textual:
            raise ValueError("this metric is text, so give a value and not min or max")
    elif isinstance(value, bool):
        expectation.equals = str(value).lower() if textual else int(value)
    else:
        expectation.equals = str(value) if textual else units.bound(value)
    return expectation


def _metric_names(key: str) -> list[str]:
    """`v.frames.s1..s2.l1` stands for two metrics."""
    words = re.split(r"(?<!\.)\.(?!\.)", key)
    choices = [names.expand(word) if ".." in word else [word] for word in words]
    total = 1
    for choice in choices:
        if (total := total * len(choice)) > MAX_EXPECTATIONS:
            raise ValueError(_TOO_MANY)
    return [".".join(combination) for combination in product(*choices)]
