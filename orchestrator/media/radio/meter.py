"""The `radio.*` metrics, from the totals that each transceiver kept."""

from collections.abc import Iterable, Mapping

from orchestrator.errors import BadInput
from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab
from orchestrator.media.radio import transceivers
from orchestrator.media.radio.names import COUNTS, SAMPLE, SECONDS
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.recording.folder import Recording

COLLISIONS, AIRTIME, BUSIEST = "radio.collisions", "radio.airtime", "radio.busiest"
NO_AIRTIME = Missing("it is counted only where netrig's own radios have airtime")
NOT_COUNTED = Missing("the run ended before the radios' counts were taken")
NO_TIME = Missing("no time passed after time zero")


class AirMeter(Meter):
    # A frame that the runner missed is missing from the counts too.
    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._has_airtime = transceivers.has_airtime(lab)

    def names(self) -> Iterable[str]:
        every = [*(f"radio.{name}" for name in COUNTS), AIRTIME, BUSIEST]
        expected = {expectation.metric for expectation in self.lab.expectations}
        return [n for n in every if self._has_airtime or n == COLLISIONS or n in expected]

    def unit(self, name: str) -> str:
        return {AIRTIME: "seconds", BUSIEST: "ratio"}.get(name, "count")

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        if not self._has_airtime:
            return dict.fromkeys(self.names(), NO_AIRTIME)
        totals = list(_last_samples(recording).values())
        if recording.info.status != "complete" or not totals:
            return dict.fromkeys(self.names(), NOT_COUNTED)
        values: dict[str, Value] = {f"radio.{n}": sum(each[n] for each in totals) for n in COUNTS}
        values[AIRTIME] = round(sum(each["airtime"] for each in totals), 6)
        span = recording.info.ended - (recording.info.zero or 0.0)
        busy = max(each["airtime"] + each["heard"] for each in totals)
        values[BUSIEST] = round(min(1.0, busy / span), 6) if span > 0 else NO_TIME
        return values


def _last_samples(recording: Recording) -> dict[str, Json]:
    latest = {}
    for line, record in recording.numbered_log("states"):
        if record.get("name") != SAMPLE:
            continue
        value = record.get("value")
        if not isinstance(value, dict) or not all(
            isinstance(value.get(key), int | float) for key in (*COUNTS, *SECONDS)
        ):
            path = recording.folder / "states.jsonl"
            raise BadInput(f"{path}:{line}: damaged: not the counts of a radio")
        latest[str(record.get("node"))] = value
    return latest
