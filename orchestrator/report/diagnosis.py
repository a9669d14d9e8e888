"""Points a failed expectation at a time and a place."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from orchestrator.measure.judge import play_capture
from orchestrator.measure.loops import LoopMeter
from orchestrator.measure.outages import Outage, outages
from orchestrator.measure.result import Check
from orchestrator.measure.timeline import Window, windows
from orchestrator.measure.traffic import NEVER, Traffic, traffic_of
from orchestrator.measure.validation import records
from orchestrator.report import wording
from orchestrator.report.diagram import Diagram
from orchestrator.report.faults import Faults
from orchestrator.report.frame_counts import UNSEEN, FrameCounts, Track

MAX_NAMED = 3


@dataclass
class Diagnosis:
    text: str
    # Seconds from time zero.
    start: float
    end: float
    boxes: list[int] = field(default_factory=list)
    edges: list[int] = field(default_factory=list)
    flow: int | None = None


def _listed(names: list[str]) -> str:
    more = len(names) - MAX_NAMED
    return ", ".join(names[:MAX_NAMED]) + (f" and {more} more" if more > 0 else "")


def _hop(track: Track) -> str:
    return f"from {track.sender} to {_listed(list(track.addressees)) or 'nobody'}"


def _too_low(check: Check) -> bool:
    least = check.equals if check.min is None else check.min
    return isinstance(check.value, int | float) and (
        isinstance(least, int | float) and check.value < least
    )


class Diagnoser:
    def __init__(self, counts: FrameCounts, diagram: Diagram, faults: Faults) -> None:
        self.counts, self.diagram, self.faults = counts, diagram, faults
        self.recording, self.ruler = counts.recording, counts.ruler
        self.length = self.ruler.end_of(self.ruler.count - 1)
        self.tracks = list(counts.tracks.values())

    @cached_property
    def _windows(self) -> dict[str, Window]:
        return {window.event.name: window for window in windows(self.recording)}

    def about(self, check: Check) -> Diagnosis | None:
        if check.command is not None:
            return self._command(check.metric)
        first, *rest = words = check.metric.split(".")
        if first == "routes" and rest[-1:] and rest[-1] in self._windows:
            return self._last_route(self._windows[rest[-1]])
        if first == "control" and self.counts.control_senders:
            return self._control()
        named = [word for word in (*words, check.value) if word in self.diagram.places]
        flow = next((flow for flow in self.recording.lab.flows if flow.name == first), None)
        if flow and "flows" not in self.recording.info.gaps:
            traffic = traffic_of(self.recording)[flow.index]
            diagnosis = self._of_flow(check, traffic, rest) or self._whole_flow(traffic, named)
            diagnosis.flow = flow.index
            return diagnosis
        if not named:
            return None
        text = f"It is about {_listed(list(map(str, named)))}, up to the end of the run."
        return Diagnosis(text, self.length, self.length, self._boxes(named))

    def _boxes(self, nodes: Iterable[object]) -> list[int]:
        return [self.diagram.places[node] for node in nodes if node in self.diagram.places]

    def _edges(self, track: Track) -> list[int]:
        crossed = self.diagram.crossings(track.sender, track.addressees, track.interface)
        return [edge for edge, _ in crossed]

    def _moment(self, text: str, time: float, node: str) -> Diagnosis:
        time -= self.ruler.zero
        return Diagnosis(f"At {time:.2f} s, {text}.", time, time, self._boxes([node]))

    def _command(self, name: str) -> Diagnosis | None:
        for record in records(self.recording, "commands", name=str, node=str, time=float):
            if record["name"] == name:
                node = record["node"]
                return self._moment(f"the command last ran on {node}", record["time"], node)
        return None

    def _last_route(self, window: Window) -> Diagnosis:
        changes = records(self.recording, "routes", time=float, node=str, prefix=str)
        within = (record for record in changes if window.start <= record["time"] < window.end)
        if last := max(within, key=lambda record: record["time"], default=None):
            text = f"the last route changed: {last['prefix']} on {last['node']}"
            return self._moment(text, last["time"], last["node"])
        return self._moment("the event happened, and no route changed", window.start, "")

    def _control(self) -> Diagnosis:
        counts, (node, _) = (
            self.counts.control_bytes,
            self.counts.control_senders.most_common(1)[0],
        )
        end = self.ruler.end_of(counts.index(max(counts)))
        start = end - self.ruler.step
        text = f"Control traffic peaked at {start:.2f} s. Over the run, {node} sent the most."
        return Diagnosis(text, start, end, self._boxes([node]))

    def _of_flow(self, check: Check, traffic: Traffic, words: list[str]) -> Diagnosis | None:
        if traffic.flow.is_tcp and words[:1] != ["frames"]:
            return None
        match words:
            case ["join" | "leave" as verb, event] if event in self._windows:
                window, nodes = self._windows[event], traffic.flow.receivers
                nodes = window.event.steps[0].call.args.get("receivers") or nodes
                return self._moment(f"{nodes[0]} began to {verb} the group", window.start, nodes[0])
            case ["delivery"] if _too_low(check):
                return self._outage(traffic, -math.inf, math.inf)
            case ["convergence", event] if event in self._windows:
                window = self._windows[event]
                text = "the event happened, and no outage followed"
                found = self._outage(traffic, window.start, window.end)
                return found or self._moment(text, window.start, "")
            case ["gap", event] if event in self._windows:
                return self._silence(traffic, self._windows[event])
            case ["loops"]:
                return self.loop(traffic)
            case ["duplicates", *_]:
                return self._duplicates(traffic)
            case ["latency", _] | ["jitter"]:
                return self._slowest(traffic)
            case ["frames", sender, addressee]:
                return self._frames(traffic, sender, addressee)
            case ["sent" | "delivery" | "goodput"]:
                return None
        return self._new_hop(traffic)

    def _outage(self, traffic: Traffic, start: float, end: float) -> Diagnosis | None:
        """The longest of the run, or the last to end of those in a window."""
        found = [
            (outage.over if start > -math.inf else outage.last - outage.first, outage, receiver)
            for receiver in traffic.arrivals
            for outage in outages(traffic, receiver)
            if not outage.precedes(start) and outage.first < end - outage.slack
        ]
        if not found:
            return self._scattered_loss(traffic) if start == -math.inf else None
        _, outage, receiver = max(found, key=lambda each: each[0])
        first = outage.first - self.ruler.zero
        last = self.length if outage.over == NEVER else outage.over - self.ruler.zero
        until = "the end" if outage.over == NEVER else f"{last:.2f} s"
        text = f"From {first:.2f} s to {until}, nothing reached {receiver}."
        diagnosis = Diagnosis(text, first, last, self._boxes([receiver]))
        self._add_last_hop(diagnosis, traffic, self._lost_in(traffic, outage))
        self._add_faults(diagnosis)
        return diagnosis

    def _lost_in(self, traffic: Traffic, outage: Outage) -> range:
        times = traffic.departures
        return range(bisect_left(times, outage.first), bisect_right(times, outage.last))

    def _scattered_loss(self, traffic: Traffic) -> Diagnosis | None:
        """Loss that is too brief to count as an outage of this flow."""
        receiver, arrivals = max(traffic.arrivals.items(), key=lambda each: each[1].count(NEVER))
        sent = traffic.meant[receiver]
        if not (lost := [n for n, at in enumerate(arrivals) if at == NEVER and sent[n] != NEVER]):
            return None
        first, last = (sent[lost[n]] - self.ruler.zero for n in (0, -1))
        text = f"From {first:.2f} s to {last:.2f} s, {receiver} missed {len(lost)} of the packets."
        diagnosis = Diagnosis(text, first, last, self._boxes([receiver]))
        self._add_last_hop(diagnosis, traffic, lost)
        return diagnosis

    def _add_last_hop(self, diagnosis: Diagnosis, traffic: Traffic, lost: Iterable[int]) -> None:
        """With several receivers, a packet's last frame may be on a branch that worked."""
        if len(traffic.arrivals) > 1 or self.counts.overflowed or not self.counts.whole:
            return
        last = self.counts.last_tracks[traffic.flow.index]
        for number, count in (ends := Counter(last[n] for n in lost)).most_common(1):
            share = f"{count} of {ends.total()} lost"
            if number == UNSEEN:
                diagnosis.text += f" {share} never left {traffic.flow.source}."
                diagnosis.boxes += self._boxes([traffic.flow.source])
            else:
                track = self.tracks[number]
                diagnosis.text += f" {share} were last sent {_hop(track)}."
                diagnosis.edges += self._edges(track)

    def _add_faults(self, diagnosis: Diagnosis) -> None:
        edges, boxes = self.faults.during(diagnosis.start, diagnosis.end)
        names = [self.diagram.edges[edge].name for edge in edges]
        if names := names + [self.diagram.boxes[box].name for box in boxes]:
            diagnosis.text += f" Down: {_listed(names)}."

    def _duplicates(self, traffic: Traffic) -> Diagnosis | None:
        if not traffic.duplicates:
            return None
        receiver, numbers = max(traffic.duplicated.items(), key=lambda each: len(each[1]))
        first, last = (
            traffic.departures[n] - self.ruler.zero for n in (min(numbers), max(numbers))
        )
        text = (
            f"From {first:.2f} s to {last:.2f} s, extra copies reached {receiver}: {len(numbers)}."
        )
        return Diagnosis(text, first, last, self._boxes([receiver]))

    @cached_property
    def _loops(self) -> LoopMeter:
        """Takes another pass over the capture, which only a run with a loop pays for."""
        meter = LoopMeter(self.recording.lab)
        play_capture(self.recording, [meter.frame], None)
        return meter

    def loop(self, traffic: Traffic) -> Diagnosis | None:
        """The one that caught most of the flow's packets."""
        if not (looped := self._loops.looped(traffic.flow.index)):
            return None
        nodes = Counter(looped.values()).most_common(1)[0][0]
        times = [traffic.departures[n] - self.ruler.zero for n in looped if looped[n] == nodes]
        if NEVER in times:
            return None
        ring = [*nodes, nodes[0]]
        edges = [edge for a, b in pairwise(ring) for edge, _ in self.diagram.crossings(a, [b])]
        text = f"From {times[0]:.2f} s to {times[-1]:.2f} s, packets looped through"
        text += f" {', '.join(ring[:-1])} and back: {len(times)}."
        return Diagnosis(text, times[0], times[-1], self._boxes(nodes), edges, traffic.flow.index)

    def _silence(self, traffic: Traffic, window: Window) -> Diagnosis:
        """The longest at any receiver. One that lasts is followed to the window's end."""
        end = min(window.end, max(time for time in traffic.departures if time != NEVER))
        silences = []
        for receiver, arrivals in traffic.arrivals.items():
            inside = sorted(time for time in arrivals if window.start <= time < window.end)
            moments = [window.start, *inside, max([end, *inside[-1:]])]
            silences += [(b - a, a, receiver) for a, b in pairwise(moments)]
        length, start, receiver = max(silences)
        start -= self.ruler.zero
        text = f"From {start:.2f} s to {start + length:.2f} s, nothing new reached {receiver}."
        diagnosis = Diagnosis(text, start, start + length, self._boxes([receiver]))
        self._add_faults(diagnosis)
        return diagnosis

    def _slowest(self, traffic: Traffic) -> Diagnosis | None:
        packets = (
            (arrival - departure, departure, receiver)
            for receiver, arrivals in traffic.arrivals.items()
            for departure, arrival in zip(traffic.departures, arrivals, strict=True)
            if arrival != NEVER
        )
        if not (slowest := max(packets, default=None)):
            return None
        latency, departure, receiver = slowest
        took = wording.quantity("latency", latency, unit="seconds")
        return self._moment(f"the slowest packet left for {receiver}: {took}", departure, receiver)

    def _span(self, tracks: list[Track]) -> tuple[float, float]:
        steps = [step for track in tracks for step, count in enumerate(track.counts) if count]
        return min(steps) * self.ruler.step, self.ruler.end_of(max(steps))

    def _frames(self, traffic: Traffic, sender: str, addressee: str) -> Diagnosis | None:
        if self.counts.overflowed or not self.counts.whole:
            return None
        own = (t for t in self.tracks if t.flow == traffic.flow.index and t.sender == sender)
        boxes, hop = self._boxes([sender, addressee]), f"from {sender} to {addressee}"
        if tracks := [track for track in own if addressee in track.addressees]:
            start, end = self._span(tracks)
            text = f"From {start:.2f} s to {end:.2f} s, it went {hop}."
            return Diagnosis(text, start, end, boxes, [e for t in tracks for e in self._edges(t)])
        edges = [edge for edge, _ in self.diagram.crossings(sender, [addressee])]
        return Diagnosis(f"It never went {hop}.", 0, self.length, boxes, edges)

    def _new_hop(self, traffic: Traffic) -> Diagnosis | None:
        """For what depends on the path: the first time that the flow took another."""
        flow = traffic.flow
        spans = sorted((self._span([t]), t) for t in self.tracks if t.flow == flow.index)
        for (start, end), track in spans:
            if start > spans[0][0][0] + self.ruler.step + 1 / flow.rate:
                text = f"At {start:.2f} s its path first changed: it went {_hop(track)}."
                return Diagnosis(text, start, end, self._boxes([track.sender]), self._edges(track))
        return None

    def _whole_flow(self, traffic: Traffic, named: Iterable[object]) -> Diagnosis:
        flow, info = traffic.flow, self.recording.info
        late = 0 if info.played is None else info.played - self.ruler.zero
        start, end = flow.start + late, min(flow.end + late, self.length)
        way = f"from {flow.source} to {_listed(flow.receivers)}"
        text = f"It covers the whole flow {way}, from {start:.2f} s to {end:.2f} s."
        return Diagnosis(text, start, end, self._boxes(named) or self._boxes([flow.source]))
