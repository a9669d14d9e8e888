"""What a mote is given before it starts. The rest it learns from the air."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from orchestrator.protocols.rpl.wire.parent_set import DEFAULT_TYPE, MOST_PARENTS

POLICIES = ("strict", "medium", "relaxed", "second-etx")
OBJECTIVES = ("common-ancestor", "mrhof", "of0")
SCHEDULES = ("static", "autonomous", "minimal")
# The usual length in slots, for the schedules that do not grow with the mesh.
SLOTFRAMES = {"autonomous": 23, "minimal": 7}
CONTIKI = "contiki-ng"
CHOICES = {
    "mac": ("slotted", "csma"),
    "schedule": SCHEDULES,
    "mode": ("storing", "non-storing"),
    "alternative": ("cost", "rank"),
    "compatibility": ("none", CONTIKI),
}
ECN = 3


class Handling(NamedTuple):
    """For a traffic class: the policies to try in turn, with none for no replication."""

    policy: Sequence[str] = ()
    eliminate: bool = True


class Settings(NamedTuple):
    """Times are seconds, and `switch_threshold` is an ETX."""

    root: bool = False
    policy: Sequence[str] = ()
    eliminate: bool = True
    # By traffic class, with its ECN bits clear.
    classes: Mapping[int, Handling] = {}
    parent_set: int = 3
    advertise: int = 3
    switch_threshold: float = 1.5
    etx_weight: float = 0.1
    probe: float = 60.0
    retries: int = 3
    ocp: int = 0xCA
    tlv_type: int = DEFAULT_TYPE
    pan: int = 0xABCD
    seed: int = 0
    # The mote's part of the static schedule: its shared slot, and its cells by neighbour.
    # Without a slot, it takes one from its address.
    slot: int = 0
    cells: Mapping[bytes, Sequence[int]] = {}
    # The root alone reads these, and tells the others.
    slotframe: int = 101
    prefix: bytes = b"\xfd" + bytes(7)
    # Or a plug-in, as `module:Class`, which every mote has to be given.
    objective: str = OBJECTIVES[0]
    instance: int = 0
    dio_interval_min: int = 12
    dio_doublings: int = 8
    dio_redundancy: int = 10
    max_rank_increase: int = 896
    route_lifetime: int = 1800
    schedule: str = "static"
    mode: str = "storing"
    # Every mote reads these.
    mac: str = "slotted"
    alternative: str = "cost"
    compatibility: str = "none"
    # Whether a frame is heard only when its last byte has crossed the air.
    airtime: bool = False
    # In how many slots of the static schedule it listens. With 0 its receiver is always on.
    listening: int = 0

    def handling(self, traffic_class: int) -> Handling:
        return self.classes.get(traffic_class & ~ECN) or Handling(self.policy, self.eliminate)


LIMITS: dict[str, tuple[float, float]] = {
    "parent_set": (1, MOST_PARENTS),
    "advertise": (0, MOST_PARENTS),
    "switch_threshold": (0, 256),
    "etx_weight": (0.001, 0.5),
    "probe": (0.1, 86400),
    "retries": (0, 7),
    "ocp": (2, 0xFFFF),
    "tlv_type": (0, 0xFF),
    "pan": (0, 0xFFFE),
    "slot": (0, 0xFFFE),
    "listening": (0, 0xFFFF),
    "slotframe": (2, 0xFFFF),
    "instance": (0, 127),
    "dio_interval_min": (6, 20),
    "dio_doublings": (0, 20),
    "dio_redundancy": (0, 0xFF),
    "max_rank_increase": (0, 0xFFFF),
    "route_lifetime": (10, 86400),
}
