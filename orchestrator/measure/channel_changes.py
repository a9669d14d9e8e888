"""`F.join.E` and `F.leave.E`: how long a group takes to start and to stop reaching a receiver."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from itertools import pairwise
from math import inf

from orchestrator.lab.memberships import members
from orchestrator.lab.model import Flow, Lab, Verb
from orchestrator.measure.outages import NOT_SENDING
from orchestrator.measure.timeline import NEVER_HAPPENED, Window, windows
from orchestrator.measure.traffic import NEVER, Traffic, traffic_of
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.recording.folder import Recording

# A group has stopped after a silence of this many of its longest recent pauses.
SILENCE = 3
RECENT_SECONDS = 1.0


def worst(values: Iterable[Value]) -> Value:
    """The greatest, unless one is unknown."""
    found = list(values)
    return next((value for value in found if isinstance(value, Missing)), None) or max(found)


class ChangeMeter(Meter):
    verb: Verb

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        # By metric: the flow, the event's name, and the receivers.
        self._changes: dict[str, tuple[Flow, str, list[str]]] = {}
        for event in lab.events:
            for step in (step for step in event.steps if step.verb == self.verb):
                for flow, node in members(
                    lab, step.call.args["flows"], step.call.args["receivers"]
                ):
                    name = f"{flow.name}.{self.verb}.{event.name}"
                    self._changes.setdefault(name, (flow, event.name, []))[2].append(node)

    def names(self) -> Iterable[str]:
        return self._changes

    def unit(self, name: str) -> str:
        return "seconds"

    def finish(self, recording: Recording) -> Mapping[str, Value]:
        values: dict[str, Value] = dict.fromkeys(self._changes, NEVER_HAPPENED)
        spans = {window.event.name: window for window in windows(recording)} if values else {}
        for name, (flow, event, nodes) in self._changes.items():
            if not (window := spans.get(event)):
                continue
            if flow.start <= window.event.at < flow.end:
                traffic, zero = traffic_of(recording)[flow.index], recording.info.origin
                values[name] = worst(self.value(traffic, node, window, zero) for node in nodes)
            else:
                values[name] = NOT_SENDING
        return values

    def value(self, traffic: Traffic, node: str, window: Window, zero: float) -> Value:
        raise NotImplementedError


class JoinMeter(ChangeMeter):
    sources = ("flows",)
    verb = Verb.JOIN

    def value(self, traffic: Traffic, node: str, window: Window, zero: float) -> Value:
        left = next((end for _, end in traffic.memberships[node] if end > window.start), inf)
        first = min((at for at in traffic.arrivals[node] if at >= window.start), default=NEVER)
        if first >= left:
            return Missing(f"no packet reached {node} while it was in the group")
        return round(first - window.start, 9)


class LeaveMeter(ChangeMeter):
    sources = ("capture", "flows")
    verb = Verb.LEAVE

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        # By flow and receiver: the time and the packet's number of each frame that was sent to it.
        self._frames = {
            (flow.index, node): (array("d"), array("I"))
            for flow, _, nodes in self._changes.values()
            for node in nodes
        }

    def frame(self, frame: Frame) -> None:
        if self._frames and frame.flow is not None:
            for node in frame.addressees:
                if seen := self._frames.get((frame.flow.index, node)):
                    seen[0].append(frame.time)
                    seen[1].append(frame.number)

    def value(self, traffic: Traffic, node: str, window: Window, zero: float) -> Value:
        times, numbers = self._frames[traffic.flow.index, node]
        left = window.start - zero
        back = min((t for t, _ in traffic.memberships[node] if t > window.start), default=inf)
        recent = left - max(RECENT_SECONDS, SILENCE * traffic.interval)
        seen = range(bisect_left(times, recent), bisect_left(times, back - zero))
        if not seen:
            return Missing(f"the flow was not reaching {node} then")
        last = times[seen[-1]]
        # When the flow's last packet would have been sent to the node.
        final = max(time for time in traffic.departures if time != NEVER)
        horizon = last + final - traffic.departures[numbers[seen[-1]]]
        pause = max([traffic.interval, *(times[b] - times[a] for a, b in pairwise(seen))])
        if min(horizon, back - zero) - last < SILENCE * pause:
            limit = "it joined again" if back - zero < horizon else "the flow ended"
            return Missing(f"the flow was still being sent to {node} when {limit}")
        return round(max(0.0, last - left), 9)
