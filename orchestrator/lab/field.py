"""A lab's `field`, as plain values. Distances are metres, and times count from time zero."""

from dataclasses import dataclass, field


@dataclass
class RandomWaypoint:
    nodes: list[str]
    # Each leg's speed is drawn evenly between these, in metres a second.
    slowest: float
    fastest: float
    pause: float = 0.0


@dataclass
class RadioField:
    # disk, log-distance or trace.
    model: str
    nodes: list[str]
    # The links from this index on are the field's. The earlier ones were declared.
    first_link: int = 0
    # For log-distance, where half the frames arrive if nothing shadows them.
    range: float = 0.0
    interference: float = 0.0
    delivery: float = 1.0
    exponent: float = 3.0
    shadowing: float = 0.0
    area: list[float] = field(default_factory=list)
    random_waypoint: RandomWaypoint | None = None
    # By node, each [time, x, y] that a file gave it.
    waypoints: dict[str, list[list[float]]] = field(default_factory=dict)
    # The trace's key in `Lab.files`, its one channel to use, and the node for each of its IDs.
    trace: str = ""
    channel: int | None = None
    trace_nodes: dict[str, str] = field(default_factory=dict)
