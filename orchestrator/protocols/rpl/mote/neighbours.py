"""What a mote knows of a neighbour: its last DIO, and the ETX of the link to it."""

from math import inf

from orchestrator.protocols.rpl.wire import ipv6
from orchestrator.protocols.rpl.wire.messages import INFINITE_RANK

ETX_UNIT = 128
# A new link counts as this many attempts, of which half were acknowledged.
PRIOR_ATTEMPTS = 4
UNREACHABLE_AFTER = 16
_LEAST_SHARE = 1 / 256


class Neighbour:
    def __init__(self, link_address: bytes) -> None:
        self.link_address, self.address = link_address, ipv6.link_local(link_address)
        self.rank = INFINITE_RANK
        self.dtsn: int | None = None
        # Its advertised parent set, the preferred parent first.
        self.parents: tuple[bytes, ...] = ()
        self.etx = 2 * ETX_UNIT
        # Of the path through it.
        self.cost = self.rank + self.etx
        self.measured = -inf
        # Attempts since the last acknowledgement.
        self.misses, self.reachable = 0, True
        self._attempts, self._acknowledged_share = PRIOR_ATTEMPTS, 0.5

    def set_rank(self, rank: int) -> None:
        self.rank, self.cost = rank, rank + self.etx

    def measure(self, acknowledged: bool, weight: float, now: float) -> None:
        """ETX is one over a moving average of success, so a lost frame needs no penalty."""
        self._attempts += 1
        share = self._acknowledged_share
        share += max(weight, 1 / self._attempts) * (acknowledged - share)
        self._acknowledged_share = max(share, _LEAST_SHARE)
        self.etx = round(ETX_UNIT / self._acknowledged_share)
        self.measured, self.misses = now, 0 if acknowledged else self.misses + 1
        self.cost, self.reachable = self.rank + self.etx, self.misses < UNREACHABLE_AFTER
