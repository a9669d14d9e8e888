"""A lab's radio links and scenario, as the timed orders that our script in a simulator obeys.

Each line of `orders.txt` starts with microseconds on the simulator's clock. A mote's number is its
node's place in the lab, from 1.

    T rate FROM TO SHARE    this share of FROM's frames reaches TO; 0 is out of range
    T off MOTE
    T on MOTE               boot afresh, whether it was on or off
    T input MOTE BASE64     write to its serial line, and note that in the trace
    T pause                 note this in the trace, and wait for further orders
    T step EVENT STEP       note in the trace that this step of the scenario began
    T end
"""

import contextlib
import heapq
from base64 import b64encode
from collections.abc import Coroutine, Iterable, Iterator
from itertools import takewhile
from typing import Any

from orchestrator.lab import units
from orchestrator.lab.model import LINK_VERBS, NODE_VERBS, Flow, Lab, Step, Verb
from orchestrator.media.radio.schedule import Draw, arriving, schedule
from orchestrator.runner.links.driver import LinkState
from orchestrator.runner.links.network import Network
from orchestrator.simulators import datagrams, slip
from orchestrator.simulators.motes import has_pattern, number_of

MAX_ORDERS = 2_000_000
# The least seconds that the built-in firmware gets for its last packets.
LINGER = 2.0


def can_order(step: Step) -> bool:
    return step.verb in LINK_VERBS + NODE_VERBS


def length(lab: Lab) -> float:
    """Of the whole simulation: settling, the scenario, and time for the last packets to arrive."""
    ends = (f.end + (f.linger if has_pattern(f) else max(f.linger, LINGER)) for f in lab.flows)
    return (lab.settle or 0) + max([lab.duration, *ends])


def count_draws(lab: Lab) -> float:
    periods = (units.seconds(link.settings.get("redraw") or 0) for link in lab.links)
    return sum(2 * length(lab) / period for period in periods if period)


def _finish(work: Coroutine[Any, Any, None]) -> None:
    """A network with no driver never waits, and so needs no event loop."""
    with contextlib.suppress(StopIteration):
        work.send(None)


class Rates:
    """Orders for the radio links' rates. Only a change gives one."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.drawn: dict[int, tuple[float, float]] = {}
        self._ordered: dict[tuple[int, int], float] = {}

    def of(self, state: LinkState) -> Iterator[str]:
        link = state.link.index
        motes = [number_of(self.lab, end.node) for end in state.link.ends]
        for place, drawn in enumerate(self.drawn[link]):
            share = arriving(state, place, drawn)
            if share != self._ordered.get((link, place), 0):
                self._ordered[link, place] = share
                yield f"rate {motes[place]} {motes[1 - place]} {share:.6f}"


def serial_input(mote: int, frame: bytes) -> str:
    return f"input {mote} {b64encode(slip.encode(frame)).decode()}"


class _Replay:
    def __init__(self, lab: Lab) -> None:
        self.lab, self.network, self.rates = lab, Network(lab, {}), Rates(lab)

    def step(self, step: Step) -> Iterator[str]:
        verb, args = step.verb, step.call.args
        if verb in LINK_VERBS:
            _finish(getattr(self.network, str(verb))(**args))
        else:
            _finish(self.network.set_stopped(args["nodes"], verb != Verb.RESTART))
            for node in args["nodes"]:
                yield f"{'on' if verb == Verb.RESTART else 'off'} {self.lab.nodes[node].index + 1}"
        for link in [link for link, _ in args["ports"]] if "ports" in args else self.rates.drawn:
            yield from self.rates.of(self.network.states[link])


def _scenario(lab: Lab) -> Iterator[tuple[float, str]]:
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
            replay.rates.drawn[item.link] = item.rates
            lines = list(replay.rates.of(replay.network.states[item.link]))
        else:
            _, index, number = item
            lines = [f"step {index} {number}", *replay.step(lab.events[index].steps[number])]
        yield from ((item[0], line) for line in lines)


def _packets(lab: Lab, flow: Flow) -> Iterator[tuple[float, str]]:
    for number in range(flow.count):
        order = serial_input(number_of(lab, flow.source), datagrams.request(flow, number))
        yield (lab.settle or 0) + flow.start + number / flow.rate, order


def orders(lab: Lab) -> Iterator[str]:
    flows = [_packets(lab, flow) for flow in lab.flows if not has_pattern(flow)]
    for time, line in heapq.merge(_scenario(lab), *flows, key=lambda order: order[0]):
        yield f"{round(time * 1e6)} {line}\n"
    yield f"{round(length(lab) * 1e6)} end\n"
