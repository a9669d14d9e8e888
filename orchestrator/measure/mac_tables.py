"""Which node of a LAN holds a MAC address, learnt from the frames as a bridge learns it."""

from collections import deque
from collections.abc import Iterable

from orchestrator.lab.faults import FaultState
from orchestrator.lab.model import Lab
from orchestrator.measure.timeline import TakenStep

TAGS, ARP = (b"\x81\x00", b"\x88\xa8"), b"\x08\x06"


class MacTables:
    """The capture has frames that their LAN never heard, so faults are followed too."""

    def __init__(self, lab: Lab, steps: Iterable[TakenStep]) -> None:
        lans = [link for link in lab.links if link.lan and link.is_a("wire")]
        # By its name in the capture: the link, the place among its ends, and the node.
        self.ports = {
            f"{end.node}:{end.name}": (link.index, place, end.node)
            for link in lans
            for place, end in enumerate(link.ends)
        }
        self._steps = deque(sorted(steps, key=lambda step: step.time) if lans else ())
        # By link, VLAN tags and address: the nodes that have used it, the latest last.
        self._users: dict[tuple[int, bytes, bytes], list[str]] = {}
        self._faults = FaultState(lab)

    def holder(self, port: str, time: float, frame: bytes) -> list[str] | None:
        """Learns from a frame. Gives the node that it is addressed to, if that has been heard."""
        while self._steps and self._steps[0].time <= time:
            step = self._steps.popleft()
            self._faults.apply(step.verb, step.args)
        link, place, sender = self.ports[port]
        at = 12
        while frame[at : at + 2] in TAGS:
            at += 4
        # The last tag's priority bits differ within a VLAN.
        vlan = bytes([frame[at - 2] & 15, frame[at - 1]]) if 12 < at <= len(frame) else b""
        if place not in self._faults.muted[link] and sender not in self._faults.stopped:
            self._learn((link, vlan, frame[6:12]), sender)
            if frame[at : at + 2] == ARP:
                self._learn((link, vlan, frame[at + 10 : at + 16]), sender)
        users = self._users.get((link, vlan, frame[:6]))
        if not users or frame[0] & 1:
            return None
        others = [node for node in users if node != sender]
        groups = self._faults.groups
        near = [node for node in others if groups.get(node) == groups.get(sender)]
        return (near or others)[-1:] or None

    def _learn(self, key: tuple[int, bytes, bytes], node: str) -> None:
        users = self._users.get(key, [])
        if len(key[2]) == 6 and users[-1:] != [node]:
            self._users[key] = [*(user for user in users if user != node), node]
