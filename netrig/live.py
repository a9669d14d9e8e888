"""A plug-in's live side: its probes, samples, steps and link drivers, which run in the runner.

It needs the standard library alone, since imports are slow in a guest.
"""

from orchestrator.errors import CannotRun
from orchestrator.jsonable import Json
from orchestrator.runner.links.driver import Driver, LinkState
from orchestrator.runner.node import LiveNode
from orchestrator.runner.outcome import Outcome
from orchestrator.runner.rig import Rig
from orchestrator.runner.runtimes.base import Runtime
from orchestrator.runner.runtimes.netns import Namespaces

__all__ = [
    "CannotRun",
    "Driver",
    "Json",
    "LinkState",
    "LiveNode",
    "Namespaces",
    "Outcome",
    "Rig",
    "Runtime",
]
