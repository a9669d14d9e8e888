"""An objective function that takes the fewest hops, however lossy they are."""

from netrig.rpl import Neighbour, Objective


class HopCount(Objective):
    ocp = 0xFF00
    min_hop_rank_increase = 256

    def cost(self, neighbour: Neighbour) -> int:
        return neighbour.rank + self.configuration.min_hop_rank_increase
