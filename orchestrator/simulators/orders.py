"""A lab's radio links and scenario, as the timed orders that our script in a simulator obeys.

Each line of `orders.txt` starts with microseconds on the simulator's clock. Motes count from 1.

    T rate FROM TO SHARE    this share of FROM's frames reaches TO; 0 is out of range
    T off MOTE
    T on MOTE               boot afresh, whether it was on or off
    T step EVENT STEP       note in the trace that this step of the scenario began
    T end
"""

import contextlib
import heapq
from collections.abc import Coroutine, Iterable, Iterator
from itertools import takewhile
from typing import Any

from orchestrator.lab import units
from orchestrator.lab.model import LINK_VERBS, NODE_VERBS, Lab, Step, Verb
from orchestrator.media.radio.schedule import Draw, arriving, schedule
from orchestrator.runner.links.network import Network

MAX_ORDERS = 2_000_000


def can_order(step: Step) -> bool:
    return step.verb in LINK_VERBS + NODE_VERBS


def length(lab: Lab) -> float:
    """Of the whole simulation: settling, the scenario, and time for the last packets to arrive."""
    return (lab.settle or 0) + max([lab.duration, *(f.end + f.linger for f in lab.flows)])


def count_draws(lab: Lab) -> float:
    periods = (units.seconds(link.settings.get("redraw") or 0) for link in lab.links)
    return sum(2 * length(lab) / period for period in periods if period)


def _finish(work: Coroutine[Any, Any, None]) -> None:
    """A network with no driver never waits, and so needs no event loop."""
    with contextlib.suppress(StopIteration):
        work.send(None)


class _Replay:
    def __init__(self, lab: Lab) -> None:
        self.lab, self.network = lab, Network(lab, {})
        self.drawn: dict[int, tuple[float, float]] = {}
        self.ordered: dict[tuple[int, int], float] = {}

    def rates(self, link: int) -> Iterator[str]:
        state = self.network.states[link]
        motes = [self.lab.nodes[end.node].index + 1 for end in state.link.ends]
        for place, drawn in enumerate(self.drawn[link]):
            share = arriving(state, place, drawn)
            if share != self.ordered.get((link, place), 0):
                self.ordered[link, place] = share
                yield f"rate {motes[place]} {motes[1 - place]} {share:.6f}"

    def step(self, step: Step) -> Iterator[str]:
        verb, args = step.verb, step.call.args
        if verb in LINK_VERBS:
            _finish(getattr(self.network, str(verb))(**args))
        else:
            _finish(self.network.set_stopped(args["nodes"], verb != Verb.RESTART))
            for node in args["nodes"]:
                yield f"{'on' if verb == Verb.RESTART else 'off'} {self.lab.nodes[node].index + 1}"
        for link in [link for link, _ in args["ports"]] if "ports" in args else self.drawn:
            yield from self.rates(link)


def orders(lab: Lab) -> Iterator[str]:
    replay, end = _Replay(lab), length(lab)
    draws = takewhile(lambda draw: draw.time <= end, schedule(lab.links, lab.seed))
    steps = sorted(
        ((lab.settle or 0) + event.at + step.offset, index, number)
        for index, event in enumerate(lab.events)
        for number, step in enumerate(event.steps)
    )
    both: list[Iterable[Draw | tuple[float, int, int]]] = [draws, steps]
    for item in heapq.merge(*both, key=lambda item: item[0]):
        if isinstance(item, Draw):
            replay.drawn[item.link] = item.rates
            lines = list(replay.rates(item.link))
        else:
            _, index, number = item
            lines = [f"step {index} {number}", *replay.step(lab.events[index].steps[number])]
        yield from (f"{round(item[0] * 1e6)} {line}\n" for line in lines)
    yield f"{round(end * 1e6)} end\n"
