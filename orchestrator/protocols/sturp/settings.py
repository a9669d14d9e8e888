"""Link types, timers and what else a router is told when it starts."""

from typing import NamedTuple

from orchestrator.protocols.mesh_defaults import COSTS
from orchestrator.protocols.mesh_defaults import HELLO as HELLO
from orchestrator.protocols.sturp.wire import Extension


class LinkType(NamedTuple):
    code: int
    # The draft asks only that more bandwidth costs less.
    cost: int
    # The most bytes of a TSM. Small frames get small TSMs, as one lost fragment loses them all.
    datagram: int
    # Neighbours share one slow channel, on which frames that are sent together collide.
    contended: bool = False


LINK_TYPES = {
    "ethernet": LinkType(1, COSTS["ethernet"], 1232),
    "wifi": LinkType(2, COSTS["wifi"], 1232),
    "ble": LinkType(3, COSTS["ble"], 1232),
    "802.15.4": LinkType(4, COSTS["802.15.4"], 256, contended=True),
    "plc": LinkType(5, COSTS["plc"], 1232),
}

REFRESH, HELLOS_IN_HOLD = 60.0, 3.5
# A request waits this long, so that changes that come together travel together.
PACE = 0.02
# After a well-filled TSM more may follow, so nothing is sent back that might cross it.
LISTEN = 0.1
# An unanswered request is repeated after this time, and then at doubling gaps up to `hello`.
RETRY = 0.25
# On a contended link each of those three waits is this many times as long, drawn anew each time.
CONTENDED_WAITS = (2.0, 6.0)
# With more nodes, a summary of the database would not fit one IPv6 packet.
MAX_SUMMARISED = 150
# Refresh periods for which the table of an unreachable node is kept.
REFRESHES_KEPT = 3


class Interface(NamedTuple):
    type: LinkType
    cost: int


class Settings(NamedTuple):
    router: bytes
    interfaces: dict[str, Interface]
    hello: float = HELLO
    hold: float = HELLO * HELLOS_IN_HOLD
    refresh: float = REFRESH
    eager: bool = False
    extensions: tuple[Extension, ...] = ()
    # The first sequence number, where it is not to be random.
    sequence: int | None = None
    # Makes jitter and nonces repeat from run to run.
    seed: int | None = None
    # Whether to leave out links that a flood can do without, and to compare summaries.
    flood_reduction: bool = True


def check_timers(hello: float, hold: float | None, refresh: float) -> float:
    """Returns the hold time, which has a default. Raises ValueError."""
    hold = hello * HELLOS_IN_HOLD if hold is None else hold
    if not 0.05 <= hello <= 3600:
        raise ValueError('"hello" should be from 50ms to 1h')
    if not hold >= 1.5 * hello:
        raise ValueError('"hold" should be at least 1.5 times "hello"')
    if not refresh >= hello:
        raise ValueError('"refresh" should be at least as long as "hello"')
    return hold
