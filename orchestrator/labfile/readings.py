"""Reads `metrics`: numbers that commands print."""

import re
from typing import Any

from orchestrator.lab import names
from orchestrator.lab.keys import ReadingKeys
from orchestrator.lab.model import CommandMetric
from orchestrator.lab.refusal import Refusal
from orchestrator.labfile.reading import Reading

MAX_READINGS = 10_000


def read_readings(reading: Reading, section: Any) -> None:
    lab = reading.lab
    taken = {name for flow in lab.flows for name in (flow.name, flow.family)}
    taken |= {"flows", "routes", "control", *(c.name.partition(".")[0] for c in lab.command_checks)}
    for name, body in reading.mapping(section, "metrics").items():
        reading.broken_names.add(name)
        with reading.at("metrics", name):
            if names.name(name) in taken:
                raise ValueError(f'the name "{name}" is taken')
            keys: ReadingKeys = reading.typed(ReadingKeys, body)
            if re.compile(keys.matches).groups != 1:
                raise Refusal(r"put one group around the number, as in (\d+) packets", "matches")
            if not keys.node:
                raise Refusal("should not be empty", "node")
            if len(lab.readings) + len(keys.node) > MAX_READINGS:
                raise ValueError(f"more than the limit of {MAX_READINGS:,} metrics")
            for node in keys.node:
                own = name if len(keys.node) == 1 else f"{name}.{node}"
                metric = CommandMetric(own, node, keys.run, keys.at, matches=keys.matches)
                metric.unit, metric.scale = keys.unit, keys.scale
                lab.readings.append(metric)
            reading.broken_names.discard(name)
