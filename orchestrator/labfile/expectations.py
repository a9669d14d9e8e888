"""Reads `expect`."""

import re
from collections.abc import Iterator, Set
from difflib import get_close_matches
from itertools import chain, islice, product
from typing import Any

from orchestrator.errors import suggest
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.keys import BoundKeys, CommandCheckKeys
from orchestrator.lab.model import CommandCheck
from orchestrator.lab.refusal import Refusal
from orchestrator.labfile import bounds, conditions
from orchestrator.labfile.document import Place
from orchestrator.labfile.reading import Reading
from orchestrator.plugins import parts
from orchestrator.plugins.meter import Meter

MAX_EXPECTATIONS = 100_000

_TOO_MANY = f"more than the limit of {MAX_EXPECTATIONS:,} expectations"
_CANDIDATES = 3000
_SHARED_KEYS = ("at", "within", "status", "contains", "lacks", "matches")


class Expectations:
    """Reads sections into the lab. `finish` checks them, once the lab's metrics are known."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.lab = reading.lab
        # For each metric that is named: where, and its value or bounds unless they are bad.
        self.named: list[tuple[str, Place, Any]] = []
        self.check_names: set[str] = set()

    def read(self, section: Any, place: Place) -> None:
        for key, body in self.reading.mapping(section, *place).items():
            with self.reading.at(*place, key):
                if isinstance(body, dict) and ("run" in body or "node" in body):
                    self._command_check(key, body, (*place, key))
                else:
                    self._metrics(_metric_names(key), body, (*place, key))
            if len(self.named) + len(self.check_names) > MAX_EXPECTATIONS:
                self.reading.document.complain((*place, key), _TOO_MANY)
                self.reading.document.raise_problems()

    def _metrics(self, metrics: list[str], body: Any, place: Place) -> None:
        wanted = None
        with self.reading.at(*place):
            if body is None or body == "" or isinstance(body, list):
                raise ValueError("give a value, or min, max or both")
            if isinstance(body, dict):
                self.reading.typed(BoundKeys, body)
            wanted = body
        self.named += [(metric, place, wanted) for metric in metrics]

    def _command_keys(self, body: Json, place: Place) -> CommandCheckKeys:
        reading, document = self.reading, self.reading.document
        # YAML reads `lacks: True` as a boolean, whose text would be "true".
        words = {k: document.words.get((*place, k)) for k in conditions.TEXTS if k in body}
        body = body | {k: word for k, word in words.items() if word and body[k] is not None}
        # An empty condition gets a message of its own.
        given = {k: v for k, v in body.items() if v is not None or k not in conditions.KEYS}
        keys: CommandCheckKeys = reading.typed(CommandCheckKeys, given)
        for objection in conditions.objections(body, keys):
            document.complain((*place, *objection.place), str(objection))
        for inner in conditions.open_objects(keys.json_subset, (*place, "json")):
            reading.notice(inner, "{} matches any object, and not only an empty one")
        return keys

    def _command_check(self, key: str, body: Json, place: Place) -> None:
        keys = self._command_keys(body, place)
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

    def finish(self, from_params: Set[Place]) -> None:
        """A bound that a param gave may be one that cannot fail: that is how a case lifts it."""
        if not self.named:
            return
        whole = not self.reading.broken_topology
        meters = parts.meters(self.lab) if whole else parts.common_meters(self.lab)
        wanted = {metric for metric, _, _ in self.named}
        units = {name: meter.unit(name) for meter in meters for name in meter.known(wanted)}
        reported: set[Place] = set()
        for metric, place, body in self.named:
            with self.reading.at(*place):
                if metric not in units and place not in reported:
                    reported.add(place)
                    self._refuse_unknown(metric, meters)
                elif metric in units and body is not None:
                    found = bounds.expectation(metric, units[metric], body)
                    varies = not from_params.isdisjoint([place, (*place, "min"), (*place, "max")])
                    if bounds.cannot_fail(found, units[metric]) and not varies:
                        self.reading.notice(place, bounds.ALWAYS_MET)
                    self.lab.expectations.append(found)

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
    return chain.from_iterable(meter.suggestions() for meter in meters)


def _metric_names(key: str) -> list[str]:
    """`v.frames.s1..s2.l1` stands for two metrics."""
    words = re.split(r"(?<!\.)\.(?!\.)", key)
    choices = [names.expand(word) if ".." in word else [word] for word in words]
    total = 1
    for choice in choices:
        if (total := total * len(choice)) > MAX_EXPECTATIONS:
            raise ValueError(_TOO_MANY)
    return [".".join(combination) for combination in product(*choices)]
