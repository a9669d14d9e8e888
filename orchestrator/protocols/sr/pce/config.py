"""What an operator asks of the PCE, as its JSON file holds it. Routers go by their hostnames."""

from dataclasses import dataclass, field
from typing import Literal

SOCKET, PAUSE_FILE = "/run/sr/pce.sock", "pce.pause"


@dataclass
class WantedPath:
    name: str
    preference: int
    # Every router from the head end to the endpoint. The PCE computes an empty one.
    via: list[str] = field(default_factory=list)


@dataclass
class WantedPolicy:
    name: str
    head: str
    endpoint: str
    color: int
    paths: list[WantedPath]
    eligibility_control: bool = False
    bandwidth: float = 0.0
    # What a computed path may not share with another.
    disjoint: Literal["link", "node", "none"] = "link"
    bidirectional: bool = False
    max_depth: int = 255


@dataclass
class PceConfig:
    interface: str
    address: str
    policies: list[WantedPolicy] = field(default_factory=list)
    level: Literal[1, 2] = 2
    # The view that paths are compressed against. The current one is naive.
    view: Literal["restored", "current"] = "restored"
    recompress: bool = True
    # How long the topology stands still before a path is placed, and how long a path is sound
    # before it becomes eligible.
    hold: float = 2.0
    socket: str = SOCKET
    memory_file: str = "pce-memory.json"
    # No new policy is placed while this file exists.
    pause_file: str = PAUSE_FILE
