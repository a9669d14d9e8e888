"""Resolves the flows' neighbours before time zero, so that no first packet waits for ARP or ND.

The kernels ask over the links, and keep what they learn as they would any entry. A neighbour that
does not answer stays unknown: that may be what the lab is about.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from orchestrator.lab import segments
from orchestrator.lab.model import Lab, Link
from orchestrator.netlink import interfaces
from orchestrator.netlink.sockets import Netlink, Request
from orchestrator.runner.next_hops import Neighbour, Paths
from orchestrator.runner.rig import Rig

# As long as Linux itself waits.
PATIENCE = 3.0
SHORTEST_RETRY, MOST_TRIES = 0.05, 1000
# The chance of giving up on a neighbour that is there.
BAD_LUCK = 1e-6
FRAME_BITS = 1000


@dataclass
class Query:
    # How long an answer takes at most, and whether a link may lose it.
    round_trip: float
    lossy: bool
    give_up: float
    asked: float = -math.inf


def _links_to(lab: Lab, neighbour: Neighbour) -> list[Link]:
    """Those that a query may cross. What lies under a device of the user's is not known."""
    ends = [end for end in lab.interfaces(neighbour.node) if end.name == neighbour.interface]
    links = [link for end in ends for link in segments.segment(lab, end.link, working=True)]
    return links if ends else [link for link in lab.links if not link.down]


def _query(links: list[Link], now: float) -> Query:
    # A query and its answer cross a wire in both directions, and a LAN twice.
    both_ways = (
        each for link in links for each in map(link.impairment_of, (link.ends[0], link.ends[-1]))
    )
    impairments = [each for each in both_ways if each.loss < 1]
    travel = sum(i.delay + i.jitter + (FRAME_BITS / i.rate if i.rate else 0) for i in impairments)
    answered = math.prod(1 - each.loss for each in impairments)
    tries = 1.0
    if answered < 1:
        tries = min(MOST_TRIES, 1 + math.log(BAD_LUCK) / math.log1p(-max(answered, BAD_LUCK)))
    round_trip = travel + SHORTEST_RETRY
    return Query(round_trip, answered < 1, now + PATIENCE + tries * round_trip)


def longest_round_trip(lab: Lab) -> float:
    return max((_query([link], 0).round_trip for link in lab.links), default=0)


def _try(netlink: Netlink, request: Request) -> None:
    # The entry or its interface may just have gone.
    with contextlib.suppress(OSError):
        netlink.apply([request])


async def resolve(rig: Rig, report: Callable[[str], None], until: float = math.inf) -> None:
    """`until` is on the monotonic clock."""
    now, pause = time.monotonic(), 0.0
    waiting = {each: _query(_links_to(rig.lab, each), now) for each in Paths(rig).neighbours()}
    gap = max((driver.query_gap for driver in rig.network.drivers.values()), default=0.0)
    while waiting and now < until:
        nodes = dict.fromkeys(each.node for each in waiting)
        known = {name: interfaces.read_neighbours(rig.nodes[name].netlink) for name in nodes}
        for each, query in list(waiting.items()):
            netlink, key = rig.nodes[each.node].netlink, (each.device, each.address)
            state = known[each.node].get(key, 0)
            if state & interfaces.VALID:
                del waiting[each]
            elif now >= query.give_up:
                _try(netlink, interfaces.forget(*key))
                del waiting[each]
            elif state != interfaces.INCOMPLETE:
                query.asked = now
                _try(netlink, interfaces.solicit(*key))
                if gap and time.monotonic() + gap < until:
                    await asyncio.sleep(gap)
            elif query.lossy and now >= query.asked + query.round_trip:
                # Linux would wait a second before it asks again.
                query.asked = now
                _try(netlink, interfaces.forget(*key))
                _try(netlink, interfaces.solicit(*key))
        if waiting:
            if pause >= SHORTEST_RETRY:
                first = next(iter(waiting))
                report(f"waiting for {first.node}: no answer from {first.address}")
            await asyncio.sleep(min(pause, until - now))
            soonest = min(query.round_trip for query in waiting.values())
            now, pause = time.monotonic(), min(2 * pause + 0.001, max(SHORTEST_RETRY, soonest / 20))
