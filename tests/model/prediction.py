"""Each metric of a simulated network, by the manual's definitions. None stands for no value."""

from itertools import groupby, pairwise, product
from math import ceil, inf
from statistics import fmean
from typing import NamedTuple

from tests.model.lab_file import node_name
from tests.model.simulation import NEAR


class Window(NamedTuple):
    # When the event was due, and when it really happened.
    due: float
    start: float
    last_step: float
    # The same two of the next event.
    end: float
    ended: float


class Loss(NamedTuple):
    """A run of lost packets."""

    length: int
    # When its first and last packets were sent, and when the first and the last drop came.
    first_sent: float
    last_sent: float
    first_drop: float
    last_drop: float
    # When the packet after it was sent, and when that arrived.
    next_sent: float
    over: float
    # Of the packets that arrived before it.
    latencies: list[float]


class Reception:
    """What one receiver got of a flow."""

    def __init__(self, simulation, flow, receiver):
        self.flow, self.sent = flow, simulation.sent[flow.name]
        keys = [(flow.name, receiver, number) for number in range(flow.count)]
        copies = [simulation.arrived[key] for key in keys]
        self.firsts = [min(times, default=inf) for times in copies]
        self.extras = [time for times in copies for time in times[1:]]
        self.latencies = [b - a for a, b in zip(self.sent, self.firsts, strict=True) if b < inf]
        self.losses = []
        for lost, run in groupby(range(flow.count), lambda number: not copies[number]):
            if lost:
                numbers = list(run)
                self.losses.append(
                    self._loss(numbers, [simulation.dropped[keys[n]] for n in numbers])
                )

    def _loss(self, numbers, drops):
        first, last = numbers[0], numbers[-1]
        after = [[*times, inf][last + 1] for times in (self.sent, self.firsts)]
        earlier = self.latencies[: first - sum(loss.length for loss in self.losses)]
        sent = self.sent[first], self.sent[last]
        return Loss(len(numbers), *sent, min(drops), max(drops), *after, earlier or [0])

    def _nothing_got_through(self, window):
        pairs = zip(self.sent, self.firsts, strict=True)
        fates = [first for sent, first in pairs if window.last_step <= sent < window.end]
        return bool(fates) and min(fates) == inf

    def convergence(self, window, windows):
        """The values that are right. There are several only where `_counts_to` is in doubt."""
        if self._nothing_got_through(window):
            return {None}
        least = self.flow.outage * self.flow.rate
        by_chance = [
            loss.length
            for loss in self.losses
            if loss.length < least
            and not any(loss.first_drop < each.end <= loss.next_sent for each in windows)
        ]
        values = {0}
        for loss in self.losses:
            if loss.length >= least:
                value = loss.over - window.start if loss.over < window.end else None
            elif loss.next_sent >= window.end and loss.length > max(by_chance, default=0):
                value = None
            else:
                continue
            values = _worst([values, {value if x else 0 for x in self._counts_to(loss, window)}])
        return values

    def _counts_to(self, loss, window):
        """Whether a packet of it was dropped in the window, or both answers if nobody can tell.

        A receiver does not see when a packet was dropped, but only how long the packets around it
        took. Where those point to the true side of the window's edge, with one packet interval to
        spare, only the true answer is right.
        """
        interval = 1 / self.flow.rate
        ways = [loss.latencies[-1], max(loss.latencies) + interval]
        before_end = {loss.first_drop < window.end}
        before_end |= {min(loss.first_sent + way, loss.over) < window.end for way in ways}
        way_after = loss.over - loss.next_sent if loss.over < inf else 0
        after_start = {loss.last_drop >= window.due}
        after_start |= {loss.last_sent + max(way, way_after) >= window.due for way in ways}
        return {a and b for a in before_end for b in after_start}

    def gap(self, window):
        if self._nothing_got_through(window):
            return None
        interval = 1 / self.flow.rate
        arrivals = sorted(time for time in self.firsts if time < inf)
        lost_at_end = sum(loss.length for loss in self.losses if loss.over == inf)
        last_due = arrivals[-1] + lost_at_end * interval if arrivals else inf
        marks = [window.start, *(time for time in arrivals if window.start <= time < window.end)]
        closed = max((b - a for a, b in pairwise(marks)), default=0)
        still_open = min(window.ended, last_due) - marks[-1]
        # A silence of one interval is the flow's own pace.
        return None if still_open > max(closed + 1e-6, 1.5 * interval) else max(closed, still_open)


def windows_of(network, happened):
    """By event. `happened` has the time at which each really did."""
    found = {}
    for event in network.events:
        end = min((other.at for other in network.events if other.at > event.at), default=inf)
        ended = min((time for time in happened.values() if time > end - NEAR), default=inf)
        found[event.name] = Window(event.at, happened[event.name], event.steps()[-1][0], end, ended)
    return found


def receptions_of(simulation, flow):
    return [Reception(simulation, flow, receiver) for receiver in flow.receivers]


def delivery_metrics(name, receptions):
    latencies = sorted(latency for each in receptions for latency in each.latencies)
    metrics = {
        f"{name}.delivery": len(latencies) / sum(len(each.sent) for each in receptions),
        f"{name}.duplicates": sum(len(each.extras) for each in receptions),
    }
    for percent in (50, 99):
        rank = ceil(percent * len(latencies) / 100)
        metrics[f"{name}.latency.p{percent}"] = latencies[rank - 1] if latencies else None
    return metrics


def flow_metrics(simulation, flow, windows):
    network, name, receptions = simulation.network, flow.name, receptions_of(simulation, flow)
    changes = [abs(b - a) for each in receptions for a, b in pairwise(each.latencies)]
    metrics = delivery_metrics(name, receptions) | {
        f"{name}.sent": flow.count,
        f"{name}.jitter": fmean(changes) if changes else None,
        f"{name}.transmissions": simulation.frames[name].total() / flow.count,
        f"{name}.forwarders": len(simulation.forwarded[name]) / flow.count,
        f"{name}.loops": len(simulation.looped[name]),
    }
    for link in network.links:
        for ends in (link.ends, link.ends[::-1]):
            pair = ".".join(node_name(network, node) for node in ends)
            metrics[f"{name}.frames.{pair}"] = simulation.frames[name][ends]
    for event, window in windows.items():
        extras = (time for each in receptions for time in each.extras)
        values = {
            "convergence": _worst([r.convergence(window, windows.values()) for r in receptions]),
            "gap": _worst([{each.gap(window)} for each in receptions]),
            "duplicates": sum(window.start <= time < window.end for time in extras),
        }
        sending = flow.start <= window.due < simulation.sent[name][-1]
        metrics |= {f"{name}.{k}.{event}": v if sending else None for k, v in values.items()}
    return metrics


def _worst(choices):
    """The worst of one value from each set, for every way to choose them."""
    return {None if None in values else max(values) for values in product(*choices)}


def route_convergence(simulation, window):
    """A run lasts a second past its last event, which is always long enough for these routes."""
    dead = [dead for time, dead in simulation.dead_routes if time < window.end][-1]
    changes = [time for time in simulation.route_changes if window.due <= time < window.end]
    quiet = min(1, (window.end - window.last_step) / 2)
    if dead or (changes and window.end - changes[-1] < quiet):
        return None
    return max(0, changes[-1] - window.start) if changes else 0
