"""When a mote speaks to everyone, and what it says: beacons, DISs and DIOs."""

from collections.abc import Callable

from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.mote.timers import Trickle
from orchestrator.protocols.rpl.wire import parent_set
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK, Configuration, Dio, Dis

LONGEST_BEACON_PAUSE, DIS_PAUSE = 16.0, 5.0
# How many DIOs carry the prefix for newcomers, at the cost of parents that do not fit beside it.
INTRODUCTIONS = 2

# The mote's DIO without a metric container, and the parents to advertise. None before it joins.
Description = Callable[[], tuple[Dio, list[bytes]] | None]


def least_interval(configuration: Configuration) -> float:
    return (1 << configuration.interval_min) / 1000


class Announcer:
    def __init__(self, station: Station, describe: Description) -> None:
        self._station, self._timers, self._describe = station, station.timers, describe
        self.trickle = Trickle(station.timers, station.chance, self._send_dio)
        self._introductions = 0
        self._rank = self._told_rank = INFINITE_RANK
        self._told_parents: list[bytes] = []

    def start(self, configuration: Configuration, with_parents: bool) -> None:
        self._advertises = with_parents
        self._configuration, self._introductions = configuration, INTRODUCTIONS
        self._least = max(least_interval(configuration), 0.01)
        self.trickle.start(self._least, configuration.doublings, configuration.redundancy)
        if self._station.settings.root:
            self._rank = configuration.min_hop_rank_increase
        self._plan_beacon(0)

    def solicit(self) -> None:
        """Ask for DIOs, until the mote has a rank."""
        if self._rank == INFINITE_RANK:
            self._station.tell(Dis(), label="dis")
            pause = max(DIS_PAUSE, 2 * self._station.link.period)
            self._timers.after(pause * self._station.chance.uniform(1, 1.5), self.solicit)

    def solicit_soon(self) -> None:
        """After a random pause, since the motes of a mesh often start together."""
        self._timers.after(self._station.chance.uniform(0, DIS_PAUSE), self.solicit)

    def answer(self, asker: bytes | None) -> None:
        """One neighbour gets everything, if need be in fragments. None stands for all."""
        if asker is None:
            self._introductions = max(self._introductions, 1)
            self.trickle.inconsistent()
        elif described := self._describe():
            self._station.tell(self._with_parents(*described), asker, "dio")

    def review(self, rank: int, parents: list[bytes], moved: bool) -> None:
        """Speak up if what the neighbours were told has become misleading."""
        self._rank = rank
        if moved and rank == INFINITE_RANK:
            self._send_dio()
        # A child lies one step below, and must not come to look like a parent.
        if moved or abs(rank - self._told_rank) >= self._configuration.min_hop_rank_increase:
            self.trickle.inconsistent()
        elif set(parents) != set(self._told_parents):
            self._timers.within(4 * self._least, self._send_dio)
        else:
            self._timers.cancel(self._send_dio)

    def _with_parents(self, dio: Dio, parents: list[bytes]) -> Dio:
        own = self._station.settings
        if not self._advertises:
            return dio
        return dio._replace(container=parent_set.encode(parents, own.tlv_type))

    def _send_dio(self) -> None:
        self._timers.cancel(self._send_dio)
        if not (described := self._describe()):
            return
        base, parents = described
        fits, whole = self._station.fits_a_broadcast, self._with_parents(base, parents)
        if self._introductions and not fits(whole):
            parents = parents[:1]
            whole = self._with_parents(base, parents)
            self._timers.within(4 * self._least, self._send_dio)
        brief = whole._replace(prefix=None)
        dio = next(filter(fits, (whole, brief)), brief._replace(configuration=None))
        self._introductions = max(0, self._introductions - 1)
        self._told_rank, self._told_parents = dio.rank, parents
        self._station.tell(dio, label="dio")

    def _send_beacon(self) -> None:
        link = self._station.link
        if self._rank < INFINITE_RANK:
            link.send_beacon(self._rank // self._configuration.min_hop_rank_increase - 1)
        self._plan_beacon(min(self.trickle.interval / 4, LONGEST_BEACON_PAUSE))

    def _plan_beacon(self, pause: float) -> None:
        if (moment := self._station.link.beacon_time(pause)) is not None:
            self._timers.at(moment, self._send_beacon)
