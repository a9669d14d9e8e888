"""The `host` and `linux` kinds, and the base of every kind that runs its user's programs."""

import re
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema

from orchestrator.lab.keys import NodeKeys
from orchestrator.lab.model import Call, Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import Command, FileText, Line, Name, OneOrMore, Text
from orchestrator.plugins.base import Kind
from orchestrator.plugins.container import ContainerSpec
from orchestrator.plugins.parts import kind_of, validate

IPV6_LEAST_MTU = 1280


def _file_name(path: str) -> str:
    steps = path.split("/")
    if {"", ".", ".."} & set(steps) or any(len(step.encode()) > 255 for step in steps):
        raise ValueError(f'"{path[:80]}" is not a path inside the node\'s folder, such as app.conf')
    if steps[0].endswith(".log"):
        raise ValueError("names that end in .log are kept for the output of the node's programs")
    return path


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ValueError(f'"{name[:80]}" cannot name an environment variable')
    return name


def _content(value: object, info: ValidationInfo) -> Any:
    if isinstance(value, dict) and list(value) == ["from"]:
        return validate(FileText, value["from"], info.context)  # type: ignore[arg-type]
    if isinstance(value, dict | list) or value is None:
        raise ValueError('should be text, or "{from: FILE}" for a file beside the lab file')
    return validate(Text, value, info.context)  # type: ignore[arg-type]


# Text, or `{from: FILE}`.
Content = Annotated[
    str, PlainValidator(_content), WithJsonSchema({"type": ["string", "number", "object"]})
]
FileName = Annotated[Line, AfterValidator(_file_name)]
Variable = Annotated[Line, AfterValidator(_variable)]


class ProgramKeys(NodeKeys):
    """The user's own programs. A kind whose `Settings` extends this takes them too."""

    run: OneOrMore[Command] = Field(default_factory=list)
    daemons: dict[Name, Command] = Field(default_factory=dict)
    files: dict[FileName, Content] = Field(default_factory=dict)
    env: dict[Variable, Text] = Field(default_factory=dict)
    ready: OneOrMore[Command] = Field(default_factory=list)
    forward: bool | None = None
    template: bool = False


K = TypeVar("K", bound=ProgramKeys)


class ProgramKind(Kind[K]):
    """A subclass plans its own processes, and then calls this `plan` to add the user's."""

    Settings: ClassVar[Any] = ProgramKeys

    def routes(self) -> bool:
        return self.router if self.settings.forward is None else self.settings.forward

    def expand(self, lab: Lab, node: Node) -> None:
        self.refuse_clashes(list(self._commands()), [])
        self._files(lab, node)

    def filled(self, text: str, lab: Lab, node: Node, *place: str) -> str:
        """One of the user's texts, rendered if the node asks for that."""
        if not self.settings.template:
            return text
        from orchestrator.protocols.linux.templating import fill

        return fill(text, lab, node, *place)

    def _files(self, lab: Lab, node: Node) -> dict[str, str]:
        files = self.settings.files.items()
        return {path: self.filled(text, lab, node, "files", path) for path, text in files}

    def refuse_clashes(self, processes: list[str], files: list[str]) -> None:
        """Refuse the user's daemons and files that take a name which the kind needs."""
        for name in self.settings.daemons:
            if name in processes:
                raise Refusal(f'the node already has a process "{name}"', "daemons", name)
        own = self.settings.files
        for path in own:
            for other in [*files, *(other for other in own if other != path)]:
                if f"{path}/".startswith(f"{other}/") or other.startswith(f"{path}/"):
                    raise Refusal(f'this clashes with the node\'s file "{other}"', "files", path)

    def plan(self, lab: Lab, node: Node, plan: NodePlan) -> None:
        keys = self.settings
        _autoconfigure(lab, node, plan)
        plan.files |= self._files(lab, node)
        plan.env |= keys.env
        plan.processes += [Process(n, argv, once=True) for n, argv in self._commands().items()]
        plan.processes += [Process(name, argv) for name, argv in keys.daemons.items()]
        probe = "orchestrator.protocols.linux.probes:succeeds"
        plan.probes += [Call(probe, {"argv": argv}) for argv in keys.ready]

    def _commands(self) -> dict[str, list[str]]:
        return {f"run-{number}": argv for number, argv in enumerate(self.settings.run, 1)}


def _autoconfigure(lab: Lab, node: Node, plan: NodePlan) -> None:
    """In a lab with IPv6, a link with no address still has a link-local one, and a host SLAAC."""
    if 6 not in lab.ip_versions:
        return
    for end in lab.interfaces(node.name):
        if not end.addresses and lab.links[end.link].mtu >= IPV6_LEAST_MTU:
            plan.ipv6 = True
            if not node.router:
                plan.sysctls[f"net/ipv6/conf/{end.name}/accept_ra"] = "1"


def reserve(lab: Lab, node: Node, processes: list[str], files: list[str]) -> None:
    """For a feature's `expand`: the names that it takes on its node."""
    if isinstance(kind := kind_of(lab, node), ProgramKind):
        kind.refuse_clashes(processes, files)


class HostKind(ProgramKind[ProgramKeys]):
    """An end system."""

    container = ContainerSpec(runs_image=True)


class LinuxKind(ProgramKind[ProgramKeys]):
    """A machine that is there for its user's programs. With `forward: true` it is a router."""

    container = ContainerSpec(runs_image=True)
