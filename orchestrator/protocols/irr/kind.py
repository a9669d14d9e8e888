"""The `irr` kind, and the `submit` event."""

import json
import random
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from orchestrator.errors import InvalidFile, Problem
from orchestrator.lab.keys import EventKeys
from orchestrator.lab.model import Call, Lab, Node, Step
from orchestrator.lab.names import listed
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import FilePath, Line, NodeName, OneOrMore
from orchestrator.plugins import parts
from orchestrator.plugins.base import Action
from orchestrator.protocols.irr import authority, live, syntax
from orchestrator.protocols.irr.database import parse_objects
from orchestrator.protocols.irr.reader import paragraphs_in
from orchestrator.protocols.irr.resolver import Limits
from orchestrator.protocols.linux.kind import Content, ProgramKeys, ProgramKind

Registry = Annotated[Line, AfterValidator(syntax.registry_name)]
PROCESS, SETTINGS, OBJECTS, JOURNAL = "irr", "irr.json", "objects.rpsl", "submissions.jsonl"


def _refusal(problems: list[Problem], key: str) -> Refusal:
    lines = [f"line {p.line} of the RPSL: {p.message}" if p.line else p.message for p in problems]
    more = [f"and {len(lines) - 10} more"] if len(lines) > 10 else []
    return Refusal("\n  ".join(lines[:10] + more), key)


class IrrKeys(ProgramKeys):
    sources: Annotated[OneOrMore[Registry], Field(min_length=1)]
    mirrors: OneOrMore[Registry] = Field(default_factory=list)
    objects: Content = ""
    dumps: OneOrMore[FilePath] = Field(default_factory=list)
    max_depth: int = Field(Limits().depth, ge=1)
    max_size: int = Field(Limits().size, ge=1)

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if len(set(self.sources)) < len(self.sources):
            raise ValueError('a registry is in "sources" twice')
        if strays := [name for name in self.mirrors if name not in self.sources]:
            raise ValueError(f'the mirror {strays[0]} is not in "sources"')
        return self


class IrrKind(ProgramKind[IrrKeys]):
    Settings = IrrKeys

    def expand(self, lab: Lab, node: Node) -> None:
        super().expand(lab, node)
        self.refuse_clashes([PROCESS], [SETTINGS, OBJECTS, JOURNAL])
        doubts: list[Problem] = []
        if problems := self._problems(doubts):
            raise _refusal(sorted(problems), "objects")
        lab.notices += (f"{node.name}: line {p.line} of the RPSL: {p.message}" for p in doubts[:10])

    def _problems(self, doubts: list[Problem]) -> list[Problem]:
        keys, problems = self.settings, list[Problem]()
        lines: dict[tuple[str, str, str], int] = {}
        try:
            source = paragraphs_in(keys.objects)
            objects = list(parse_objects(source, "", problems.append, doubts.append))
        except InvalidFile as error:
            return error.problems
        for new in objects:
            first = lines.setdefault((new.registry, new.rpsl_class, new.key), new.line)
            if first != new.line:
                problems.append(Problem("", new.line, "", f"{new} is also at line {first}"))
            if new.registry not in keys.sources:
                problems.append(Problem("", new.line, "", f'{new.registry} is not in "sources"'))
            elif new.registry not in keys.mirrors:
                problems += authority.review(new).problems
        return problems

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys = self.settings
        settings = keys.model_dump(include={"sources", "mirrors", "max_depth", "max_size"})
        settings |= {"dumps": [str(path) for path in keys.dumps], "objects": OBJECTS}
        settings |= {"address": "", "submission_socket": live.SOCKET, "journal": JOURNAL}
        plan.files |= {SETTINGS: json.dumps(settings, indent=1), OBJECTS: keys.objects}
        plan.processes.append(
            Process(PROCESS, live.program("server", SETTINGS), stale=[live.SOCKET])
        )
        plan.probes.append(Call(f"{live.__name__}:serves"))
        super().plan(lab, node, plan)


class SubmitKeys(EventKeys):
    submit: Content
    node: NodeName
    refused: bool = False


class Submit(Action[SubmitKeys]):
    """Creates, replaces or deletes objects. With `refused`, the registry must turn them down."""

    Settings = SubmitKeys

    def steps(self, lab: Lab, chance: random.Random) -> list[Step]:
        keys = self.settings
        if not isinstance(server := parts.kind_of(lab, lab.nodes[keys.node]), IrrKind):
            raise Refusal(f'"{keys.node}" is not of the kind irr', "node")
        what = "objects that it must refuse" if keys.refused else self._names(server.settings)
        args = {"node": keys.node, "text": keys.submit, "refused": keys.refused}
        return [Step(f"submit to {keys.node}: {what}", Call(f"{live.__name__}:submit", args))]

    def _names(self, server: IrrKeys) -> str:
        try:
            objects = [c.reviewed.stored for c in authority.read_changes(self.settings.submit)]
        except InvalidFile as error:
            raise _refusal(error.problems, "submit") from None
        for new in objects:
            if new.registry not in server.sources or new.registry in server.mirrors:
                raise ValueError(f'"{self.settings.node}" is not authoritative for {new.registry}')
        return listed([str(each) for each in objects], 3)
