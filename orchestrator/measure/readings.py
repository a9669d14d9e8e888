"""The metrics that a lab takes from its commands' output."""

import re
from collections.abc import Iterable, Mapping

from orchestrator.jsonable import Json
from orchestrator.lab.model import CommandMetric, Lab
from orchestrator.measure.validation import records
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import Recording


class ReadingMeter(Meter):
    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._readings = {reading.name: reading for reading in lab.readings}

    def names(self) -> Iterable[str]:
        return self._readings

    def unit(self, name: str) -> str:
        return self._readings[name].unit

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if not self._readings:
            return {}
        attempts = records(recording, "commands", name=str, status=int, output=str)
        outcomes = {attempt["name"]: attempt for attempt in attempts}
        return {name: _value(each, outcomes.get(name)) for name, each in self._readings.items()}


def _value(reading: CommandMetric, outcome: Json | None) -> Value:
    if outcome is None:
        return Missing("its command never ran")
    if outcome.get("late"):
        return Missing("its command did not end in time")
    if outcome["status"]:
        return Missing(f"its command exited with status {outcome['status']}")
    found = re.search(reading.matches or "", outcome["output"], re.MULTILINE)
    if not found or not found.lastindex:
        return Missing(f"nothing in its command's output matches {reading.matches}")
    try:
        return round(float(found[1]) * reading.scale, 12)
    except ValueError:
        return Missing(f'its command gave "{found[1][:80]}", which is no number')
