"""Each direction's delivery rate over time: a pure function of the lab and its seed.

Times count from the moment when the links come up, which is `settle` before time zero.
"""

import heapq
import random
from collections.abc import Iterable, Iterator
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from orchestrator.lab import units
from orchestrator.lab.model import Lab, Link

if TYPE_CHECKING:
    from orchestrator.runner.links.driver import LinkState

MEDIUM = "radio"
USABLE = 0.5


class Span(NamedTuple):
    low: float
    high: float


class Draw(NamedTuple):
    """From `time` on, a share `rates[n]` of what the link's end `n` sends arrives."""

    time: float
    link: int
    rates: tuple[float, float]


def span(value: object) -> Span:
    """`90%`, or `70%..100%`."""
    low, dots, high = str(value).partition("..")
    found = Span(units.ratio(low), units.ratio(high if dots else low))
    if found.low > found.high:
        raise ValueError(f'"{value}" runs backwards; put the lower rate first')
    return found


def draws(link: Link, seed: int) -> Iterator[Draw]:
    """Endless if the link is redrawn. No other link, and no event, changes them."""
    settings = link.settings
    forward = span(settings.get("delivery", 1))
    reverse = None if settings.get("reverse") is None else span(settings["reverse"])
    period = units.seconds(settings.get("redraw") or 0)
    chance = random.Random(f"{seed}/radio/{link.ends[0].node}/{link.ends[1].node}")
    for number in count() if period else [0]:
        there = round(chance.uniform(*forward), 6)
        back = round(chance.uniform(*reverse), 6) if reverse else there
        yield Draw(round(number * period, 6), link.index, (there, back))


def starts_usable(lab: Lab, link: Link) -> bool:
    """Whether a protocol can be expected to use the link at the start. A wire always is."""
    if not link.is_a(MEDIUM):
        return True
    there = span(link.settings.get("delivery", 1)).high
    back = there if link.settings.get("reverse") is None else span(link.settings["reverse"]).high
    # The fringe of a field is full of links that carry a frame now and then.
    return min(there, back) >= USABLE if lab.is_in_field(link) else min(there, back) > 0


def schedule(links: Iterable[Link], seed: int) -> Iterator[Draw]:
    """The draws of all radio links, in the order of their times."""
    return heapq.merge(*(draws(link, seed) for link in links if link.is_a(MEDIUM)))


def arriving(state: "LinkState", sender: int, drawn: float) -> float:
    """What events leave of a drawn rate."""
    return drawn * state.passes(sender, 1 - sender) * (1 - state.impairments[sender].loss)
