"""A mote's place in the DODAG: joining, parents, rank, and local and global repair."""

from collections.abc import Callable, Sequence

from orchestrator.protocols.rpl.mote import lollipop, objective
from orchestrator.protocols.rpl.mote.announcer import Announcer, least_interval
from orchestrator.protocols.rpl.mote.link import MOST_NEIGHBOURS
from orchestrator.protocols.rpl.mote.neighbours import Neighbour
from orchestrator.protocols.rpl.mote.settings import CONTIKI
from orchestrator.protocols.rpl.mote.station import Station
from orchestrator.protocols.rpl.wire import messages, parent_set
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK, Configuration, Dio, Dis, Prefix

FOR_EVER = 0xFFFFFFFF
LONGEST_INTERVAL_EXPONENT = 40


class Dodag:
    def __init__(self, station: Station) -> None:
        self._station, self._settings, self._timers = station, station.settings, station.timers
        self._objectives = objective.known(self._settings)
        # The DIO that it joined by, with the options that every mote passes on.
        self.joined: Dio | None = None
        self.address = b""
        self.rank = self._lowest_rank = INFINITE_RANK
        self.neighbours: dict[bytes, Neighbour] = {}
        self.parents: Sequence[Neighbour] = ()
        # For each list of policies in use, the alternative parent set with its choice in front.
        in_use = [self._settings.policy, *(h.policy for h in self._settings.classes.values())]
        self.alternatives: dict[tuple[str, ...], list[Neighbour]] = {
            tuple(policies): [] for policies in in_use if policies
        }
        # Told when the parent that holds its downward routes changes, or asks for them again.
        self.on_parent: Callable[[], None] = lambda: None
        self.announcer = Announcer(station, self._describe)
        self._dtsn = station.chance.randrange(lollipop.CIRCLE, 256)
        self._poisoning = False
        if self._settings.root:
            self._found()

    @property
    def preferred(self) -> Neighbour | None:
        return self.parents[0] if self.parents else None

    @property
    def configuration(self) -> Configuration:
        assert self.joined and self.joined.configuration
        return self.joined.configuration

    @property
    def non_storing(self) -> bool:
        return self.joined is not None and self.joined.mode == messages.NON_STORING

    @property
    def depth(self) -> int:
        """RFC 6550's DAGRank."""
        return self.rank // self.configuration.min_hop_rank_increase

    def _found(self) -> None:
        own = self._settings
        unit = -(-own.route_lifetime // 254)
        step = objective.named(own.objective).min_hop_rank_increase
        configuration = Configuration(
            own.dio_doublings,
            own.dio_interval_min,
            own.dio_redundancy,
            own.max_rank_increase,
            step,
            objective.code_point(own),
            round(own.route_lifetime / unit),
            unit,
        )
        prefix = Prefix(64, messages.AUTONOMOUS, FOR_EVER, FOR_EVER, own.prefix + bytes(8))
        identity = own.prefix + self._station.link_local[8:]
        mode = messages.STORING if own.mode == "storing" else messages.NON_STORING
        base = Dio(own.instance, lollipop.FIRST, step, self._dtsn, identity, mode=mode)
        self._enter(base._replace(configuration=configuration, prefix=prefix))

    def _enter(self, dio: Dio) -> None:
        """A DODAG version, in which nothing is known yet."""
        assert dio.prefix and dio.configuration
        self.joined, self.address = dio, dio.prefix.address[:8] + self._station.link_local[8:]
        if dio.prefix.flags & messages.ROUTER_ADDRESS:
            # The option then holds its sender's own address.
            self.joined = dio._replace(prefix=dio.prefix._replace(address=self.address))
        own = self._settings
        self._objective = self._objectives[dio.configuration.ocp](own, dio.configuration)
        # Contiki-NG discards a DIO with a metric object that it does not know.
        advertises = self._objective.advertises_parents and own.compatibility != CONTIKI
        self._advertised_count = own.advertise if advertises else 0
        self.rank = dio.rank if self._settings.root else INFINITE_RANK
        self._lowest_rank, self._poisoning = INFINITE_RANK, False
        self._forget_ranks()
        self.announcer.start(dio.configuration, bool(self._advertised_count))

    def _forget_ranks(self) -> None:
        for neighbour in self.neighbours.values():
            neighbour.set_rank(INFINITE_RANK)

    def repair_globally(self, past: int | None = None) -> None:
        """The root starts a new version, in which every mote may take any rank."""
        assert self.joined
        version = lollipop.following(self.joined.version if past is None else past)
        self._enter(self.joined._replace(version=version))

    def _describe(self) -> tuple[Dio, list[bytes]] | None:
        if not self.joined:
            return None
        self._lowest_rank = min(self._lowest_rank, self.rank)
        dio = self.joined._replace(rank=self.rank, dtsn=self._dtsn, container=b"")
        return dio, self._advertised()

    def _advertised(self) -> list[bytes]:
        return [parent.address for parent in self.parents[: self._advertised_count]]

    def hear_dis(self, sender: bytes, dis: Dis, multicast: bool) -> None:
        if not (own := self.joined):
            return
        facts = own.instance, own.dodag, own.version
        if any(asked not in (None, fact) for asked, fact in zip(dis, facts, strict=True)):
            return
        # A mote that asks everyone has no way up, whatever it said before it restarted.
        if multicast and sender in self.neighbours:
            self.neighbours[sender].set_rank(INFINITE_RANK)
            self.choose()
        if self.rank < INFINITE_RANK:
            self.announcer.answer(None if multicast else sender)

    def hear_dio(self, sender: bytes, dio: Dio) -> None:
        if not self._shares_version(dio):
            return
        neighbour = self._neighbour(sender)
        before, asks_again = self.parents, neighbour.dtsn not in (None, dio.dtsn)
        neighbour.set_rank(dio.rank)
        neighbour.dtsn, neighbour.parents = dio.dtsn, ()
        if self._objective.advertises_parents:
            neighbour.parents = parent_set.decode(dio.container, self._settings.tlv_type)
        if not neighbour.reachable:
            self._probe(neighbour)
        if dio.rank >= self.rank and neighbour not in before:
            return
        self.choose()
        if dio.rank < self.rank and before == self.parents:
            self.announcer.trickle.consistent()
        if asks_again and neighbour is self.preferred:
            if self.non_storing:
                # It holds no routes for the motes below, so they have to speak for themselves.
                self._dtsn = lollipop.following(self._dtsn)
                self.announcer.trickle.inconsistent()
            self.on_parent()

    def _shares_version(self, dio: Dio) -> bool:
        """Whether the sender is in this mote's DODAG version, which it may move to."""
        own = self.joined
        if own and (dio.instance, dio.dodag) == (own.instance, own.dodag):
            if dio.version == own.version:
                return dio.rank >= self.configuration.min_hop_rank_increase
            if not lollipop.newer(dio.version, own.version):
                self.announcer.answer(None)
                return False
            if self._settings.root:
                self.repair_globally(past=dio.version)  # It has restarted, and lost count.
                return False
            configuration, prefix = dio.configuration or own.configuration, dio.prefix or own.prefix
            dio = dio._replace(configuration=configuration, prefix=prefix)
        elif self.rank < INFINITE_RANK:
            return False
        if not self._can_join(dio):
            return False
        if not own:
            self._timers.after(0, self._probe_stalest)
        self._enter(dio)
        return True

    def _can_join(self, dio: Dio) -> bool:
        given, prefix = dio.configuration, dio.prefix
        return bool(
            given
            and prefix
            and dio.mode in (messages.STORING, messages.NON_STORING)
            and given.ocp in self._objectives
            and 0 < given.min_hop_rank_increase <= dio.rank < objective.MAX_PATH_COST
            and given.interval_min + given.doublings <= LONGEST_INTERVAL_EXPONENT
            and given.lifetime * given.lifetime_unit
            and prefix.length == 64
            and prefix.flags & messages.AUTONOMOUS
            and 0 < prefix.address[0] < 0xFE
        )

    def _neighbour(self, address: bytes) -> Neighbour:
        known = self.neighbours
        if address not in known:
            if len(known) >= MOST_NEIGHBOURS:
                spare = (n for n in known.values() if n not in self.parents)
                del known[max(spare, key=lambda n: n.cost).link_address]
            known[address] = Neighbour(address)
        return known[address]

    def attempted(self, address: bytes, acknowledged: bool) -> None:
        if (neighbour := self.neighbours.get(address)) is None:
            return
        neighbour.measure(acknowledged, self._settings.etx_weight, self._timers.now)
        self.choose()
        # A parent that has gone quiet is asked again at once, to settle whether it is dead.
        if neighbour.misses and neighbour in self.parents:
            self._probe(neighbour)

    def _probe(self, neighbour: Neighbour) -> None:
        """An empty frame, as TSCH's keep-alive is."""
        if self._station.link.is_idle_towards(neighbour.link_address):
            self._station.link.send(neighbour.link_address, [b""])

    def _probe_stalest(self) -> None:
        if above := [n for n in self.neighbours.values() if n.rank < self.rank]:
            self._probe(min(above, key=lambda neighbour: neighbour.measured))
        pause = self._settings.probe * self._station.chance.uniform(0.5, 1.5)
        self._timers.after(pause, self._probe_stalest)

    def _candidates(self) -> list[Neighbour]:
        """A new parent lies above this mote, so that it is no descendant."""
        configuration, preferred, own = self.configuration, self.preferred, self._station.link_local
        limit = self._lowest_rank + (configuration.max_rank_increase or INFINITE_RANK)
        step, rank = configuration.min_hop_rank_increase, self.rank
        cost = self._objective.cost
        return [
            neighbour
            for neighbour in self.neighbours.values()
            if (neighbour.rank < rank or neighbour is preferred)
            and cost(neighbour) <= limit
            and neighbour.rank + step <= limit
            and neighbour.reachable
            and own not in neighbour.parents
        ]

    def choose(self) -> None:
        if self._settings.root or self._poisoning:
            return
        before = self.preferred
        function = self._objective
        in_use = [found[0] for found in self.alternatives.values() if found]
        self.parents, rank = function.choose(self._candidates(), before, in_use)
        if self.parents and (allowance := self.configuration.max_rank_increase):
            rank = min(rank, self._lowest_rank + allowance)
        new_version, self.rank = self.rank == INFINITE_RANK, rank
        for policies, current in self.alternatives.items():
            self.alternatives[policies] = objective.choose_alternatives(
                self.parents,
                policies,
                current[0] if current else None,
                function.threshold,
                self._settings.alternative == "rank",
                function.cost,
            )
        if before and not self.parents:
            self._detach()
        self.announcer.review(rank, self._advertised(), moved=self.preferred is not before)
        if self.preferred is not before or (new_version and self.parents):
            self.on_parent()

    def _detach(self) -> None:
        """Local repair: poison the motes below, and only then look for a parent at any rank."""
        self._station.counts["local_repairs"] += 1
        self._poisoning = True
        pause = 2 * max(least_interval(self.configuration), self._station.link.period)
        self._timers.after(pause, self._end_poisoning)

    def _end_poisoning(self) -> None:
        if self._poisoning:
            self._poisoning = False
            self._forget_ranks()
            self.announcer.solicit()
