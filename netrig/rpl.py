"""What an objective function for RPL motes is built from. It runs inside each mote."""

from orchestrator.protocols.rpl.mote.neighbours import Neighbour
from orchestrator.protocols.rpl.mote.objective import Choice, Objective

__all__ = ["Choice", "Neighbour", "Objective"]
