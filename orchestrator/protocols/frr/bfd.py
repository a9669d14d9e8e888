"""`bfd`: fast failure detection for every routing protocol of the node."""

from typing import Annotated

from pydantic import AfterValidator, Field

from orchestrator.lab.model import Lab, Node
from orchestrator.lab.values import Keys, Seconds
from orchestrator.protocols.frr.router import FrrFeature, Router


def _in_range(interval: float) -> float:
    if not 0.01 <= interval <= 60:
        raise ValueError(f"FRR takes from 10ms to 60s, not {interval:g}s")
    return interval


class BfdKeys(Keys):
    interval: Annotated[Seconds, AfterValidator(_in_range)] = 0.3
    multiplier: int = Field(default=3, ge=2, le=255)
    wait: bool = True


class Bfd(FrrFeature[BfdKeys]):
    """The protocols' templates refer to the profile that this one defines."""

    Settings = BfdKeys
    order = 10
    requires = ("bfdd",)

    def configure(self, lab: Lab, node: Node, router: Router) -> None:
        router.render("frr/bfd.conf.j2", bfd=self.settings)
        if not self.settings.wait:
            router.unwatched.add("bfdd")
