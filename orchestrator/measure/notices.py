"""Says when a test tested nothing."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import Event, Flow, Lab, Verb
from orchestrator.measure.timeline import Window, windows
from orchestrator.plugins.meter import Frame, Value
from orchestrator.recording.folder import Recording

NO_EXPECTATION = "this lab expects nothing, so its run shows only that it started and ended"
ABOUT_RECOVERY = ("convergence", "gap")
ABOUT_ABSENCE = ("duplicates", "loops", "retransmissions")
# A flow is on a link if it crossed it this many seconds, or packets, before the event.
RECENT_SECONDS, RECENT_PACKETS = 1.0, 3


class Trial(NamedTuple):
    """An expectation on how a flow recovers from a failure. Times count from time zero."""

    metric: str
    event: str
    start: float
    end: float
    is_hit: Callable[[Frame], bool]


class Crossings:
    """Watches the capture for the flows that never met the failure that they were to test."""

    def __init__(self, recording: Recording) -> None:
        lab, zero = recording.lab, recording.info.zero or 0.0
        flows = {flow.name: flow for flow in lab.flows}
        flows |= {flow.family: flow for flow in lab.flows if flow.family}
        spans: dict[str, Window] = {window.event.name: window for window in windows(recording)}
        # By the name of a flow, or of a family, of which one flow is enough.
        self._unmet: dict[str | None, list[Trial]] = {}
        for metric in dict.fromkeys(expectation.metric for expectation in lab.expectations):
            match metric.split("."):
                case [name, word, event] if name in flows and event in spans:
                    if word in ABOUT_RECOVERY and (is_hit := _failed_by(lab, spans[event].event)):
                        flow, window = flows[name], spans[event]
                        start = window.began - max(RECENT_SECONDS, _recent_span(flow))
                        trial = Trial(metric, event, start - zero, window.end - zero, is_hit)
                        self._unmet.setdefault(name, []).append(trial)

    def __bool__(self) -> bool:
        return bool(self._unmet)

    def frame(self, frame: Frame) -> None:
        for name in (frame.flow.name, frame.flow.family) if frame.flow else ():
            if trials := self._unmet.get(name):
                trials[:] = [
                    t for t in trials if not (t.start <= frame.time < t.end and t.is_hit(frame))
                ]

    def forget(self) -> None:
        """A capture with gaps cannot show that a flow stayed away."""
        self._unmet = {}

    def notices(self) -> Iterator[str]:
        for trials in self._unmet.values():
            for trial in trials:
                flow = trial.metric.partition(".")[0]
                yield (
                    f'{trial.metric} tests no recovery: "{flow}" was not crossing any link or node'
                    f' that "{trial.event}" failed'
                )


def _recent_span(flow: Flow) -> float:
    return 0.0 if flow.greedy else RECENT_PACKETS / flow.rate


def _failed_by(lab: Lab, event: Event) -> Callable[[Frame], bool] | None:
    """A test of whether a frame used something that the event fails. None if it fails nothing."""
    faults, intact = FaultState(lab), FaultState(lab)
    for state in (faults, intact):
        state.cut = [set() for _ in lab.links]
    nodes: set[str] = set()
    named: set[int] = set()
    for step in event.steps:
        verb, args = step.verb, step.call.args
        if verb in (Verb.STOP, Verb.KILL):
            # A daemon may matter to a flow that does not pass its node, as a route reflector does.
            if args["process"]:
                return None
            nodes.update(args["nodes"])
        elif verb in (Verb.FAIL, Verb.IMPAIR):
            faults.apply(verb, args)
            named.update(link for link, _ in args["ports"])
        elif verb == Verb.PARTITION and args["groups"]:
            faults.apply(verb, args)
    touched = lab.links if faults.groups else [lab.links[index] for index in named]
    hops = {
        (sender.node, sender.name, receiver.node)
        for link in touched
        for a, sender in enumerate(link.ends)
        for b, receiver in enumerate(link.ends)
        if a != b and intact.passes(link.index, a, b) and not faults.passes(link.index, a, b)
    }
    if not hops and not nodes:
        return None

    def is_hit(frame: Frame) -> bool:
        if frame.sender in nodes or not nodes.isdisjoint(frame.addressees):
            return True
        return any((frame.sender, frame.interface, node) in hops for node in frame.addressees)

    return is_hit


def about_expectations(lab: Lab, values: Mapping[str, Value]) -> Iterator[str]:
    if not lab.expectations and not lab.command_checks:
        yield NO_EXPECTATION
    for metric in dict.fromkeys(expectation.metric for expectation in lab.expectations):
        flow, word, *_ = [*metric.split("."), ""]
        arrived = values.get(f"{flow}.delivery", values.get(f"{flow}.goodput"))
        if word in ABOUT_ABSENCE and values.get(metric) == arrived == 0:
            yield f'{metric} tests nothing: no packet of "{flow}" arrived'
