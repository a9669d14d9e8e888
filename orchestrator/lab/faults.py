"""What a scenario's steps have done to a lab's links and nodes so far."""

from collections import defaultdict

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab, Verb


class FaultState:
    """Link ends go by their place in `link.ends`."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        # By link: the ends without carrier, and those whose frames are dropped.
        self.cut = [set(range(len(link.ends)) if link.down else ()) for link in lab.links]
        self.muted = defaultdict[int, set[int]](set)
        # Each node's group in a partition. The others are in group 0.
        self.groups: dict[str, int] = {}
        self.stopped: set[str] = set()
        self._loss: dict[tuple[int, int], float] = {}

    def apply(self, verb: Verb | None, args: Json) -> None:
        if verb == Verb.FAIL:
            for link, end in args["ports"]:
                (self.muted[link] if args["silent"] else self.cut[link]).add(end)
        elif verb == Verb.REPAIR:
            for link, end in args["ports"]:
                self.muted[link].discard(end)
                self.cut[link].discard(end)
        elif verb == Verb.IMPAIR and "loss" in args["changes"]:
            for link, end in args["ports"]:
                self._loss[link, end] = args["changes"]["loss"]
        elif verb == Verb.PARTITION:
            self.groups = {node: n for n, group in enumerate(args["groups"], 1) for node in group}
        elif verb in (Verb.STOP, Verb.KILL) and not args["process"]:
            self.stopped.update(args["nodes"])
        elif verb == Verb.RESTART and not args["process"]:
            self.stopped.difference_update(args["nodes"])

    def passes(self, index: int, sender: int, receiver: int) -> bool:
        """Whether any frame gets from one end of a link to another."""
        link = self.lab.links[index]
        a, b = link.ends[sender].node, link.ends[receiver].node
        if self.cut[index] & {sender, receiver} or self.stopped & {a, b}:
            return False
        if sender in self.muted[index] or (link.lan and receiver in self.muted[index]):
            return False
        # A LAN's impairments act on the way to each receiver.
        place = receiver if link.lan else sender
        loss = self._loss.get((index, place), link.impairment_of(link.ends[place]).loss)
        return loss < 1 and self.groups.get(a, 0) == self.groups.get(b, 0)
