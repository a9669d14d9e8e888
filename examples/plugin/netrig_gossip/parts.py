"""What a lab file can name: the kind `gossip`, its key `hops`, the verb `tell`, and a metric."""

import sys
from random import Random

from pydantic import Field

from netrig.plugin import (
    Action,
    Call,
    EventKeys,
    Frame,
    Kind,
    Lab,
    Meter,
    Name,
    Node,
    NodeKeys,
    NodeName,
    NodePlan,
    Process,
    Recording,
    Refusal,
    Step,
    Value,
)
from netrig_gossip import daemon

# After the Ethernet, IPv4 and UDP headers.
PAYLOAD = 42


class GossipKeys(NodeKeys):
    hops: int = Field(8, ge=1, le=255)


class Gossip(Kind[GossipKeys]):
    Settings = GossipKeys

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        interfaces = [end.name for end in lab.interfaces(node.name)]
        argv = [sys.executable, "-I", "-S", daemon.__file__, str(self.settings.hops), *interfaces]
        plan.processes.append(Process("gossip", argv, stale=[daemon.READY]))
        plan.probes.append(Call("netrig_gossip.live:listens"))


class TellKeys(EventKeys):
    tell: NodeName
    # The event's name is the rumour, so it must have one.
    name: Name


class Tell(Action[TellKeys]):
    Settings = TellKeys

    def steps(self, lab: Lab, chance: Random) -> list[Step]:
        node, rumour = self.settings.tell, self.settings.name
        if lab.nodes[node].kind != "gossip":
            raise Refusal(f'"{node}" is not a gossip node', "tell")
        call = Call("netrig_gossip.live:tell", {"node": node, "rumour": rumour})
        return [Step(f"tell {node} {rumour}", call)]

    @classmethod
    def meters(cls, lab: Lab) -> list[Meter]:
        return [Tellers(lab)]


class Tellers(Meter):
    """`E.tellers`: how many nodes sent the rumour of event E on any link."""

    sources = ("capture",)

    def __init__(self, lab: Lab) -> None:
        super().__init__(lab)
        self._tellers = {event.name: set[str]() for event in lab.events if event.verb == "tell"}

    def names(self) -> list[str]:
        return [f"{rumour}.tellers" for rumour in self._tellers]

    def frame(self, frame: Frame) -> None:
        if heard := daemon.decode(frame.data[PAYLOAD:]):
            self._tellers.get(heard[1].decode(errors="replace"), set()).add(frame.sender)

    def finish(self, recording: Recording) -> dict[str, Value]:
        return {f"{rumour}.tellers": len(nodes) for rumour, nodes in self._tellers.items()}
