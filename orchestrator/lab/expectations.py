"""Reads `expect`."""

from collections.abc import Collection
from itertools import product
from typing import Any

from orchestrator.errors import suggest
from orchestrator.lab import names, units
from orchestrator.lab.document import Place
from orchestrator.lab.keys import BoundKeys, CommandCheckKeys
from orchestrator.lab.model import CommandCheck, Expectation
from orchestrator.lab.reading import Reading

MAX_EXPECTATIONS = 100_000


def read_expectations(reading: Reading, section: Any, place: Place) -> list[tuple[str, Place]]:
    """Adds them to the lab. Returns each metric that they name, and where."""
    named = []
    for key, body in reading.mapping(section, *place).items():
        with reading.at(*place, key):
            if isinstance(body, dict) and ("run" in body or "node" in body):
                _command_check(reading, key, reading.typed(CommandCheckKeys, body))
                continue
            metrics = _metric_names(key)
            named += [(metric, (*place, key)) for metric in metrics]
            if isinstance(body, dict):
                bounds = reading.typed(BoundKeys, body)
                found = [Expectation(name, min=bounds.min, max=bounds.max) for name in metrics]
            else:
                found = [Expectation(name, equals=_value(body)) for name in metrics]
            reading.lab.expectations += found
    return named


def check_metric_names(
    reading: Reading, named: list[tuple[str, Place]], known: Collection[str], textual: set[str]
) -> None:
    places = dict(named)
    for metric, place in places.items():
        if metric in known or reading.broken & {"links", *metric.split(".")}:
            continue
        if len(reading.document.problems) > 50:
            break
        near = [name for name in known if name.startswith(metric.split(".")[0] + ".")] or known
        reading.document.complain(place, f"no such metric{suggest(metric, list(near)[:3000])}")
    for expectation in reading.lab.expectations:
        if isinstance(expectation.equals, str) and expectation.metric not in textual:
            with reading.at(*places[expectation.metric]):
                units.bound(expectation.equals)


def _metric_names(key: str) -> list[str]:
    """`v.frames.s1..s2.l1` stands for two metrics."""
    parts = [part.replace("\0", "..") for part in key.replace("..", "\0").split(".")]
    choices = [names.expand(part) if ".." in part else [part] for part in parts]
    total = 1
    for choice in choices:
        if (total := total * len(choice)) > MAX_EXPECTATIONS:
            raise ValueError(f"more than the limit of {MAX_EXPECTATIONS:,} expectations")
    return [".".join(combination) for combination in product(*choices)]


def _value(body: Any) -> float | str:
    if isinstance(body, bool):
        return int(body)
    if body is None or isinstance(body, list):
        raise ValueError("give a value, or min, max or both")
    try:
        return units.bound(body)
    except ValueError:
        return str(body)


def _command_check(reading: Reading, key: str, keys: CommandCheckKeys) -> None:
    for node in keys.node:
        name = key if len(keys.node) == 1 else f"{key}.{node}"
        if any(check.name == name for check in reading.lab.command_checks):
            raise ValueError(f'another expectation is named "{name}"')
        shared = keys.model_dump(include={"at", "within", "status", "contains", "lacks", "matches"})
        check = CommandCheck(name, node, keys.run, json=keys.json_subset, **shared)
        reading.lab.command_checks.append(check)
