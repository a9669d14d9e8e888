"""The verbs `join` and `leave`, with which receivers change their multicast groups."""

import random
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field, PlainValidator, WithJsonSchema

from orchestrator.errors import suggest
from orchestrator.lab import names
from orchestrator.lab.keys import EventKeys
from orchestrator.lab.memberships import members
from orchestrator.lab.model import Call, Event, Lab, Step, Verb
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import NodeNames
from orchestrator.plugins.base import Action

FlowNames = Annotated[
    list[str], PlainValidator(names.expand), WithJsonSchema({"type": ["string", "number", "array"]})
]


class MembershipKeys(EventKeys):
    node: NodeNames = Field(default_factory=list)


class JoinKeys(MembershipKeys):
    flows: FlowNames = Field(alias="join")


class LeaveKeys(MembershipKeys):
    flows: FlowNames = Field(alias="leave")


K = TypeVar("K", JoinKeys, LeaveKeys)


class Membership(Action[K]):
    verb: ClassVar[Verb]

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys = self.settings
        if not keys.flows:
            raise ValueError("should not be empty")
        if "node" in keys.model_fields_set and not keys.node:
            raise Refusal("should not be empty", "node")
        text = f"{self.verb} {', '.join(keys.flows)}"
        if keys.node:
            text += f" on {', '.join(keys.node)}"
        call = Call(self.verb.target, {"flows": keys.flows, "receivers": keys.node})
        return [Step(text, call, verb=self.verb)]

    def check(self, lab: Lab, event: Event) -> None:
        for name in self.settings.flows:
            if not (named := members(lab, [name], [])):
                hint = suggest(name, [flow.name for flow in lab.flows])
                raise Refusal(f'no flow "{name}"{hint}', self.verb)
            if not named[0][0].multicast:
                raise Refusal(f'"{name}" has no "group"', self.verb)
            for node in self.settings.node:
                if node not in (receiver for _, receiver in named):
                    raise Refusal(f'"{node}" is no receiver of "{name}"', "node")
        if any(event is each for each in lab.events):
            self._check_order(lab, event)

    def _check_order(self, lab: Lab, event: Event) -> None:
        """A join of a group that the node is in would measure nothing."""
        own = members(lab, self.settings.flows, self.settings.node)
        inside = {(flow.name, node): flow.joined for flow, node in own}
        for earlier in lab.events:
            if earlier is event:
                break
            for step in earlier.steps:
                if step.verb in (Verb.JOIN, Verb.LEAVE):
                    changed = members(lab, **step.call.args)
                    inside |= {(f.name, node): step.verb == Verb.JOIN for f, node in changed}
        for flow, node in own:
            if self.verb == Verb.JOIN and inside[flow.name, node]:
                hint = '; "joined: false" on the flow keeps it out until now' * flow.joined
                raise Refusal(f'"{node}" has joined "{flow.name}" by then{hint}', self.verb)
            if self.verb == Verb.LEAVE and not inside[flow.name, node]:
                raise Refusal(f'"{node}" is not in the group of "{flow.name}" then', self.verb)


class Join(Membership[JoinKeys]):
    Settings = JoinKeys
    verb = Verb.JOIN


class Leave(Membership[LeaveKeys]):
    Settings = LeaveKeys
    verb = Verb.LEAVE
