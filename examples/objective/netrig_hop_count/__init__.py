"""An objective function that takes the fewest hops, however lossy they are."""

from orchestrator.protocols.rpl.mote.neighbours import Neighbour
from orchestrator.protocols.rpl.mote.objective import Objective


class HopCount(Objective):
    ocp = 0xFF00
    min_hop_rank_increase = 256

    def cost(self, neighbour: Neighbour) -> int:
        return neighbour.rank + self.configuration.min_hop_rank_increase
