"""The head end's settings, as its JSON file holds them."""

from dataclasses import dataclass, field
from typing import Literal

SOCKET = "/run/sr/headend.sock"
# The kernel pushes no more labels than this.
MAX_DEPTH = 30


@dataclass
class HeadEndConfig:
    # The address of its node SID, by which the PCE knows it.
    address: str
    pce: str
    # The IPv4 prefixes that each policy carries, by the policy's name.
    steer: dict[str, list[str]] = field(default_factory=dict)
    # How long a better path is valid before traffic goes back to it. None is never.
    wait_to_restore: float | None = 0.0
    # What becomes of traffic while no path is valid.
    no_path: Literal["drop", "igp"] = "drop"
    interval: float = 0.01
    multiplier: int = 3
    max_depth: int = 10
    socket: str = SOCKET

    def __post_init__(self) -> None:
        if not (self.interval and self.multiplier):
            raise ValueError("interval and multiplier should be above 0")
        if not 1 <= self.max_depth <= MAX_DEPTH:
            raise ValueError(f"max_depth should be from 1 to {MAX_DEPTH}")
