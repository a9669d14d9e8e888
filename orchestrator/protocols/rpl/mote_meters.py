"""Metrics that no frame shows, and that the motes therefore record themselves."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from statistics import fmean
from typing import Any

from orchestrator.lab.model import Lab
from orchestrator.plugins import parts
from orchestrator.plugins.meter import Meter, Missing, Value
from orchestrator.protocols.rpl import log, mesh
from orchestrator.protocols.rpl.keys import MoteKeys
from orchestrator.recording.folder import Recording

RADIO_SAMPLE = "rpl.radio"
# A mote takes frames in any slot. If more came outside its cells, it could not have slept.
MOST_OFF_SCHEDULE = 0.02
_TOTALS = ("seconds", "sending", "listening", "heard", "off_schedule")


def _radio_samples(recording: Recording) -> defaultdict[str, list[Any]]:
    samples = defaultdict(list)
    for record in recording.log("states"):
        if record.get("name") == RADIO_SAMPLE:
            samples[str(record.get("node"))].append(record.get("value"))
    return samples


def _summed_up(
    name: str, values: Mapping[str, Value], motes: list[str], how: Callable[[list[float]], float]
) -> dict[str, Value]:
    """Each mote's value, and one for `motes` together. That needs a value from each."""
    found = {f"{name}.{mote}": value for mote, value in values.items()}
    numbers = []
    for mote in motes:
        if isinstance(value := values[mote], Missing):
            return {name: Missing(f"{mote}: {value.reason}")} | found
        numbers.append(float(value) if isinstance(value, str) else value)
    return {name: how(numbers) if numbers else Missing("every mote is a root")} | found


class _MoteMeter(Meter):
    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._motes = mesh.motes(lab)
        self._keys: dict[str, MoteKeys] = {
            mote: parts.kind_of(lab, lab.nodes[mote]).settings for mote in self._motes
        }
        self._without_roots = [mote for mote in self._motes if not self._keys[mote].root]

    def _names(self, name: str, motes: list[str]) -> list[str]:
        return [name, *(f"{name}.{mote}" for mote in motes)]


class LogMeter(_MoteMeter):
    """Reads the motes' logs, which outlast a mote that is killed."""

    def names(self) -> Iterable[str]:
        yield from self._names("rpl.join_time", self._without_roots)
        yield from self._names("rpl.parent_switches", self._without_roots)
        yield from self._names("rpl.queue_drops", self._motes)

    def unit(self, name: str) -> str:
        return "seconds" if name.startswith("rpl.join_time") else "count"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        samples = _radio_samples(recording)
        joins, switches, drops = dict[str, Value](), dict[str, Value](), dict[str, Value]()
        for mote in self._motes:
            history = _history(recording, mote, samples[mote])
            if isinstance(history, Missing):
                joins[mote] = switches[mote] = drops[mote] = history
            else:
                never = Missing("the mote never had a parent")
                joins[mote] = never if history.join_time is None else history.join_time
                switches[mote], drops[mote] = history.parent_switches, history.queue_drops
            if self._keys[mote].root:
                del joins[mote], switches[mote]
        return (
            _summed_up("rpl.join_time", joins, self._without_roots, max)
            | _summed_up("rpl.parent_switches", switches, self._without_roots, sum)
            | _summed_up("rpl.queue_drops", drops, self._motes, sum)
        )


def _history(recording: Recording, mote: str, samples: list[Any]) -> log.History | Missing:
    info, place = recording.info, f"nodes/{mote}/mote.log"
    if info.zero is None:
        return Missing("the lab never got ready")
    try:
        lines = (recording.folder / place).read_text("utf-8-sig", "replace").splitlines()
    except OSError as error:
        return Missing(f"{place}: {error.strerror}")
    # The log's times are rounded to a millisecond.
    if (history := log.read(lines, info.zero, info.ended + 0.001)) is None:
        return Missing(f"{place} does not show the mote starting before time zero")
    written = samples[-1].get("lines") if samples and isinstance(samples[-1], dict) else 0
    if not isinstance(written, int) or history.lines < written:
        return Missing(f"{place} lacks some of the lines that the mote wrote")
    return history


class RadioMeter(_MoteMeter):
    """The radios' time and energy between the sample at time zero and the last one."""

    def names(self) -> Iterable[str]:
        yield from self._names("rpl.duty_cycle", self._motes)
        yield from self._names("rpl.energy", self._motes)

    def unit(self, name: str) -> str:
        return "ratio" if name.startswith("rpl.duty_cycle") else "number"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        samples = _radio_samples(recording)
        duty_cycles, energies = dict[str, Value](), dict[str, Value]()
        for mote in self._motes:
            if isinstance(times := _radio_times(samples[mote]), Missing):
                duty_cycles[mote] = energies[mote] = times
                continue
            (seconds, sending, listening), power = times, self._keys[mote].power
            asleep = seconds - sending - listening
            charge = sending * power.send_ma + listening * power.listen_ma + asleep * power.sleep_ma
            duty_cycles[mote] = round(min(1.0, (sending + listening) / seconds), 6)
            energies[mote] = round(power.volts * charge / 1000, 6)
        duty_cycle = _summed_up("rpl.duty_cycle", duty_cycles, self._without_roots, fmean)
        return duty_cycle | _summed_up("rpl.energy", energies, self._without_roots, fmean)


def _radio_times(samples: list[Any]) -> tuple[float, float, float] | Missing:
    """The seconds that passed, and those of sending and of listening."""
    if len(samples) < 2:
        return Missing("the mote's radio was not sampled at both ends of the run")
    try:
        if None in samples or len({sample["started"] for sample in samples}) > 1:
            return Missing("the mote did not run from time zero to the end")
        seconds, sending, listening, heard, off = (
            float(samples[-1][key] - samples[0][key]) for key in _TOTALS
        )
    except (KeyError, TypeError):
        return Missing("the samples of the mote's radio are damaged")
    if off > MOST_OFF_SCHEDULE * heard:
        return Missing(f"{off:.0f} of {heard:.0f} frames came outside the mote's cells")
    return (seconds, sending, listening) if seconds > 0 else Missing("the run took no time")
