"""The lab key `hunt`: what a hunt may touch, and what else must hold."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field

from orchestrator.errors import suggest
from orchestrator.lab import names
from orchestrator.lab.linktext import Port, find_ports, plain_dashes
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Keys, Line, OneOrMore, PacketRate, Seconds, known_node
from orchestrator.plugins import parts, registry
from orchestrator.plugins.base import Action, Extra

KEY = "hunt"
# The simplest first.
KINDS = ("carrier", "silent", "one-way", "loss", "daemon", "node", "partition")
Lines = Annotated[OneOrMore[Line], Field(min_length=1)]


class HuntKeys(Keys):
    touch: Lines | None = None
    avoid: OneOrMore[Line] = Field(default_factory=list)
    faults: Lines | None = None
    longest: Annotated[Seconds, Field(ge=0.1)] = 20.0
    recover: Annotated[Seconds, Field(gt=0)] = 60.0
    rate: PacketRate | None = None
    expect: dict[str, Any] = Field(default_factory=dict)


class Targets(NamedTuple):
    nodes: set[str]
    ports: set[Port]


def plugin_verbs() -> list[str]:
    """Of the actions that offer faults of their own."""
    actions = {verb: registry.action(verb) for verb in registry.names("actions")}
    return [
        verb
        for verb, action in actions.items()
        if any("faults" in vars(base) for base in action.__mro__ if base is not Action)
    ]


class HuntSettings(Extra[HuntKeys]):
    """It changes nothing in a plain run."""

    Settings = HuntKeys

    def expand(self, lab: Lab, owner: Lab) -> None:
        self.targets(lab)
        for kind in self.settings.faults or ():
            if kind not in KINDS and kind not in (verbs := plugin_verbs()):
                hint = suggest(kind, [*KINDS, *verbs])
                raise Refusal(f'no kind of fault "{kind}"{hint}', "faults")

    def targets(self, lab: Lab) -> Targets:
        """What may be touched."""
        allowed = _select(lab, self.settings.touch or ["nodes", "links"], "touch")
        avoided = _select(lab, self.settings.avoid, "avoid")
        return Targets(allowed.nodes - avoided.nodes, allowed.ports - avoided.ports)


def _select(lab: Lab, texts: list[str], key: str) -> Targets:
    found = Targets(set(), set())
    for text in map(plain_dashes, texts):
        try:
            if "->" in text:
                raise ValueError('name a whole link, as "a -- b"')
            if text == "nodes":
                found.nodes.update(lab.nodes)
            elif text == "links":
                for link in lab.links:
                    found.ports.update(Port(link.index, end) for end in range(len(link.ends)))
            elif "--" in text or any(link.name == text for link in lab.links):
                found.ports.update(find_ports(lab, text))
            else:
                found.nodes.update(known_node(name, lab.nodes) for name in names.expand(text))
        except ValueError as error:
            raise Refusal(str(error), key) from None
    return found


def settings_of(lab: Lab) -> HuntSettings:
    found = parts.extras_of(lab, lab).get(KEY)
    return found if isinstance(found, HuntSettings) else HuntSettings(HuntKeys())
