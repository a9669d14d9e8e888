"""A trial as an ordinary lab: a schedule's events, and expectations that say "as before"."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from orchestrator.hunt import statistics
from orchestrator.hunt.connectivity import cut_off
from orchestrator.hunt.faults import Schedule, events_of, time_text
from orchestrator.hunt.template import Template
from orchestrator.jsonable import Json
from orchestrator.lab import names
from orchestrator.lab.model import Flow, Lab

BEFORE, AFTER = "before", "after"
# Seconds for which all flows run before the first fault.
WARM_UP = 3.0
# An observation lasts this many seconds, and this many packets of the slowest flow.
SHORTEST, PACKETS, LOSSY_PACKETS = 10.0, 5, 50
# On lossy links, the reference is at least this many observations long.
REFERENCES = 4
# The chance that a trial on lossy links fails by bad luck alone.
FALSE_ALARMS = 1e-4
# The delivery that stands for "something arrives".
ANYTHING = 0.0001
# Bytes around a flow's payload, with IPv6.
HEADERS = 62
# A reference of this many packets stands for a known delivery.
MANY = 1_000_000


def _loses_unknown_share(lab: Lab) -> bool:
    """Whether it has a radio, or a link that all flows together would fill by half."""
    offered = sum(flow.rate * (flow.size + HEADERS) * 8 for flow in lab.flows)
    rates = [each.rate for link in lab.links for each in link.impairments if each.rate]
    return any(rate < 2 * offered for rate in rates) or not all(x.is_a("wire") for x in lab.links)


def _is_lossy(lab: Lab) -> bool:
    impairments = (each for link in lab.links for each in link.impairments)
    return _loses_unknown_share(lab) or any(each.loss or each.duplicate for each in impairments)


def _worst_delivery(lab: Lab) -> float:
    """Of a path over every lossy wire. 0 if the lab file does not tell."""
    if _loses_unknown_share(lab):
        return 0.0
    return math.prod(1 - max(each.loss for each in link.impairments) for link in lab.links)


def _delivery(flow: Flow, event: str, receiver: str) -> str:
    return f"{flow.name}.delivery.{event}" + (f".{receiver}" if len(flow.receivers) > 1 else "")


class Promise:
    def __init__(self, template: Template, recover: float) -> None:
        self.template, self.recover = template, recover
        lab = template.lab
        self.blocked = list(template.blocked)
        self.lossy = _is_lossy(lab)
        slowest = min(flow.rate for flow in lab.flows)
        self.start = math.ceil(max(flow.start for flow in lab.flows) + max(WARM_UP, 2 / slowest))
        packets = LOSSY_PACKETS if self.lossy else PACKETS
        self.length = math.ceil(max(SHORTEST, packets / slowest))
        self._alpha = FALSE_ALARMS / sum(len(flow.receivers) + 1 for flow in lab.flows)
        # What `calibrate` found, by metric.
        self._bounds: Json = {}

    @property
    def flows(self) -> list[Flow]:
        """Those that must arrive."""
        return [flow for flow in self.template.lab.flows if flow.name not in self.blocked]

    def unblock(self, metrics: Mapping[str, Any]) -> bool:
        """Whether the baseline shows a flow that only the lab's own events had blocked."""
        arriving = {name for name in self.blocked if metrics.get(f"{name}.delivery.{BEFORE}")}
        if not arriving or not self.template.had_events:
            return False
        self.blocked = [name for name in self.blocked if name not in arriving]
        return True

    def baseline(self, span: float) -> Json:
        """No fault, for as long as a trial whose faults take `span`."""
        at = self.start + max(span + self.recover, REFERENCES * self.length * self.lossy)
        before = {"at": time_text(self.start), "observe": True, "name": BEFORE}
        expect = dict(self._expectations(BEFORE, {})) | dict(self._expectations(AFTER, {}))
        return self._lab([before], at, expect | self.template.keys.expect)

    def trial(self, schedule: Schedule, recover: float | None = None) -> Json:
        """Every fault is undone, and then all must be as before."""
        expect = dict(self._expectations(AFTER, {})) | self._bounds | self.template.keys.expect
        return self._lab(events_of(schedule, self.start), self._end(schedule, recover), expect)

    def lasting(self, schedule: Schedule, recover: float | None = None) -> Json:
        """The faults stay, and the flows must return to the receivers that they can still reach."""
        events = events_of(schedule, self.start)
        lost = cut_off(self.template.lab, events)
        own = {k: v for k, v in self.template.keys.expect.items() if _still_holds(k, v, lost)}
        expect = dict(self._expectations(AFTER, lost, _worst_delivery(self.template.lab))) | own
        return self._lab(events, self._end(schedule, recover), expect)

    def _end(self, schedule: Schedule, recover: float | None) -> float:
        last = max((fault.over for fault in schedule), default=0.0)
        return self.start + last + (recover or self.recover)

    def _lab(self, events: list[Json], at: float, expect: Json) -> Json:
        after = {"at": time_text(at), "observe": True, "name": AFTER}
        return self.template.mapping | {
            "duration": time_text(at + self.length),
            "scenario": [*events, after],
            "expect": expect | {f"{name}.delivery": 0 for name in self.blocked},
        }

    def _least(self, flow: Flow, arrived: int, sent: int) -> float:
        """The lowest delivery in an observation that is no worse than `arrived` of `sent`."""
        due = round(self.length * flow.rate)
        fewest = statistics.fewest_arrivals(arrived, sent, due, self._alpha)
        # An observation may hold one packet more.
        return max(ANYTHING, math.floor(fewest / (due + 1) * 1000) / 1000)

    def _expectations(
        self, event: str, lost: Mapping[str, list[str]], delivery: float = 0.0
    ) -> Iterator[tuple[str, Any]]:
        """On lossy links they ask for what a path with this `delivery` would give."""
        for flow in self.flows:
            receivers = [name for name in flow.receivers if name not in lost.get(flow.name, ())]
            if not receivers:
                continue
            if self.lossy:
                least = self._least(flow, round(delivery * MANY), MANY) if delivery else ANYTHING
                yield from ((_delivery(flow, event, name), {"min": least}) for name in receivers)
            elif flow.name in lost:
                yield from ((_delivery(flow, event, name), "100%") for name in receivers)
            else:
                yield f"{flow.name}.delivery.{event}", "100%"
            if not self.lossy:
                yield f"{flow.name}.duplicates.{event}", 0
            yield f"{flow.name}.loops.{event}", 0

    def calibrate(self, metrics: Mapping[str, Any]) -> list[str]:
        """Set the bounds for lossy links from the baseline. Returns notices."""
        notices = []
        for flow in self.flows:
            sent, due = int(metrics[f"{flow.name}.sent.{BEFORE}"]), round(self.length * flow.rate)
            for name in flow.receivers:
                arrived = round(metrics[_delivery(flow, BEFORE, name)] * sent)
                least = self._least(flow, arrived, sent)
                self._bounds[_delivery(flow, AFTER, name)] = {"min": least}
                if least == ANYTHING:
                    notices.append(
                        f'so little of "{flow.name}" reaches {name} that false alarms are likelier'
                        " than stated; give the flow a higher rate"
                    )
            copies = int(metrics[f"{flow.name}.duplicates.{BEFORE}"])
            most = statistics.most_copies(copies, sent, due, self._alpha)
            self._bounds[f"{flow.name}.duplicates.{AFTER}"] = {"max": most}
        return notices


def _still_holds(key: str, body: Any, lost: Mapping[str, list[str]]) -> bool:
    """A command check describes the whole network, and no bound can hold on a flow that is cut."""
    if isinstance(body, dict) and "run" in body:
        return False
    first = key.replace("..", "\0").partition(".")[0].replace("\0", "..")
    subjects = names.expand(first)
    return not lost or ("flows" not in subjects and lost.keys().isdisjoint(subjects))
