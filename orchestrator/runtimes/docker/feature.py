"""The `image` key of a node."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, WithJsonSchema

from orchestrator.jsonable import Json
from orchestrator.lab.model import Lab, Node
from orchestrator.lab.plan import NodePlan, Process
from orchestrator.lab.values import Command, Keys, Line, OneOrMore
from orchestrator.plugins import parts
from orchestrator.plugins.base import Feature

MAIN = "main"


def _reference(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w.:/@-]{0,400}", name, re.ASCII) or ".." in name:
        raise ValueError(f'"{name[:80]}" is not the name of an image, such as debian:12')
    return name


def _capability(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]{3,30}", name):
        raise ValueError(f'"{name[:80]}" is not a capability, such as NET_ADMIN')
    return name.upper().removeprefix("CAP_")


class ImageKeys(Keys):
    name: Annotated[Line, AfterValidator(_reference)]
    # As in a Dockerfile. An entrypoint drops the image's command.
    entrypoint: Command | None = None
    command: Command | None = None
    # Whether the image's program runs at all.
    start: bool = True
    capabilities: OneOrMore[Annotated[Line, AfterValidator(_capability)]] | None = None
    # Where no engine is, the node runs the machine's own programs.
    optional: bool = False


def _named(value: object) -> object:
    return value if isinstance(value, dict) else {"name": value}


_SHAPE = {"type": ["string", "object"], "description": "An image's name, or a mapping with it."}


class Image(Feature[ImageKeys]):
    Settings: ClassVar[Any] = Annotated[ImageKeys, BeforeValidator(_named), WithJsonSchema(_SHAPE)]


def image_of(lab: Lab, node: Node) -> ImageKeys | None:
    if "image" not in node.features:
        return None
    keys: ImageKeys = parts.features_of(lab, node)["image"].settings
    return keys


def main_command(keys: ImageKeys, config: Json) -> list[str]:
    """`config` is the image's."""
    if not keys.start:
        return []
    if keys.entrypoint:
        return [*keys.entrypoint, *(keys.command or [])]
    return [*(config.get("Entrypoint") or []), *(keys.command or config.get("Cmd") or [])]


def add_main(plan: NodePlan, argv: list[str], **env: str) -> None:
    """First, as it is in a container. It may be a shell, which ends for lack of input."""
    if argv and all(process.name != MAIN for process in plan.processes):
        plan.processes.insert(0, Process(MAIN, argv, env, may_end=True))


def plan_stand_in(lab: Lab, node: Node, plan: NodePlan) -> None:
    """For a node that does without its image. What it writes must not reach the machine."""
    keys = image_of(lab, node)
    assert keys
    plan.own_root = True
    if parts.container_spec(lab, node).runs_image:
        add_main(plan, main_command(keys, {}))
